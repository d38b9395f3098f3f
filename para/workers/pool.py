"""A pool of workers tracks which of them has which task, and replaces lost ones.

**Lost workers**

- A worker that is killed, crashes, exits or outlasts `call_timeout` is replaced, with one
  `ParaWarning` for the query. A stuck thread cannot be killed, so it is left behind as a daemon.
- Workers that keep dying as they start raise `WorkerError`, after four more tries than there are
  workers.
- If a `per_worker` factory raises, its exception reaches you once, with its traceback, and the
  workers stop. The next query starts them afresh.
- A worker that is inside a call when a query ends may finish it. Unless the planner remembers, the
  result is dropped, and the next query replaces the worker if the call has run for 0.2 s and for
  four typical calls' time.

**Stuck workers**

`update`, `warm_up` and `close` never wait without limit for a worker, with or without
`call_timeout`. Only code that runs inline, in your own thread, has no limit.

- A process or Ray worker that does not acknowledge an update within 5 s is taken to be frozen, and
  is replaced.
- A stuck factory looks like a slow one, so it is never killed, and `call_timeout` does not cover
  it. If no worker gets ready, a query waits until its `time_limit`. A factory's time is no part of
  `worker_time`, and `workers="auto"` does not count it.
- Once any worker is ready, `update` and `warm_up` wait for the others four times as long as the
  slowest set-up so far, and at least 10 s. They never wait over 10 minutes. They then return with a
  `ParaWarning`. A late worker gets no call until it is ready, with the current function.
- `close` waits up to 5 s for workers whose factory has code after a `yield`, and up to 2 s for
  calls whose answers go to a file. It waits for no other call, and kills busy processes.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from math import inf
from time import perf_counter
from typing import Any, Generic, TypeVar

from para.errors import WorkerError, counted, warn
from para.workers import forks
from para.workers.base import Lost, OnLate, Reply, Task, Workers
from para.workers.failure import Failure
from para.workers.jobs import Job
from para.workers.pacing import Pacing
from para.workers.relay.listener import Listener
from para.workers.relay.settings import Settings
from para.workers.remote import UPDATE_BEGUN, WorkerOutput, unpack_report

_LONGEST_WAIT = 0.1  # On Windows, Ctrl-C is not heard until a wait ends.
_EXTRA_START_ATTEMPTS = 4
_MIN_GRACE_PERIOD = 0.2  # Seconds for which an abandoned call may keep its worker.
_MIN_TIME_TO_FINISH = 10.0  # The same, for a call whose answer will be kept.
_CALLS_OF_GRACE = 4  # Either may also take as long as this many typical calls.
_TIME_TO_ACKNOWLEDGE = 5.0  # Seconds for an idle worker to say that it has begun an update.
# A stuck factory looks like a slow one, so it is judged by the other workers, and never killed.
_SET_UP_RATIO = 4
_SHORTEST_SET_UP_WAIT, _LONGEST_SET_UP_WAIT = 10.0, 600.0


class Worker:
    """The pool's record of one worker. Backends add their handle to it."""

    def __init__(self) -> None:
        self.ready = False
        self.batches: deque[list[Task]] = deque()
        self.abandoned = 0  # How many of the first batches belong to a query that has ended.
        self.on_late: OnLate | None = None  # The callback for the results of abandoned batches.
        self.resumed = inf  # When the pool began to read again, after abandoning those batches.
        self.outdated = False  # Whether its job has been replaced.
        self.since = perf_counter()  # When it began its set-up, or the batch that it is running.
        self.settings: Settings | None = None  # The log levels and filters that it is sure to have.


class Death(str):
    """A message from the backend itself, saying how a worker ended."""


W = TypeVar("W", bound=Worker)


class Pool(Workers, Generic[W]):
    """A backend supplies `_launch`, `_send`, `_receive`, `_dismiss` and, if it can, `_send_job`.

    A worker's first message is None when it is ready, or a `Failure`. After that it answers each
    batch, in order, with a `Report`, or with one `Failure` for the whole batch.

    To add a backend, subclass this, or `InboxPool` if replies arrive on other threads. `thread.py`
    is a short example. The pool supplies batching, time limits and replacement. Name the backend in
    `engine/backends.py`, and give it a subclass of `Conformance` in
    `tests/workers/test_conformance.py`.
    """

    keeps_order = True  # If not, a worker is never given a second batch to queue.
    acknowledges = False  # Whether a worker answers a new job at once, with `UPDATE_BEGUN`.
    sets_up_in_first_call = False  # If so, a worker says that it is ready before it is.

    def __init__(self, job: Job, size: int, call_timeout: float | None) -> None:
        super().__init__(size)
        self.job = job
        self.pacing = Pacing()
        self._call_timeout = call_timeout
        self._one_by_one = call_timeout is not None  # So that each task can be timed.
        self._workers: set[W] = set()
        self._idle: list[W] = []
        self._busy: set[W] = set()
        # Workers that are still running an abandoned batch.
        self._stragglers: set[W] = set()
        self._silent: set[W] = set()  # Those that have yet to acknowledge an update.
        self._slowest_set_up = 0.0
        self._set_up_time = 0.0
        self._unready_since: float | None = None  # Set while no worker has the current job.
        self._failed_starts = 0
        self._listener = Listener()
        forks.pools.add(self)

    @abstractmethod
    def _launch(self) -> W:
        """Begin starting a worker, without waiting for it."""

    @abstractmethod
    def _send(self, worker: W, arguments: list[Any]) -> None:
        """Hand over a batch, without blocking."""

    def _send_job(self, worker: W) -> None:
        """Hand the current job to an idle worker, which answers as it did when it started."""
        self._replace([worker])

    def _pack(self, job: Job) -> None:
        """Pickle a job for the workers, or raise and change nothing."""

    @abstractmethod
    def _receive(self, timeout: float) -> Iterable[tuple[W, Any]]:
        """Block until there are messages, a `wake` or the timeout."""

    @abstractmethod
    def _dismiss(self, workers: list[W]) -> None:
        """End workers, whatever they are doing."""

    @property
    def typical_call(self) -> float:
        return self.pacing.call

    @property
    def set_up_time(self) -> float:
        if self._unready_since is None or self.sets_up_in_first_call:
            return self._set_up_time
        return self._set_up_time + perf_counter() - self._unready_since

    @property
    def running(self) -> bool:
        return bool(self._workers)

    def start(self) -> None:
        if self.pickles:
            self._listener.refresh()
        for worker in self._stragglers:
            worker.resumed = min(worker.resumed, perf_counter())
        if self._workers:
            self.wait(-inf)  # Handle the replies and deaths since the last query.
        else:
            self._begin_set_up()
        try:
            while len(self._workers) < self.size:
                self._workers.add(self._launch())
        except BaseException:
            self.stop()
            raise

    def warm_up(self, give_up: Callable[[], bool]) -> None:
        self.start()
        # A lost worker counts as well, or deaths at a steady rate would keep this waiting.
        earlier = len(self.losses)
        self._wait_for_set_up(
            lambda: self.size + earlier - len(self._idle) - len(self.losses), give_up
        )

    def room(self) -> int:
        if self._one_by_one:
            return len(self._idle)
        if self._queues():
            return (len(self._idle) * 2 + len(self._can_queue())) * self.pacing.bulk
        return len(self._idle) * self.pacing.batch

    def submit(self, tasks: list[Task]) -> int:
        try:
            idle, pacing, alone = self._idle, self.pacing, self._one_by_one
            queue = not alone and self._queues()
            size = 1 if alone else pacing.bulk if queue else pacing.batch
            if size > 1 and idle:  # Spread the tasks over all idle workers.
                size = min(size, -(-len(tasks) // len(idle)))
            sent, count, now = 0, len(tasks), perf_counter()
            while sent < count and idle:
                worker = idle.pop()
                worker.since = now
                self._busy.add(worker)
                sent += self._assign(worker, tasks[sent : sent + size])
            if sent < count and queue:
                for worker in self._can_queue():
                    if sent < count:
                        sent += self._assign(worker, tasks[sent : sent + size])
            return sent
        except BaseException:  # Half-done bookkeeping could pair a reply with the wrong task.
            self.stop()
            raise

    def vacancies(self) -> int:
        return len(self._idle)

    def submit_together(self, tasks: list[Task]) -> bool:
        if not self._idle:
            return False
        try:
            worker = self._idle.pop()
            worker.since = perf_counter()
            self._busy.add(worker)
            self._assign(worker, tasks)
            return True
        except BaseException:
            self.stop()
            raise

    def wait(self, until: float) -> list[Reply]:
        try:
            replies: list[Reply] = []
            if watched := self._watched():
                until = min(until, min(map(self._expiry, watched)))
            timeout = until - perf_counter()
            messages = self._receive(0 if timeout < 0 else min(timeout, _LONGEST_WAIT))
            now = perf_counter()
            dead: list[W] = []
            for worker, message in messages:
                if type(message) is WorkerOutput:
                    self._listener.replay(worker, message.notices)
                    if message.report is None:
                        continue
                    self._listener.flush(worker)
                    message = unpack_report(message.report)
                if worker not in self._workers or worker in dead:
                    continue
                if type(message) is Death:
                    self._lose(worker, message, replies)
                    dead.append(worker)
                elif worker.ready:
                    self._take_report(worker, message, now, replies)
                else:
                    self._take_setup_report(worker, message)
            if dead:
                self._replace(dead)
            if watched:
                self._replace_overdue(now, replies)
            return replies
        except BaseException:
            self.stop()
            raise

    def update(self, job: Job, give_up: Callable[[], bool]) -> None:
        self._pack(job)
        self.job = job
        if not self._workers:
            return
        if self.late_tasks():
            self.wait(-inf)
            self._forget_late_tasks(list(self._stragglers))  # They are about the old world.
        for worker in self._workers:
            worker.outdated = True
        updating, self._idle = self._idle, []
        self._begin_set_up()
        try:
            self.start()
            for worker in self._workers.intersection(updating):
                self._update_job(worker)
        except BaseException:
            self.stop()
            raise
        self._wait_for_set_up(
            lambda: sum(not w.ready and w in self._workers for w in updating), give_up
        )

    def abandon(self, on_late: OnLate | None = None) -> None:
        for worker in self._busy - self._stragglers:
            worker.abandoned, worker.on_late = len(worker.batches), on_late
            worker.resumed = inf
        self._stragglers.update(self._busy)
        self._listener.flush_all()

    def late_tasks(self) -> list[Any]:
        now = perf_counter()
        return [
            key
            for worker in self._stragglers
            if worker.on_late is not None and now < self._end_of_grace(worker)
            for batch in worker.batches
            for key, _ in batch
        ]

    def finish_late_tasks(self, seconds: float) -> None:
        give_up = perf_counter() + seconds
        with suppress(WorkerError, Warning):  # There is no query left to fail.
            while self.late_tasks():
                self.wait(give_up)
                if perf_counter() >= give_up:
                    return

    def stop(self) -> None:
        workers = list(self._workers)
        for group in (self._workers, self._idle, self._busy, self._stragglers, self._silent):
            group.clear()
        self._failed_starts = 0
        self._set_up_time, self._unready_since = self.set_up_time, None
        self._dismiss(workers)
        self._listener.flush_all()

    def _begin_set_up(self) -> None:
        self._set_up_time, self._unready_since = self.set_up_time, perf_counter()

    def _wait_for_set_up(self, unready: Callable[[], int], give_up: Callable[[], bool]) -> None:
        """A worker that is not ready in time gets no task until it is, so it is safe to go on."""
        began = perf_counter()
        while (missing := unready()) > 0 and not give_up():
            usual = _SET_UP_RATIO * self._slowest_set_up if self._idle else inf
            limit = min(max(usual, _SHORTEST_SET_UP_WAIT), _LONGEST_SET_UP_WAIT)
            if perf_counter() >= began + limit:
                warn(
                    f"going on without {counted(missing, 'worker')} whose set-up has taken over "
                    f"{limit:.0f} s; a per_worker factory or an import may be stuck"
                )
                return
            self.wait(began + limit)

    def _forget_late_tasks(self, workers: list[W]) -> None:
        for worker in workers:
            worker.on_late = None

    def _queues(self) -> bool:
        """Whether a busy worker is to be given its next batch."""
        pays = self.pacing.computing or (self.search_is_wide and self.pacing.is_brief)
        return self.prefetch and pays and self.keeps_order

    def _can_queue(self) -> list[W]:
        return [w for w in self._busy if len(w.batches) == 1 and not w.abandoned]

    def _assign(self, worker: W, batch: list[Task]) -> int:
        worker.batches.append(batch)
        arguments: Any = [argument for _, argument in batch]
        if worker.settings is not self._listener.settings:
            arguments = self._with_settings(worker, arguments)
        self._send(worker, arguments)
        return len(batch)

    def _with_settings(self, worker: W, arguments: list[Any]) -> Any:
        worker.settings = self._listener.settings
        return (worker.settings, arguments) if self.pickles else arguments

    def _update_job(self, worker: W) -> None:
        worker.ready = worker.outdated = False
        worker.since = perf_counter()
        if self.acknowledges:
            self._silent.add(worker)
        self._send_job(worker)

    def _take_setup_report(self, worker: W, failure: Any) -> None:
        self._silent.discard(worker)
        if failure == UPDATE_BEGUN:
            return
        if worker.outdated:
            self._update_job(worker)
        elif failure is not None:
            raise failure.explained("raised while setting up a worker")
        else:
            worker.ready = True
            if not self.sets_up_in_first_call:
                self._set_up_time, self._unready_since = self.set_up_time, None
            self._slowest_set_up = max(self._slowest_set_up, perf_counter() - worker.since)
            self._failed_starts = 0
            self._idle.append(worker)

    def _take_report(self, worker: W, report: Any, now: float, replies: list[Reply]) -> None:
        batch = worker.batches.popleft()
        if worker.abandoned:
            worker.abandoned -= 1
            if worker.on_late is not None and type(report) is not Failure:
                for (key, _), outcome in zip(batch, report[0], strict=True):
                    worker.on_late(key, outcome)
            if not worker.abandoned:
                worker.on_late = None
                self._stragglers.discard(worker)
        elif type(report) is Failure:
            replies += [(key, report) for key, _ in batch]
        else:
            outcomes, seconds, cpu_seconds = report
            self.call_time += seconds
            if self._unready_since is not None and self.sets_up_in_first_call:
                self._set_up_time += max(0.0, now - worker.since - seconds)
                self._unready_since = None
            if cpu_seconds is not None:
                self.pacing.observe(len(batch), seconds, cpu_seconds, now - worker.since)
            for index, outcome in enumerate(outcomes):
                replies.append((batch[index][0], outcome))
        worker.since = now
        if not worker.batches:
            self._busy.remove(worker)
            if worker.outdated:
                self._update_job(worker)
            else:
                self._idle.append(worker)

    def _watched(self) -> set[W]:
        """The workers that have a time limit."""
        running = self._stragglers if self._call_timeout is None else self._busy
        return running | self._silent if self._silent else running

    def _expiry(self, worker: W) -> float:
        """When to give up on the batch that a worker is running, or on its silence."""
        if worker in self._silent:
            return worker.since + _TIME_TO_ACKNOWLEDGE
        if worker.abandoned:
            return self._end_of_grace(worker)
        assert self._call_timeout is not None
        return worker.since + self._call_timeout

    def _end_of_grace(self, worker: W) -> float:
        """Replacing a worker is slow, so an abandoned call of ordinary length may finish."""
        ordinary = _CALLS_OF_GRACE * self.pacing.call * len(worker.batches[0])
        if worker.on_late is None:
            return worker.since + max(_MIN_GRACE_PERIOD, ordinary)
        allowed = self._call_timeout or max(_MIN_TIME_TO_FINISH, ordinary)
        # A long reply that came between two queries takes several reads.
        return max(worker.since + allowed, worker.resumed + _MIN_GRACE_PERIOD)

    def _replace_overdue(self, now: float, replies: list[Reply]) -> None:
        overdue = [worker for worker in self._watched() if self._expiry(worker) <= now]
        for worker in overdue:
            if worker in self._silent:
                reason = f"did not answer an update within {_TIME_TO_ACKNOWLEDGE:g} s"
                self._lose(worker, reason, replies)
            elif not worker.abandoned:
                reason = f"stalled for over call_timeout={self._call_timeout} s"
                self._lose(worker, reason, replies)
        if overdue:
            self._replace(overdue)

    def _lose(self, worker: W, reason: str, replies: list[Reply]) -> None:
        if not worker.ready:
            self._failed_starts += 1
            if self._failed_starts > self.size + _EXTRA_START_ATTEMPTS:
                raise WorkerError(f"the workers cannot start: the last one {reason}")
        self.losses.append(reason)
        for position, batch in enumerate(worker.batches):
            if position >= worker.abandoned:
                replies += [(key, Lost(reason, suspect=position == 0)) for key, _ in batch]

    def _replace(self, workers: list[W]) -> None:
        """Replace workers together, since on a busy machine the waits for each would add up."""
        for group in (self._workers, self._busy, self._stragglers, self._silent):
            group.difference_update(workers)
        self._idle[:] = [worker for worker in self._idle if worker not in workers]
        self._dismiss(workers)
        for _ in workers:
            self._workers.add(self._launch())
