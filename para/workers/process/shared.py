"""Worker processes that, when all are busy, take their next tasks from one shared queue."""

import selectors
import time
from typing import Any

from para.workers.base import Lost, OnLate, Reply, Task
from para.workers.failure import Failure
from para.workers.jobs import Job
from para.workers.process.belt import MOST_WAITING, ROOM, Belt, Delivery
from para.workers.process.launcher import close_in_forks
from para.workers.process.pool import ProcessWorker, ProcessWorkers
from para.workers.remote import Said, pack_arguments, unpack_report

_SHORTEST_CALL = 2e-4  # Below this, several tasks in one message do better.
_WORTH_A_NAP = 1e-4  # Replies closer together than this are left to gather,
_NAP = 0.2  # for this share of a call.
_DEPTH = 1.5  # Tasks to keep waiting, for each reply that comes at once.


class SharingWorkers(ProcessWorkers):
    """A worker that finds its next task waiting needs no waking, and tasks share system calls.

    An idle worker is still sent its task directly. An empty batch sends it to *roam*: it takes from
    the queue, and answers that batch when it finds the queue empty.
    """

    def __init__(self, job: Job, size: int, start_method: str | None) -> None:
        super().__init__(job, size, None, start_method)
        self._belt: Belt | None = None
        self._queued: dict[int, Task] = {}  # By ticket, until it is finished.
        self._late: dict[int, tuple[Any, OnLate | None]] = {}  # The same, of ended queries.
        self._roamers: set[ProcessWorker] = set()
        self._finished: list[Reply] = []
        self._gathered = 0.0  # How many replies come together lately.

    def start(self) -> None:
        if self._belt is None:
            self._belt = Belt(self.size, min(3 * self.size, MOST_WAITING))
            self._free_seats = list(range(self.size))
            close_in_forks(self._belt.ends)
        super().start()

    def stop(self) -> None:
        try:
            super().stop()
        finally:
            belt, self._belt = self._belt, None
            for group in (self._queued, self._late, self._roamers, self._finished):
                group.clear()
            if belt is not None:
                belt.close()

    def room(self) -> int:
        if not (self.may_share and self._calls_suit()):
            return super().room()
        depth = min(self.size, int(1 + _DEPTH * self._gathered))
        return max(0, len(self._idle) + len(self._roamers) + depth - len(self._queued))

    def submit(self, tasks: list[Task], alone: bool = False) -> int:
        try:
            if self._queued:  # They came first, and fresh tasks could keep every worker from them.
                self._send_roamers()
            if alone or not (self.may_share and self._calls_suit()):
                return super().submit(tasks, alone)
            if len(tasks) <= len(self._idle):
                return super().submit(tasks, alone=True)
            return self._queue(tasks[: self.room()]) or super().submit(tasks, alone=True)
        except BaseException:
            self.stop()
            raise

    def wait(self, until: float) -> list[Reply]:
        replies = super().wait(-1 if self._finished else until)
        if self._finished:
            replies += self._finished
            self._finished = []
        if replies:
            self._gathered += 0.2 * (len(replies) - self._gathered)
        return replies

    def abandon(self, on_late: OnLate | None = None) -> None:
        if self._belt is not None:
            for ticket in self._belt.take_back() if self._queued else ():
                self._belt.clear(ticket)
                del self._queued[ticket]
            self._late.update({ticket: (key, on_late) for ticket, (key, _) in self._queued.items()})
            self._queued.clear()
            self._belt.shift += 1
        for worker in self._roamers:
            worker.since = time.perf_counter()
        self._roamers.clear()
        self._finished.clear()
        super().abandon(on_late)

    def _calls_suit(self) -> bool:
        pacing = self.pacing
        return pacing.call > _SHORTEST_CALL and not pacing.computing

    def _queue(self, tasks: list[Task]) -> int:
        assert self._belt is not None
        messages = []
        for _, argument in tasks[: len(self._belt.free_trays)]:
            if len(data := pack_arguments([argument])) > ROOM:
                break
            messages.append(data)
        tickets = self._belt.put(messages) if messages else []
        self._queued.update(zip(tickets, tasks))  # noqa: B905
        self._send_roamers()
        return len(tickets)

    def _send_roamers(self) -> None:
        while self._idle and len(self._queued) > len(self._roamers):
            assert self._belt is not None
            worker = self._idle.pop()
            self._belt.admit(worker.seat)
            self._busy.add(worker)
            self._roamers.add(worker)
            self._assign(worker, [])

    def _launch(self) -> ProcessWorker:
        assert self._belt is not None
        worker = ProcessWorker(self._packed_job)
        worker.belt, worker.seat = self._belt, self._free_seats.pop()
        return self._order(worker)

    def _watch(self, selector: selectors.BaseSelector) -> None:
        assert self._belt is not None
        selector.register(self._belt.finished, selectors.EVENT_READ, self._belt)

    def _receive(self, timeout: float) -> list[tuple[ProcessWorker, Any]]:
        if not (self._queued or self._late):
            return [pair for pair in super()._receive(timeout) if type(pair[1]) is not Delivery]
        self._send_roamers()
        call, waiting = self.pacing.call, len(self._queued) - len(self._roamers)
        if timeout and 4 * waiting > self.size and call < _WORTH_A_NAP * self.size:
            time.sleep(nap := min(timeout, _NAP * call))
            self.blocked_time += nap
        messages = []
        for worker, message in super()._receive(timeout):
            if type(message) is Delivery:
                assert self._belt is not None
                report = unpack_report(message.data)
                if type(report) is Said:
                    messages.append((worker, Said(report.notices, None)))
                    report = unpack_report(report.report or b"")
                if message.ticket in self._queued or message.ticket in self._late:
                    self._belt.clear(message.ticket)
                    self._finish(message.ticket, report)
            else:
                messages.append((worker, message))
        if self._queued or self._late:
            self._collect()
        return messages

    def _collect(self) -> None:
        belt = self._belt
        assert belt is not None
        for ticket in belt.collect():
            if ticket > 0:
                self._finish(ticket, unpack_report(belt.clear(ticket)))
            else:
                self._give_back(-ticket, Lost("was busy with an earlier query", suspect=False))

    def _finish(self, ticket: int, report: Any) -> None:
        if (task := self._queued.pop(ticket, None)) is None:
            key, on_late = self._late.pop(ticket)
            if on_late is not None and type(report) is not Failure:
                on_late(key, report[0][0])
        elif type(report) is Failure:
            self._finished.append((task[0], report))
        else:
            outcomes, seconds, cpu_seconds = report
            self.call_time += seconds
            if cpu_seconds is not None:
                self.pacing.observe(1, seconds, cpu_seconds, None)
            self._finished.append((task[0], outcomes[0]))

    def _give_back(self, ticket: int, lost: Lost) -> None:
        assert self._belt is not None
        self._belt.clear(ticket)
        if (task := self._queued.pop(ticket, None)) is None:
            del self._late[ticket]
        elif lost.suspect or not self._queue([task]):
            self._finished.append((task[0], lost))

    def _take_report(
        self, worker: ProcessWorker, report: Any, now: float, replies: list[Reply]
    ) -> None:
        self._roamers.discard(worker)
        super()._take_report(worker, report, now, replies)

    def _lose(self, worker: ProcessWorker, reason: str, replies: list[Reply]) -> None:
        worker.fate = reason
        super()._lose(worker, reason, replies)

    def _replace(self, workers: list[ProcessWorker]) -> None:
        """Only once they are dead is it sure what they held."""
        assert self._belt is not None
        self._roamers.difference_update(workers)
        self._free_seats += [worker.seat for worker in workers]
        super()._replace(workers)
        self._collect()
        for worker in workers:
            ticket = self._belt.held_in(worker.seat)
            if ticket in self._queued or ticket in self._late:
                self._give_back(ticket, Lost(worker.fate, suspect=True))
