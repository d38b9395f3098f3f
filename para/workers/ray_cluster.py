"""Joining the user's Ray cluster, or starting a private one for as long as it is needed."""

from __future__ import annotations

import contextlib
import logging
import os
import threading
from collections.abc import Iterator
from unittest import mock

import ray
from ray._private import ray_constants

_PRIVATE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}

_lock = threading.RLock()
_users = 0
_undo = contextlib.ExitStack()


@contextlib.contextmanager
def connection() -> Iterator[None]:
    """Ray has one connection for a process. If we made it, the last planner to leave ends it."""
    global _users
    with _lock:
        if not ray.is_initialized():
            _connect()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _undo.close()


def _connect() -> None:
    with contextlib.ExitStack() as undo:
        try:
            ray.init(os.environ.get("RAY_ADDRESS") or "auto", logging_level=logging.WARNING)
        except ConnectionError:
            if os.environ.get("RAY_ADDRESS"):
                raise
            _start_private(undo)
        undo.callback(ray.shutdown)
        _undo.push(undo.pop_all())


def _start_private(undo: contextlib.ExitStack) -> None:
    # Ray swaps 127.0.0.1 for the machine's outward address unless clusters are off. It read that
    # variable when it was imported, so the constant must change too.
    undo.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
    with mock.patch.dict(os.environ, _PRIVATE):
        ray.init(
            "local",
            include_dashboard=False,
            logging_level=logging.WARNING,
            _node_ip_address="127.0.0.1",
        )
