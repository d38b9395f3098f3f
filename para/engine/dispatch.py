"""Getting a search's questions to the workers, and their outcomes back."""

from collections import Counter, deque
from functools import partial
from math import inf
from typing import Any

from para.engine.backends import Backend
from para.engine.copies import NEVER_WORKED, CopyCheck
from para.engine.inline import short_cut
from para.engine.late import LateAnswers
from para.engine.meter import Meter
from para.engine.throttle import Throttle
from para.errors import WorkerError, brief, warn
from para.functions.objects import current_objects
from para.result import Stats
from para.search.agenda import Queue
from para.search.answers import Memory
from para.search.question import Question, origin
from para.search.run import Run
from para.workers.base import HAND_OVER, Lost, Reply, Task
from para.workers.failure import Failure
from para.workers.jobs import Fatal, Suspect

ATTEMPTS = 4  # A call that loses this many workers is given up on.
_LOOK_EVERY = 64  # Calls.
_MISHAPS = frozenset({Failure, Suspect, Fatal, Lost})


class Dispatch:
    """Answers one run's questions with a backend's workers."""

    def __init__(self, run: Run, backend: Backend, meter: Meter) -> None:
        assert run.agenda is not None
        self._run, self._agenda, self._backend, self._meter = run, run.agenda, backend, meter
        self._workers, self._job = backend.workers, backend.job
        backend.begin_query()
        self._rate = backend.rate
        self._throttle = Throttle(run.agenda, backend.job, run.query, backend.rate)
        direct = backend.workers.inline and backend.rate is None
        self._inline = short_cut(run, backend.job, meter) if direct else None
        self._late = LateAnswers(run.agenda, self._workers) if self._workers.late_tasks() else None
        self._objects = current_objects()  # Those of an inline worker.
        self._earlier_set_up = self._workers.set_up_time + self._objects.set_up_time
        self._copies: CopyCheck | None = None
        self._again: deque[list[Question]] = deque()  # Each list goes in a message of its own.
        self._losses: Counter[int] = Counter()  # Of workers, by the number of the question.
        self._started = self._alone = False
        self._workers_lost = self._next_look = 0
        self._estimating = 0.0  # Seconds in the heuristic and the guide, for each need.

    @property
    def evaluations(self) -> int:
        return self._agenda.asked + (self._inline.calls if self._inline else 0)

    @property
    def paid_evaluations(self) -> int:
        """None until a call has succeeded, since a coroutine that was only made cost nothing."""
        return self.evaluations if self._workers.proven else 0

    def step(self, until: float) -> None:
        """Advance the search a little, and return soon after `perf_counter` reaches `until`."""
        backend = self._backend
        if not backend.measuring:
            self._step(until)
            return
        backend.measure(self._step, until, lambda: self.evaluations)
        if backend.workers is not self._workers:
            self._workers, self._started = backend.workers, False
            self._agenda.budget -= self._inline.calls if self._inline else 0

    def interrupt(self) -> None:
        """Make the current or next `step` return. Safe in any thread."""
        if self._inline is not None:
            self._inline.interrupt()
        if self._rate is not None:
            self._rate.wake()
        self._workers.wake()

    def close(self) -> None:
        memory = self._agenda.memory
        self._workers.abandon(None if memory is None else partial(_keep, memory))

    def report(self, stats: Stats) -> None:
        """Fill in what the calls cost."""
        workers = self._workers
        nobody_speculates = workers.inline and not self._throttle.has_batches
        if stats.algorithm in ("runahead", "edge") and nobody_speculates:
            stats.algorithm = "astar"
        stats.backend, stats.workers = workers.name, workers.size
        stats.coordinator_time = max(0.0, stats.wall_time - workers.blocked_time)
        stats.heuristic_time = min(stats.wall_time, self._meter.seconds)
        stats.evaluations, stats.worker_time = self.evaluations, workers.call_time
        stats.workers_lost = self._workers_lost
        set_up = workers.set_up_time + self._objects.set_up_time - self._earlier_set_up
        stats.setup_time = min(stats.wall_time, stats.setup_time + max(0.0, set_up))

    def _step(self, until: float) -> None:
        agenda, workers, throttle = self._agenda, self._workers, self._throttle
        if self._inline is not None and workers.inline:
            self._inline.run(workers, until)
            return
        if not self._started:
            self._start()  # That may use up a wake-up, so the driver must look again before a wait.
            return
        if self._rate is not None and self._run.name != "continuous":  # Its path must not vary.
            self._set_width(min(workers.size, self._rate.sustained_width))
        if workers.inline and throttle.has_batches:
            self._fill_batch()
        self._run.advance(0 if self._alone else throttle.room(workers))
        if agenda.asked >= self._next_look or not agenda.waiting:
            self._look()
        if agenda.queued and not throttle.has_batches:  # A batch first takes on the speculation.
            self._send()
        if not agenda.waiting and (workers.size == 1 or not self._run.algorithm.foresees):
            return
        if not self._alone and agenda.can_speculate():
            agenda.speculate(throttle.room(workers))
            while agenda.needs.ahead and agenda.look_ahead(throttle.room_ahead(workers)):
                pass
        if agenda.queued or self._again:
            self._send()
        if agenda.needs.conditions.slow_estimates and 2 * self._estimating < workers.typical_call:
            agenda.settle_one_postponed()  # The search is waiting, so this delays nothing.
        if not agenda.is_spent:
            self._receive(until)

    def _fill_batch(self) -> None:
        """Make the queued calls that take no batches, with no search in between."""
        agenda = self._agenda
        for queue in list(agenda.queues.values()):
            if queue.kind == "check" and self._job.widths.get("is_valid"):
                continue  # A check adds nothing to a batch of tests, so it waits to be required.
            while not self._job.widths[queue.kind] and agenda.needs.conditions.time_left() > 0:
                self._send_singly(queue)
                if not agenda.outstanding:
                    break
                self._receive(-inf)

    def _start(self) -> None:
        workers, self._started = self._workers, True
        self._set_width(workers.size)
        self._alone = workers.size == 1 and not self._throttle.has_batches
        if self._throttle.batches_only_estimates:
            self._agenda.needs.allow_ahead()
        world = None if self._backend.changes is None else self._backend.changes.world
        self._copies = CopyCheck.of(self._agenda.needs, workers, world)
        workers.start()

    def _set_width(self, workers: int) -> None:
        self._agenda.set_width(workers * (self._job.widths[self._job.name] or 1))

    def _look(self) -> None:
        """Now and then: at the states that have come, and at what their estimates cost here."""
        agenda, workers = self._agenda, self._workers
        self._next_look = agenda.asked + min(agenda.asked + 1, _LOOK_EVERY)
        if self._copies is not None:
            self._copies.look_at_states()
            if not agenda.asked:
                self._copies.look_at_actions(
                    [one for q in agenda.queues.values() for one in q.required]
                )
        if workers.size > 1:  # One worker's calls must not depend on any timing.
            self._estimating = self._meter.seconds / max(1, agenda.met)
            affordable = max(2 * HAND_OVER, workers.typical_call / workers.size / 2)
            agenda.needs.conditions.slow_estimates = self._estimating > affordable

    def _send(self) -> None:
        agenda = self._agenda
        while self._again and self._can_call():
            if affordable := list(filter(agenda.ask_again, self._again.popleft())):
                self._call(affordable)
        if not self._throttle.has_batches:
            self._send_singly(None)
            return
        for queue in sorted([one for one in agenda.queues.values() if one.size], key=self._turn):
            if not (width := self._job.widths[queue.kind]):
                self._send_singly(queue)
            while width and queue.size and self._can_call() and self._may_go(queue):
                if not (batch := agenda.ask(width, queue)):
                    break
                self._call(batch)

    def _send_singly(self, queue: Queue | None) -> None:
        agenda, workers = self._agenda, self._workers
        if self._rate is not None:  # A call that waited behind another would begin unseen.
            while self._can_call() and (questions := agenda.ask(1, queue)):
                self._call(questions)
        elif (room := workers.room()) > 0 and (questions := agenda.ask(room, queue)):
            sent = workers.submit(_tasks(questions))
            if sent < len(questions):
                agenda.take_back(questions[sent:])

    def _can_call(self) -> bool:
        return self._workers.vacancies() > 0 and (self._rate is None or self._rate.free_slots() > 0)

    def _call(self, questions: list[Question]) -> None:
        """Give an idle worker one question, or one batch."""
        self._workers.submit_together(_tasks(questions))
        if self._rate is not None:
            self._rate.hear_of_call(questions[0])

    def _turn(self, queue: Queue) -> tuple[bool, bool, bool]:
        """Required questions go first, and estimates before the calls that would add to them."""
        last = self._workers.size == 1 and self._is_filling(queue)
        return last, not queue.required, queue.kind == self._job.name

    def _is_filling(self, queue: Queue) -> bool:
        """Whether it is a short batch of estimates, which other answers would add to."""
        return queue.kind != self._job.name and queue.size < self._job.widths[queue.kind]

    def _may_go(self, queue: Queue) -> bool:
        return bool(queue.required) or not self._is_filling(queue)

    def _receive(self, until: float) -> None:
        agenda, workers = self._agenda, self._workers
        suspects: list[Question] = []
        if self._late is not None and self._late.deliver():
            return
        replies = self._wait(until if agenda.waiting else -inf)
        if agenda.memory is not None:  # First, since the search may raise at any of them.
            for question, outcome in replies:
                _keep(agenda.memory, question, outcome)
        for question, outcome in replies:
            if type(outcome) not in _MISHAPS:
                workers.proven = True
                agenda.tell(question, outcome)
            elif type(outcome) is Suspect:
                suspects.append(question)
                if len(suspects) >= outcome.batch:
                    self._halve(suspects)
            else:
                self._take_mishap(question, outcome)
        if suspects:
            self._halve(suspects)
        if workers.losses:
            self._report_losses()

    def _wait(self, until: float) -> list[Reply]:
        workers, rate = self._workers, self._rate
        if rate is None:
            return workers.wait(until)
        held_back = workers.vacancies() and (self._agenda.queued or self._again)
        if held_back and (slot := rate.next_slot()) < inf:
            until = min(until, slot)
            if workers.inline:
                workers.blocked_time += rate.sleep(until)
        call_time = workers.call_time
        replies = workers.wait(until)
        rate.hear_of_replies(replies, workers.call_time - call_time)
        return replies

    def _take_mishap(self, question: Question, outcome: Failure | Fatal | Lost) -> None:
        if isinstance(outcome, Fatal):
            raise outcome.failure.error
        if isinstance(outcome, Lost):
            self._losses[question.number] += outcome.suspect
            if self._losses[question.number] < ATTEMPTS:
                self._again.append([question])  # Alone, so that it is clear which is to blame.
                return
            problem = f"cost {ATTEMPTS} workers in a row; the last {outcome.reason}"
            outcome = Failure(WorkerError(f"the state {brief(question.args[0])} {problem}"))
        if self._workers.pickles and not self._workers.proven:
            outcome.explained(NEVER_WORKED)
        self._agenda.fail(question, outcome.explained(origin(question)))

    def _halve(self, suspects: list[Question]) -> None:
        """A batch that raised goes again in halves. The required calls are in the first."""
        middle = len(suspects) // 2
        self._again.extendleft(filter(None, (suspects[middle:], suspects[:middle])))
        suspects.clear()

    def _report_losses(self) -> None:
        losses, self._workers.losses = self._workers.losses, []
        first = not self._workers_lost
        self._workers_lost += len(losses)
        if first:
            message = f"a worker {losses[0]}; it is replaced and its states run again"
            warn(message)


def _tasks(questions: list[Question]) -> list[Task]:
    return [(question, (question.kind, question.args)) for question in questions]


def _keep(memory: Memory, question: Question, outcome: Any) -> None:
    if type(outcome) not in _MISHAPS:  # An error may pass.
        memory.keep(question, outcome)
