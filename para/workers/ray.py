"""Workers as Ray actors, on the user's cluster or on a private one."""

import contextlib
import logging
import math
import os
import socket
import threading
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any
from unittest import mock

import ray
from ray._private import ray_constants
from ray._private.utils import read_ray_address

from para.errors import WorkerError
from para.workers.inbox import InboxPool
from para.workers.jobs import Job
from para.workers.pool import Worker
from para.workers.relay.capture import ProcessCapture
from para.workers.relay.settings import Settings, current_settings
from para.workers.remote import RemoteJob, pack_arguments, pack_job, unpack_report


class RayJob(RemoteJob):
    """An actor's process is para's own."""

    def __init__(self, packed_job: bytes, settings: Settings) -> None:
        ProcessCapture(settings).spill_prints_after(_LONG_CALL)
        super().__init__(packed_job)


_Actor: Any = ray.remote(RayJob)
_LONG_CALL = 1.0  # Seconds. A call may never return, so older prints take Ray's own route.


class Actor(Worker):
    handle: Any


class RayWorkers(InboxPool[Actor]):
    """With a size of None, as many as the cluster's CPUs or the given resources allow."""

    name = "ray"
    pickles = True

    def __init__(
        self,
        job: Job,
        size: int | None,
        call_timeout: float | None,
        resources: Mapping[str, float] | None,
    ) -> None:
        super().__init__(job, size or 1, call_timeout)
        self._wanted, self._resources = size, dict(resources or {})
        self._packed_job = pack_job(job)
        self._connection: contextlib.ExitStack | None = None

    def start(self) -> None:
        if self._connection is None:
            with contextlib.ExitStack() as connection:
                connection.enter_context(_connection())
                needs = self._fit(_unclaimed())
                whole = {name: amount * self.size for name, amount in needs.items()}
                connection.enter_context(_claim(whole))
                self._options = _actor_options(needs)
                self._stored_job: Any = ray.put(self._packed_job)  # It travels once to each node.
                self._connection = connection.pop_all()
        super().start()
        if not self._resources:
            self._options["num_cpus"] = 0  # So that replacements fit on the nodes that remain.

    def stop(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with connection:
                super().stop()
                self._stored_job = None

    def _launch(self) -> Actor:
        actor = Actor()
        actor.handle = _Actor.options(**self._options).remote(self._stored_job, current_settings())
        self._await(actor, actor.handle.greeting.remote())
        return actor

    def _send(self, worker: Actor, arguments: list[Any]) -> None:
        self._await(worker, worker.handle.run.remote(pack_arguments(arguments)))

    def _receive(self, timeout: float) -> list[tuple[Actor, Any]]:
        messages = super()._receive(timeout)
        return [(actor, unpack_report(m) if type(m) is bytes else m) for actor, m in messages]

    def _dismiss(self, workers: list[Actor]) -> None:
        for actor in workers if ray.is_initialized() else ():
            with contextlib.suppress(Exception):  # It is dead already, or its cluster is.
                ray.kill(actor.handle)

    def _await(self, actor: Actor, reference: Any) -> None:
        reference.future().add_done_callback(partial(self._deliver, actor))

    def _fit(self, unclaimed: Mapping[str, float]) -> dict[str, float]:
        """Settle the size, and return what each actor reserves."""
        needs = {name: amount for name, amount in self._resources.items() if amount}
        room = {name: int(unclaimed.get(name, 0) / amount + 1e-9) for name, amount in needs.items()}
        cpus = int(ray.cluster_resources().get("CPU", 0))
        self.size = self._wanted or max(1, min(room.values(), default=cpus))
        for name, fitting in room.items():
            if fitting < self.size:  # Ray would wait for more, for ever.
                raise WorkerError(
                    f"{self.size} workers need {self.size * needs[name]:g} {name}, "
                    f"but the cluster has {unclaimed.get(name, 0):g} that no open planner holds"
                )
        if "CPU" in self._resources:
            return needs
        free = max(0, min(unclaimed.get("CPU", 0), ray.available_resources().get("CPU", 0)))
        nodes = len(ray.nodes())  # type: ignore[no-untyped-call]
        # A CPU each if enough are free. Otherwise a share, with room for each node's remainder.
        share = 1 if self.size <= free else math.floor(1e4 * free / (self.size + nodes)) / 1e4
        return {**needs, "CPU": share}


def _actor_options(needs: Mapping[str, float]) -> dict[str, Any]:
    custom = dict(needs)
    return {
        "num_cpus": custom.pop("CPU", 0),
        "num_gpus": custom.pop("GPU", None),
        "memory": custom.pop("memory", None),
        "resources": custom,
        "scheduling_strategy": "SPREAD",
    }


_PRIVATE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_KNOCK_SECONDS = 5

_lock = threading.RLock()
_users = 0
_undo = contextlib.ExitStack()
_held: Counter[str] = Counter()


@contextlib.contextmanager
def _connection() -> Iterator[None]:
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


def _unclaimed() -> dict[str, float]:
    """The cluster's resources, less those that this process's open planners hold."""
    return {name: total - _held[name] for name, total in ray.cluster_resources().items()}


@contextlib.contextmanager
def _claim(resources: Mapping[str, float]) -> Iterator[None]:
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
