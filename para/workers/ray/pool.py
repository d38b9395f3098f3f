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
from para.workers.ray.host import Host, Order, Orders
from para.workers.ray.pacing import HostPacing
from para.workers.relay.settings import current_settings
from para.workers.remote import pack_arguments

_MOST_CALLS = 3  # Unanswered, to one host. Further orders gather for the next.
_TIME_TO_ANSWER = 0.1  # A host that is silent for so many seconds has no news.
_NAMES_RAY = re.compile(rb"\x8c(\x03ray|.ray\.)", re.DOTALL)  # As a pickle spells a module.
_Host: Any = ray.remote(max_concurrency=_MOST_CALLS)(Host)  # type: ignore[call-overload]


class Link(Actor):
    """The planner's record of a host."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.size = size
        self.members: dict[int, Actor] = {}
        self.orders: Orders = []
        self.stored_job: Any = None  # The one that it has.
        self.numbers = itertools.count()
        self.asked: deque[float] = deque()  # When each unanswered call was made.
        self.heard_until = -inf  # We have all its news from before then.


class RayWorkers(ActorWorkers):
    """A worker is an actor of its own if it has `resources`, or its job reaches something of Ray's.

    Only then does Ray give it a device, and answer its calls.
    """

    def __init__(
        self,
        job: Job,
        size: int | None,
        call_timeout: float | None,
        resources: Mapping[str, float] | None,
    ) -> None:
        self._has_resources = bool(resources)
        self._links: list[Link] = []
        self._seats: dict[Actor, tuple[Link, int]] = {}
        self._numbers = itertools.count()
        super().__init__(job, size, call_timeout, resources)
        self.pacing: HostPacing = HostPacing()

    def room(self) -> int:
        return super().room() + len(self._nearly_done())

    def submit(self, tasks: list[Task], alone: bool = False) -> int:
        urgent = bool(self._idle)
        sent = super().submit(tasks, alone)
        try:
            if sent < len(tasks) and not alone:
                for worker in self._nearly_done()[: len(tasks) - sent]:
                    sent += self._assign(worker, [tasks[sent]])
            if urgent:  # The search may go on for long before it waits.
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
        if self._one_by_one or not (self._links and self.prefetch and (lead := self.pacing.lead())):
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
        for link in self._links if self._hosted else ():
            if len(link.members) < link.size:  # It still reserves the share of one that was lost.
                return self._seat(Actor(), link)
        return super()._launch()

    def _settle(self, placed: list[tuple[Actor, str, Resources]]) -> None:
        if not self._hosted:
            super()._settle(placed)
            return
        by_node = defaultdict(list)
        for worker, node, reserved in placed:
            by_node[node].append((worker, reserved.get("CPU", 0)))
        for node, shares in by_node.items():
            link, cpus = Link(len(shares)), round(sum(share for _, share in shares), 4)
            self._links.append(link)
            link.create(_Host, node, {"CPU": cpus}, link.size, cpus, current_settings())
            for worker, _ in shares:
                self._seat(worker, link)
        self._call_hosts()

    def _seat(self, worker: Actor, link: Link) -> Actor:
        number = next(self._numbers)
        worker.node, link.members[number], self._seats[worker] = link.node, worker, (link, number)
        link.orders.append((number, Order.START))
        return worker

    def _send(self, worker: Actor, arguments: list[Any]) -> None:
        if seat := self._seats.get(worker):
            seat[0].orders.append((seat[1], pack_arguments(arguments)))
        else:
            super()._send(worker, arguments)

    def _send_job(self, worker: Actor) -> None:
        if not (seat := self._seats.get(worker)):
            super()._send_job(worker)
        elif self._hosted:
            seat[0].orders.append((seat[1], Order.RENEW))
        else:
            self._replace([worker])

    def _call_hosts(self, most: int = _MOST_CALLS) -> None:
        """Send what orders have gathered, and leave each host a call to answer with its news."""
        for link in self._links:
            if not link.asked or (link.orders and len(link.asked) < most):
                job = None if link.stored_job is self._stored_job else self._stored_job
                orders, link.orders, link.stored_job = link.orders, [], self._stored_job
                link.asked.append(perf_counter())
                self._await(link, link.handle.exchange.remote(next(link.numbers), orders, job))

    def _messages(self, timeout: float) -> list[tuple[Actor, Any]]:
        self._call_hosts()
        messages = []
        for sender, news in super()._messages(timeout):
            if type(sender) is not Link:
                messages.append((sender, news))
            elif type(news) is tuple:
                (news, seconds), members = news, sender.members
                sender.heard_until = asked = sender.asked.popleft()
                if sender.ready:
                    self.pacing.note_trip(perf_counter() - asked - seconds)
                sender.ready = True
                messages += [(members[n], message) for n, message in news if n in members]
            else:  # The fate of a host is that of all its workers.
                messages += [(worker, news) for worker in sender.members.values()]
                self._close(sender, refused=news is REFUSED)
        return messages

    def _expiry(self, worker: Actor) -> float:
        """A reply may lie with its host for as long as we were not asking, as between queries."""
        expiry, seat = super()._expiry(worker), self._seats.get(worker)
        if seat is None or expiry <= seat[0].heard_until:
            return expiry
        return max(expiry, seat[0].asked[0] + _TIME_TO_ANSWER) if seat[0].asked else inf

    def _replace(self, workers: list[Actor]) -> None:
        super()._replace(workers)
        self._call_hosts()

    def _dismiss(self, workers: list[Actor], refused: bool = False) -> None:
        for worker in workers:
            if seat := self._seats.pop(worker, None):
                link, number = seat
                worker.node = None  # What it reserved is its host's.
                del link.members[number]
                link.orders.append((number, Order.END))
        super()._dismiss(workers, refused)
        if self._connection is None or not self._hosted:
            for link in [link for link in self._links if not link.members]:
                self._close(link)

    def _close(self, link: Link, refused: bool = False) -> None:
        """Its processes die with it."""
        if link in self._links:
            self._links.remove(link)
            super()._dismiss([link], refused)
