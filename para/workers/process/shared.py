"""Worker processes that, when all are busy, take their next tasks from one shared queue."""

import selectors
import time
from typing import Any

from para.workers.base import Lost, OnLate, Reply, Task
from para.workers.failure import Failure
from para.workers.jobs import Job
from para.workers.process.launcher import close_in_forks
from para.workers.process.pool import ProcessWorker, ProcessWorkers
from para.workers.process.task_queue import MAX_PAYLOAD, MAX_TICKETS, DirectResult, TaskQueue
from para.workers.remote import WorkerOutput, pack_arguments, unpack_report

_SHORTEST_CALL = 2e-4  # For calls shorter than this many seconds, batches do better.
# If replies come fewer than this many seconds apart, the planner pauses to collect several at once.
_CLOSE_REPLIES = 1e-4
_PAUSE_SHARE = 0.2  # The length of that pause, as a share of a typical call.
_DEPTH = 1.5  # Tasks to keep queued for each reply that a typical `wait` returns.


class SharingWorkers(ProcessWorkers):
    """A worker that finds its next task waiting needs no waking, and tasks share system calls.

    An idle worker is still sent its task directly. An empty batch makes a worker a consumer: it
    takes tasks from the queue, and answers that batch when it finds the queue empty.
    """

    def __init__(self, job: Job, size: int, start_method: str | None) -> None:
        super().__init__(job, size, None, start_method)
        self._task_queue: TaskQueue | None = None
        self._queued: dict[int, Task] = {}  # Unfinished tasks, by ticket.
        # The keys and callbacks of abandoned tasks that are still running, by ticket.
        self._late: dict[int, tuple[Any, OnLate | None]] = {}
        self._consumers: set[ProcessWorker] = set()
        self._finished: list[Reply] = []
        self._replies_per_wait = 0.0  # A moving average.

    def start(self) -> None:
        if self._task_queue is None:
            self._allow_descriptors()
            self._task_queue = TaskQueue(self.size, min(3 * self.size, MAX_TICKETS))
            self._free_indices = list(range(self.size))
            close_in_forks(self._task_queue.ends)
        super().start()

    def stop(self) -> None:
        try:
            super().stop()
        finally:
            task_queue, self._task_queue = self._task_queue, None
            for group in (self._queued, self._late, self._consumers, self._finished):
                group.clear()
            if task_queue is not None:
                task_queue.close()

    def room(self) -> int:
        if not (self.may_share and self._calls_suit_queue()):
            return super().room()
        depth = min(self.size, int(1 + _DEPTH * self._replies_per_wait))
        return max(0, len(self._idle) + len(self._consumers) + depth - len(self._queued))

    def submit(self, tasks: list[Task], alone: bool = False) -> int:
        try:
            if self._queued:  # Serve queued tasks first, or a stream of new ones could starve them.
                self._start_consumers()
            if alone or not (self.may_share and self._calls_suit_queue()):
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
            self._replies_per_wait += 0.2 * (len(replies) - self._replies_per_wait)
        return replies

    def abandon(self, on_late: OnLate | None = None) -> None:
        if self._task_queue is not None:
            for ticket in self._task_queue.take_back() if self._queued else ():
                self._task_queue.clear(ticket)
                del self._queued[ticket]
            self._late.update({ticket: (key, on_late) for ticket, (key, _) in self._queued.items()})
            self._queued.clear()
            self._task_queue.epoch += 1
        for worker in self._consumers:
            worker.since = time.perf_counter()
        self._consumers.clear()
        self._finished.clear()
        super().abandon(on_late)

    def _calls_suit_queue(self) -> bool:
        pacing = self.pacing
        return pacing.call > _SHORTEST_CALL and not pacing.computing

    def _queue(self, tasks: list[Task]) -> int:
        assert self._task_queue is not None
        messages = []
        for _, argument in tasks[: len(self._task_queue.free_slots)]:
            if len(data := pack_arguments([argument])) > MAX_PAYLOAD:
                break
            messages.append(data)
        tickets = self._task_queue.put(messages) if messages else []
        self._queued.update(zip(tickets, tasks))  # noqa: B905
        self._start_consumers()
        return len(tickets)

    def _start_consumers(self) -> None:
        while self._idle and len(self._queued) > len(self._consumers):
            assert self._task_queue is not None
            worker = self._idle.pop()
            self._task_queue.enable(worker.queue_index)
            self._busy.add(worker)
            self._consumers.add(worker)
            self._assign(worker, [])

    def _launch(self) -> ProcessWorker:
        assert self._task_queue is not None
        worker = ProcessWorker(self._packed_job)
        worker.task_queue, worker.queue_index = self._task_queue, self._free_indices.pop()
        return self._request_start(worker)

    def _watch(self, selector: selectors.BaseSelector) -> None:
        assert self._task_queue is not None
        selector.register(self._task_queue.finished, selectors.EVENT_READ, self._task_queue)

    def _receive(self, timeout: float) -> list[tuple[ProcessWorker, Any]]:
        if not (self._queued or self._late):
            return [pair for pair in super()._receive(timeout) if type(pair[1]) is not DirectResult]
        self._start_consumers()
        call, waiting = self.pacing.call, len(self._queued) - len(self._consumers)
        if timeout and 4 * waiting > self.size and call < _CLOSE_REPLIES * self.size:
            time.sleep(pause := min(timeout, _PAUSE_SHARE * call))
            self.blocked_time += pause
        messages = []
        for worker, message in super()._receive(timeout):
            if type(message) is DirectResult:
                assert self._task_queue is not None
                report = unpack_report(message.data)
                if type(report) is WorkerOutput:
                    messages.append((worker, WorkerOutput(report.notices, None)))
                    report = unpack_report(report.report or b"")
                if message.ticket in self._queued or message.ticket in self._late:
                    self._task_queue.clear(message.ticket)
                    self._finish(message.ticket, report)
            else:
                messages.append((worker, message))
        if self._queued or self._late:
            self._collect()
        return messages

    def _collect(self) -> None:
        task_queue = self._task_queue
        assert task_queue is not None
        for ticket in task_queue.collect():
            if ticket > 0:
                self._finish(ticket, unpack_report(task_queue.clear(ticket)))
            else:
                self._requeue_or_lose(
                    -ticket, Lost("was busy with an earlier query", suspect=False)
                )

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

    def _requeue_or_lose(self, ticket: int, lost: Lost) -> None:
        assert self._task_queue is not None
        self._task_queue.clear(ticket)
        if (task := self._queued.pop(ticket, None)) is None:
            del self._late[ticket]
        elif lost.suspect or not self._queue([task]):
            self._finished.append((task[0], lost))

    def _take_report(
        self, worker: ProcessWorker, report: Any, now: float, replies: list[Reply]
    ) -> None:
        self._consumers.discard(worker)
        super()._take_report(worker, report, now, replies)

    def _lose(self, worker: ProcessWorker, reason: str, replies: list[Reply]) -> None:
        worker.loss_reason = reason
        super()._lose(worker, reason, replies)

    def _replace(self, workers: list[ProcessWorker]) -> None:
        """Kill the workers before reading their last tickets, since a live one may take more."""
        assert self._task_queue is not None
        self._consumers.difference_update(workers)
        self._free_indices += [worker.queue_index for worker in workers]
        super()._replace(workers)
        self._collect()
        for worker in workers:
            ticket = self._task_queue.last_ticket(worker.queue_index)
            if ticket in self._queued or ticket in self._late:
                self._requeue_or_lose(ticket, Lost(worker.loss_reason, suspect=True))
