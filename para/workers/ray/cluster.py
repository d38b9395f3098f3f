"""This process's connection to Ray, and its account of what is free on each node."""

import contextlib
import logging
import os
import socket
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from time import perf_counter
from unittest import mock

import ray
from ray._private import ray_constants
from ray._private.state import available_resources_per_node
from ray._private.utils import read_ray_address

from para.errors import WorkerError
from para.workers.placement import Node, Resources

_PRIVATE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_CONNECT_TIMEOUT = 5
_REPORTING_LAG = 2.0  # Seconds for which Ray may still count what a killed actor held.

_lock = threading.RLock()
_users = 0
_undo = contextlib.ExitStack()
_held: defaultdict[str, Counter[str]] = defaultdict(Counter)  # By node.
_released: deque[tuple[float, str, Resources]] = deque()


@contextlib.contextmanager
def connected() -> Iterator[None]:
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


def live_nodes() -> list[Node]:
    listed = ray.nodes()  # type: ignore[no-untyped-call]
    totals = {node["NodeID"]: node["Resources"] for node in listed if node["Alive"]}
    try:
        reported = available_resources_per_node()  # type: ignore[no-untyped-call]
    except Exception:  # Ray Client does not report this. Full nodes will refuse their actors.
        reported = totals
    available = {name: Counter(reported.get(name, total)) for name, total in totals.items()}
    nodes = []
    with _lock:
        while _released and _released[0][0] < perf_counter() - _REPORTING_LAG:
            _released.popleft()
        for _, name, resources in _released:
            available.get(name, Counter()).update(resources)
        for name, total in totals.items():
            unclaimed = {kind: amount - _held[name][kind] for kind, amount in total.items()}
            free = {kind: min(amount, available[name][kind]) for kind, amount in unclaimed.items()}
            nodes.append(Node(name, total, unclaimed, free))
    return nodes


def claim(node: str, resources: Resources) -> None:
    with _lock:
        _held[node].update(resources)


def release(node: str, resources: Resources, was_granted: bool) -> None:
    with _lock:
        _held[node].subtract(resources)
        if was_granted:
            _released.append((perf_counter(), node, resources))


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
    """Whether an address accepts connections. Ray itself would retry a dead one for minutes."""
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not port.isdigit():
        return True  # A word such as "auto", which is for Ray to judge.
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_TIMEOUT).close()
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
