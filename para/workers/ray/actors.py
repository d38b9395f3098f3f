"""Workers that are each a Ray actor, and finding room for them."""

import contextlib
import threading
import warnings
from collections import Counter, deque
from collections.abc import Mapping
from concurrent.futures import Future
from functools import partial
from itertools import islice
from math import inf
from time import perf_counter
from typing import Any

import ray
from ray.exceptions import ActorUnschedulableError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from para.errors import ParaWarning, WorkerError
from para.functions.local import has_cleanup
from para.functions.objects import CLEANUP_TIMEOUT, thread_objects
from para.workers.inbox import InboxPool
from para.workers.jobs import Job
from para.workers.placement import Placement, Resources
from para.workers.pool import Death, Worker
from para.workers.ray.cluster import claim, connected, live_nodes, release
from para.workers.relay.capture import ProcessCapture
from para.workers.relay.settings import Settings, current_settings
from para.workers.remote import UPDATE_BEGUN, RemoteJob, pack_arguments, pack_job, unpack_report


class RayJob(RemoteJob):
    """A job in an actor. The process belongs to para, so all of its output is captured."""

    def __init__(self, packed_job: bytes, settings: Settings) -> None:
        ProcessCapture(settings).spill_prints_after(_LONG_CALL)
        super().__init__(packed_job)

    def acknowledge(self) -> str:
        return UPDATE_BEGUN

    def close(self) -> None:
        thread_objects().close()


_Actor: Any = ray.remote(RayJob)
# A call may never return, so prints held for this many seconds are left to Ray to forward.
_LONG_CALL = 1.0

_PLACEMENT_TIMEOUT = 5.0  # Seconds for which to retry placing a worker.
_RETRY_INTERVAL = 0.2
_AVOID_SECONDS = 30.0  # Seconds for which Ray may go on listing a lost node as alive.
REFUSED = object()  # A message: the node that an actor was sent to has no room after all.


class Actor(Worker):
    handle: Any = None
    node: str | None = None
    reserved: Resources
    awaited: deque[Future[Any]]
    placement_deadline = inf  # Set when it first finds no room.

    def create(self, kind: Any, node: str, reserved: Resources, *arguments: Any) -> None:
        self.node, self.reserved, self.awaited = node, reserved, deque()
        claim(node, reserved)
        self.handle = kind.options(**_actor_options(node, reserved)).remote(*arguments)


class ActorWorkers(InboxPool[Actor]):
    """A pool of actors. A size of None means as many as the cluster's resources allow.

    Each actor is sent to a node of our choice, and refused if that is full. Left to choose, Ray
    would queue it for ever, and we could not tell that from a slow start.
    """

    name = "ray"
    pickles = acknowledges = True
    _has_cleanup = False  # Whether any of its jobs has had a generator factory.

    def __init__(
        self,
        job: Job,
        size: int | None,
        call_timeout: float | None,
        resources: Mapping[str, float] | None,
    ) -> None:
        super().__init__(job, size or 1, call_timeout)
        self._wanted, self._placement = size, Placement(resources or {})
        self._unplaced: list[Actor] = []
        self._next_attempt = 0.0
        self._delivering = threading.Lock()
        self._failed_nodes: dict[str, float] = {}  # Where and when an actor died or was refused.
        self._connection: contextlib.ExitStack | None = None
        self._pack(job)

    def start(self) -> None:
        if self._connection is None:
            with contextlib.ExitStack() as connection:
                connection.enter_context(connected())
                nodes = live_nodes()
                self.size = self._full_size = self._placement.count(nodes, self._wanted)
                self._share = self._placement.cpu_share(nodes, self.size)
                self._stored_job: Any = ray.put(self._packed_job)  # It travels once to each node.
                self._connection = connection.pop_all()
        elif missing := self._full_size - self.size:  # There may be room again.
            self.size += len(list(islice(self._placement.places(live_nodes(), {}, 0), missing)))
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
        self._unplaced.append(actor)
        return actor

    def _pack(self, job: Job) -> None:
        self._packed_job = pack_job(job)
        self._has_cleanup |= has_cleanup(job)
        if self._connection is not None:
            self._stored_job = ray.put(self._packed_job)

    def _send_job(self, worker: Actor) -> None:
        self._await(worker, worker.handle.acknowledge.remote())
        self._await(worker, worker.handle.update_job.remote(self._stored_job))

    def _send(self, worker: Actor, arguments: list[Any]) -> None:
        self._await(worker, worker.handle.run.remote(pack_arguments(arguments)))

    def _receive(self, timeout: float) -> list[tuple[Actor, Any]]:
        if self._unplaced:
            self._place()
            timeout = min(timeout, _RETRY_INTERVAL)
        messages = []
        for actor, message in self._messages(timeout):
            if actor in self._workers and (message is REFUSED or type(message) is Death):
                self._failed_nodes[actor.node or ""] = perf_counter()
            if message is not REFUSED:
                messages.append((actor, message))
            elif actor in self._workers:
                self._dismiss([actor], refused=True)
                self._retry_placement(actor)
        return [(actor, unpack_report(m) if type(m) is bytes else m) for actor, m in messages]

    def _messages(self, timeout: float) -> list[tuple[Actor, Any]]:
        """The messages that have arrived, not yet unpickled."""
        return super()._receive(timeout)

    def _dismiss(self, workers: list[Actor], refused: bool = False) -> None:
        try:
            if self._has_cleanup and not refused and ray.is_initialized():
                with contextlib.suppress(Exception):  # Its cluster may be gone.
                    ending = [a for a in workers if a.node and self._may_clean_up(a)]
                    if calls := [self._ask_to_clean_up(actor) for actor in ending]:
                        ray.wait(calls, num_returns=len(calls), timeout=CLEANUP_TIMEOUT)
        finally:
            self._kill(workers, refused)

    def _may_clean_up(self, worker: Actor) -> bool:
        """One that is replaced for being stuck is not waited for."""
        return self._connection is None or (worker.ready and not worker.batches)

    def _ask_to_clean_up(self, actor: Actor) -> Any:
        return actor.handle.close.remote()

    def _kill(self, workers: list[Actor], refused: bool) -> None:
        for actor in workers:
            if actor in self._unplaced:
                self._unplaced.remove(actor)
            if actor.node is not None:
                release(actor.node, actor.reserved, was_granted=not refused)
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
            self._inbox.put(worker, REFUSED)
        else:
            super()._deliver(worker, future)

    def _place(self) -> None:
        """Start the actors for which there is room."""
        if not self._unplaced or perf_counter() < self._next_attempt:
            return
        taken = Counter(actor.node for actor in self._workers if actor.node)
        avoided = {
            node
            for node, when in self._failed_nodes.items()
            if perf_counter() < when + _AVOID_SECONDS
        }
        places = self._placement.places(live_nodes(), taken, self._share, avoided)
        unplaced, self._unplaced = self._unplaced, []
        placed: list[tuple[Actor, str, Resources]] = []
        for actor in unplaced:
            if (place := next(places, None)) is None:
                self._retry_placement(actor)
            else:
                placed.append((actor, *place))
        self._create_actors(placed)

    def _create_actors(self, placed: list[tuple[Actor, str, Resources]]) -> None:
        for actor, node, reserved in placed:
            actor.create(_Actor, node, reserved, self._stored_job, current_settings())
            self._await(actor, actor.handle.setup_report.remote())

    def _retry_placement(self, actor: Actor) -> None:
        """Queue an actor for another attempt, or go on without it once its deadline has passed."""
        now = perf_counter()
        actor.placement_deadline = min(actor.placement_deadline, now + _PLACEMENT_TIMEOUT)
        if now < actor.placement_deadline:
            self._unplaced.append(actor)
            self._next_attempt = now + _RETRY_INTERVAL
            return
        self._workers.remove(actor)
        problem = (
            f"for {_PLACEMENT_TIMEOUT:g} s no live Ray node with CPUs has had room for a worker "
            f"that needs {self._placement}: a node was lost, or another program holds its resources"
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
