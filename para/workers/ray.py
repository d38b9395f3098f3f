"""Workers as Ray actors, on the user's cluster or on a private one."""

import contextlib
import logging
import os
import socket
import threading
import warnings
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from functools import partial
from itertools import islice
from math import inf
from time import perf_counter
from typing import Any
from unittest import mock

import ray
from ray._private import ray_constants
from ray._private.state import available_resources_per_node
from ray._private.utils import read_ray_address
from ray.exceptions import ActorUnschedulableError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from para.errors import ParaWarning, WorkerError
from para.workers.inbox import InboxPool
from para.workers.jobs import Job
from para.workers.placement import Node, Placement, Resources
from para.workers.pool import Death, Worker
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

_PATIENCE = 5.0  # Seconds for which a worker looks for room.
_LOOK_AGAIN = 0.2
_DOUBT = 30.0  # Seconds for which Ray may go on listing a lost node as alive.
_REFUSED = object()  # A message: the node that an actor was sent to has no room after all.


class Actor(Worker):
    handle: Any = None
    node: str | None = None
    reserved: Resources
    awaited: deque[Future[Any]]
    give_up = inf  # Set when it first finds no room.


class RayWorkers(InboxPool[Actor]):
    """With a size of None, as many as the cluster's CPUs or the given resources allow.

    Each actor is sent to a node of our choice, and refused if that is full. Left to choose, Ray
    would queue it for ever, and we could not tell that from a slow start.
    """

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
        self._wanted, self._placement = size, Placement(resources or {})
        self._homeless: list[Actor] = []
        self._next_look = 0.0
        self._delivering = threading.Lock()
        self._doubted: dict[str, float] = {}  # Nodes where an actor died or was refused, and when.
        self._connection: contextlib.ExitStack | None = None
        self._pack(job)

    def start(self) -> None:
        if self._connection is None:
            with contextlib.ExitStack() as connection:
                connection.enter_context(_connection())
                nodes = _nodes()
                self.size = self._full_size = self._placement.count(nodes, self._wanted)
                self._share = self._placement.cpu_share(nodes, self.size)
                self._stored_job: Any = ray.put(self._packed_job)  # It travels once to each node.
                self._connection = connection.pop_all()
        elif missing := self._full_size - self.size:  # There may be room again.
            self.size += len(list(islice(self._placement.places(_nodes(), {}, 0), missing)))
        super().start()
        self._place()

    def stop(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with connection:
                super().stop()
                self._stored_job = None

    def _launch(self) -> Actor:
        actor = Actor()
        self._homeless.append(actor)
        return actor

    def _pack(self, job: Job) -> None:
        self._packed_job = pack_job(job)
        if self._connection is not None:
            self._stored_job = ray.put(self._packed_job)

    def _send_job(self, worker: Actor) -> None:
        self._await(worker, worker.handle.renew.remote(self._stored_job))

    def _send(self, worker: Actor, arguments: list[Any]) -> None:
        self._await(worker, worker.handle.run.remote(pack_arguments(arguments)))

    def _receive(self, timeout: float) -> list[tuple[Actor, Any]]:
        if self._homeless:
            self._place()
            timeout = min(timeout, _LOOK_AGAIN)
        messages = []
        for actor, message in super()._receive(timeout):
            if actor in self._workers and (message is _REFUSED or type(message) is Death):
                self._doubted[actor.node or ""] = perf_counter()
            if message is not _REFUSED:
                messages.append((actor, message))
            elif actor in self._workers:
                self._dismiss([actor], refused=True)
                self._keep_looking(actor)
        return [(actor, unpack_report(m) if type(m) is bytes else m) for actor, m in messages]

    def _dismiss(self, workers: list[Actor], refused: bool = False) -> None:
        for actor in workers:
            if actor in self._homeless:
                self._homeless.remove(actor)
            if actor.node is not None:
                _release(actor.node, actor.reserved, was_granted=not refused)
                actor.node = None
                if ray.is_initialized():
                    with contextlib.suppress(Exception):  # It is dead already, or its cluster is.
                        ray.kill(actor.handle)

    def _await(self, actor: Actor, reference: Any) -> None:
        future = reference.future()
        actor.awaited.append(future)
        future.add_done_callback(partial(self._deliver_in_order, actor, actor.awaited))

    def _deliver_in_order(self, actor: Actor, awaited: deque[Future[Any]], _: object) -> None:
        """Futures may finish in any order, but the pool pairs replies with batches by order."""
        with self._delivering:
            while awaited and awaited[0].done():
                self._deliver(actor, awaited.popleft())

    def _deliver(self, worker: Actor, future: Future[Any]) -> None:
        error = None if worker.ready or future.cancelled() else future.exception()
        if isinstance(error, ActorUnschedulableError):
            self._inbox.put(worker, _REFUSED)
        else:
            super()._deliver(worker, future)

    def _place(self) -> None:
        """Start the actors for which there is room."""
        if not self._homeless or perf_counter() < self._next_look:
            return
        taken = Counter(actor.node for actor in self._workers if actor.node)
        doubted = {node for node, when in self._doubted.items() if perf_counter() < when + _DOUBT}
        places = self._placement.places(_nodes(), taken, self._share, doubted)
        homeless, self._homeless = self._homeless, []
        for actor in homeless:
            if (place := next(places, None)) is None:
                self._keep_looking(actor)
                continue
            actor.node, actor.reserved = place
            actor.awaited = deque()
            _claim(*place)
            actor.handle = _Actor.options(**_actor_options(*place)).remote(
                self._stored_job, current_settings()
            )
            self._await(actor, actor.handle.greeting.remote())

    def _keep_looking(self, actor: Actor) -> None:
        """For a while. After that the others go on without it."""
        now = perf_counter()
        actor.give_up = min(actor.give_up, now + _PATIENCE)
        if now < actor.give_up:
            self._homeless.append(actor)
            self._next_look = now + _LOOK_AGAIN
            return
        self._workers.remove(actor)
        problem = (
            f"for {_PATIENCE:g} s no live Ray node with CPUs has had room for a worker that needs "
            f"{self._placement}: a node was lost, or another program holds its resources"
        )
        if not self._workers:
            raise WorkerError(f"{problem}; free them, add a node, or lower worker_resources")
        self.size -= 1
        if self.size == self._full_size - 1:
            warnings.warn(f"{problem}; going on with fewer workers", ParaWarning, stacklevel=2)


def _actor_options(node: str, reserved: Resources) -> dict[str, Any]:
    custom = dict(reserved)
    return {
        "num_cpus": custom.pop("CPU", 0),
        "num_gpus": custom.pop("GPU", None),
        "memory": custom.pop("memory", None),
        "resources": custom,
        "scheduling_strategy": NodeAffinitySchedulingStrategy(
            node, soft=False, _fail_on_unavailable=True
        ),
    }


_PRIVATE = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_KNOCK_SECONDS = 5
_REPORTING_LAG = 2.0  # Seconds for which Ray may still count what a killed actor held.

_lock = threading.RLock()
_users = 0
_undo = contextlib.ExitStack()
_held: defaultdict[str, Counter[str]] = defaultdict(Counter)  # By node.
_released: deque[tuple[float, str, Resources]] = deque()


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


def _nodes() -> list[Node]:
    listed = ray.nodes()  # type: ignore[no-untyped-call]
    totals = {node["NodeID"]: node["Resources"] for node in listed if node["Alive"]}
    try:
        reported = available_resources_per_node()  # type: ignore[no-untyped-call]
    except Exception:  # Ray Client does not tell. Full nodes will refuse their actors.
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


def _claim(node: str, resources: Resources) -> None:
    with _lock:
        _held[node].update(resources)


def _release(node: str, resources: Resources, was_granted: bool) -> None:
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
