"""Ray workers that share one actor for each node, since a Ray call costs over a millisecond."""

import itertools
import re
from collections import defaultdict, deque
from collections.abc import Mapping
from math import inf
from operator import attrgetter
from time import perf_counter
from typing import Any

import ray

from para.workers.base import OnLate, Reply, Task
from para.workers.failure import Failure
from para.workers.jobs import Job
from para.workers.placement import Resources
from para.workers.ray.actors import REFUSED, Actor, ActorWorkers
from para.workers.ray.host import Command, Commands, Host
from para.workers.ray.pacing import HostPacing
from para.workers.relay.settings import current_settings
from para.workers.remote import pack_arguments

_MAX_PENDING_CALLS = 3  # The limit for one host. Further commands wait for the next call.
_TIME_TO_ANSWER = 0.1  # A host that is silent for this many seconds has no messages.
# Matches the name of a Ray module in a pickle.
_NAMES_RAY = re.compile(rb"\x8c(\x03ray|.ray\.)", re.DOTALL)
_Host: Any = ray.remote(max_concurrency=_MAX_PENDING_CALLS)(Host)  # type: ignore[call-overload]


class HostActor(Actor):
    """The planner's record of a host."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size
        self.members: dict[int, Actor] = {}
        self.commands: Commands = []
        self.stored_job: Any = None  # The job that it was last sent.
        self.numbers = itertools.count()
        self.asked: deque[float] = deque()  # When each unanswered call was made.
        self.received_until = -inf  # All its messages from before this time have arrived.


class RayWorkers(ActorWorkers):
    """Runs workers as processes under one host actor on each node, where that is possible.

    A worker is an actor of its own if it has `resources` or its job uses Ray, because Ray assigns
    devices only to its own workers, and serves only their calls.
    """

    def __init__(
        self,
        job: Job,
        size: int | None,
        call_timeout: float | None,
        resources: Mapping[str, float] | None,
    ) -> None:
        self._has_resources = bool(resources)
        self._hosts: list[HostActor] = []
        self._assignments: dict[Actor, tuple[HostActor, int]] = {}
        self._numbers = itertools.count()
        super().__init__(job, size, call_timeout, resources)
        self.pacing: HostPacing = HostPacing()

    def room(self) -> int:
        return super().room() + len(self._nearly_done())

    def submit(self, tasks: list[Task]) -> int:
        urgent = bool(self._idle)
        sent = super().submit(tasks)
        try:
            if sent < len(tasks):
                for worker in self._nearly_done()[: len(tasks) - sent]:
                    sent += self._assign(worker, [tasks[sent]])
            if urgent:  # Send now, since the search may run for a long time before it waits.
                self._call_hosts(most=1)
        except BaseException:
            self.stop()
            raise
        return sent

    def abandon(self, on_late: OnLate | None = None) -> None:
        super().abandon(on_late)
        self._call_hosts()

    def _nearly_done(self) -> list[Actor]:
        """The workers whose only call is about to end, soonest first."""
        if self._one_by_one or not (self._hosts and self.prefetch and (lead := self.pacing.lead())):
            return []
        began = perf_counter() - self.pacing.call
        due = [w for w in self._can_queue() if abs(w.since - began) < lead and not w.outdated]
        return sorted(due, key=attrgetter("since"))

    def _take_report(self, worker: Actor, report: Any, now: float, replies: list[Reply]) -> None:
        if type(report) is not Failure:
            self.pacing.note_call(report[1] / len(worker.batches[0]))
        super()._take_report(worker, report, now, replies)

    def _pack(self, job: Job) -> None:
        super()._pack(job)
        uses_ray = job.may_call_ray or _NAMES_RAY.search(self._packed_job)
        self._hosted = not (self._has_resources or uses_ray)

    def _launch(self) -> Actor:
        for host in self._hosts if self._hosted else ():
            if len(host.members) < host.size:  # This host still reserves a lost worker's CPU share.
                return self._add_to_host(Actor(), host)
        return super()._launch()

    def _create_actors(self, placed: list[tuple[Actor, str, Resources]]) -> None:
        if not self._hosted:
            super()._create_actors(placed)
            return
        by_node = defaultdict(list)
        for worker, node, reserved in placed:
            by_node[node].append((worker, reserved.get("CPU", 0)))
        for node, shares in by_node.items():
            host, cpus = HostActor(len(shares)), round(sum(share for _, share in shares), 4)
            self._hosts.append(host)
            host.create(_Host, node, {"CPU": cpus}, host.size, cpus, current_settings())
            for worker, _ in shares:
                self._add_to_host(worker, host)
        self._call_hosts()

    def _add_to_host(self, worker: Actor, host: HostActor) -> Actor:
        number = next(self._numbers)
        worker.node, host.members[number] = host.node, worker
        self._assignments[worker] = host, number
        host.commands.append((number, Command.START))
        return worker

    def _send(self, worker: Actor, arguments: list[Any]) -> None:
        if assignment := self._assignments.get(worker):
            assignment[0].commands.append((assignment[1], pack_arguments(arguments)))
        else:
            super()._send(worker, arguments)

    def _send_job(self, worker: Actor) -> None:
        if not (assignment := self._assignments.get(worker)):
            super()._send_job(worker)
        elif self._hosted:
            assignment[0].commands.append((assignment[1], Command.UPDATE_JOB))
        else:
            worker.ready = True  # It is idle, and so may clean up.
            self._replace([worker])

    def _call_hosts(self, most: int = _MAX_PENDING_CALLS) -> None:
        """Send the pending commands, and keep a call open to each host for its messages."""
        for host in self._hosts:
            if not host.asked or (host.commands and len(host.asked) < most):
                job = None if host.stored_job is self._stored_job else self._stored_job
                commands, host.commands, host.stored_job = host.commands, [], self._stored_job
                host.asked.append(perf_counter())
                self._await(host, host.handle.exchange.remote(next(host.numbers), commands, job))

    def _messages(self, timeout: float) -> list[tuple[Actor, Any]]:
        self._call_hosts()
        messages = []
        for sender, received in super()._messages(timeout):
            if type(sender) is not HostActor:
                messages.append((sender, received))
            elif type(received) is tuple:
                (received, seconds), members = received, sender.members
                sender.received_until = asked = sender.asked.popleft()
                if sender.ready:
                    self.pacing.note_trip(perf_counter() - asked - seconds)
                sender.ready = True
                messages += [(members[n], message) for n, message in received if n in members]
            else:  # The host died or was refused, and so were all its workers.
                messages += [(worker, received) for worker in sender.members.values()]
                self._close(sender, refused=received is REFUSED)
        return messages

    def _expiry(self, worker: Actor) -> float:
        """Extend a worker's deadline until its host has had a chance to answer.

        The host holds replies while no call to it is open, as between queries.
        """
        expiry, assignment = super()._expiry(worker), self._assignments.get(worker)
        if assignment is None or expiry <= assignment[0].received_until:
            return expiry
        return max(expiry, assignment[0].asked[0] + _TIME_TO_ANSWER) if assignment[0].asked else inf

    def _replace(self, workers: list[Actor]) -> None:
        super()._replace(workers)
        self._call_hosts()

    def _dismiss(self, workers: list[Actor], refused: bool = False) -> None:
        for worker in workers:
            if assignment := self._assignments.pop(worker, None):
                host, number = assignment
                worker.node = None  # The reservation belongs to its host.
                del host.members[number]
                gently = self._has_cleanup and self._may_clean_up(worker)
                host.commands.append((number, Command.CLEAN_UP if gently else Command.END))
        super()._dismiss(workers, refused)
        if self._connection is None or not self._hosted:
            empty = [host for host in self._hosts if not host.members]
            self._hosts = [host for host in self._hosts if host.members]
            super()._dismiss([*empty])

    def _ask_to_clean_up(self, actor: Actor) -> Any:
        if not isinstance(actor, HostActor):
            return super()._ask_to_clean_up(actor)
        endings = [pair for pair in actor.commands if pair[1] is Command.CLEAN_UP]
        return actor.handle.close.remote(next(actor.numbers), endings)

    def _close(self, host: HostActor, refused: bool = False) -> None:
        """Kill a host, and with it its worker processes."""
        if host in self._hosts:
            self._hosts.remove(host)
            self._kill([host], refused)
