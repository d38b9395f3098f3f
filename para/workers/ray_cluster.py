"""Joining the user's Ray cluster, or starting a private one for as long as it is needed."""

from __future__ import annotations

import contextlib
import logging
import os
import socket
import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from unittest import mock

import ray
from ray._private import ray_constants
from ray._private.utils import read_ray_address

from para.errors import WorkerError

_PRIVATE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_KNOCK_SECONDS = 5

_lock = threading.RLock()
_users = 0
_undo = contextlib.ExitStack()
_held: Counter[str] = Counter()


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


def unclaimed() -> dict[str, float]:
    """The cluster's resources, less those that this process's open planners hold."""
    return {name: total - _held[name] for name, total in ray.cluster_resources().items()}


@contextlib.contextmanager
def claim(resources: Mapping[str, float]) -> Iterator[None]:
    with _lock:
        _held.update(resources)
    try:
        yield
    finally:
        with _lock:
            _held.subtract(resources)


def _connect() -> None:
    # Not "auto", which would also join another program's private cluster and end with it.
    named = os.environ.get("RAY_ADDRESS")
    address = named or read_ray_address()
    with contextlib.ExitStack() as undo:
        if address and _answers(address):
            ray.init(address, logging_level=logging.WARNING)
        elif named:
            raise WorkerError(f"no Ray cluster answers at RAY_ADDRESS={named}")
        else:
            _start_private(undo)
        undo.callback(ray.shutdown)
        _undo.push(undo.pop_all())


def _answers(address: str) -> bool:
    """Ray itself would keep trying a dead address for many minutes."""
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not port.isdigit():
        return True  # A word such as "auto", which is for Ray to judge.
    try:
        socket.create_connection((host.strip("[]"), int(port)), _KNOCK_SECONDS).close()
    except OSError:
        return False
    return True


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
