"""The evaluator: everything about making the slow calls that a search needs."""

import warnings
from collections import Counter
from math import inf
from time import perf_counter
from typing import Any

from para.core.search import STRIDE, GraphSearch, Phase
from para.engine.backends import Backend
from para.engine.copies import NEVER_WORKED, Strangers
from para.engine.inline import InlineCalls
from para.engine.memory import Notes
from para.engine.needs import Needs
from para.engine.speculation import SPECULATIVE, Speculation
from para.errors import ParaWarning, WorkerError, brief
from para.result import Stats
from para.workers.base import Lost, Task
from para.workers.failure import Failure
from para.workers.stopwatch import Stopwatch

ATTEMPTS = 4  # A state that loses this many workers is given up on.
_LOOK_EVERY = 64  # Calls.


class Evaluator:
    """Owns what is queued, in flight and lost. No need is asked of the workers twice in a query.

    Args:
        inline: A quicker way to run this search for as long as there are no workers.
    """

    def __init__(
        self,
        search: GraphSearch,
        needs: Needs,
        speculation: Speculation,
        backend: Backend,
        inline: InlineCalls | None = None,
    ) -> None:
        self._search, self._needs, self._speculation = search, needs, speculation
        self._backend, self._inline = backend, inline
        self._workers = backend.workers
        self._workers.call_time = self._workers.blocked_time = 0.0
        self._started = self._answered_at_once = False
        self._backlog: list[Task] = []
        self._retries: list[Task] = []
        self._in_flight: dict[Any, Any] = {}
        self._strikes: Counter[Any] = Counter()
        self._sent = self._workers_lost = 0
        self._measured = 0.0
        self._strangers: Strangers | None = None
        self._next_look = 0
        self._notes = None if backend.memory is None else Notes(backend.memory)

    @property
    def evaluations(self) -> int:
        return self._sent + self._needs.calls + (self._inline.calls if self._inline else 0)

    def step(self, until: float) -> None:
        """Advance the search a little, and return soon after `perf_counter` reaches `until`."""
        if self._backend.measuring:
            self._step_and_measure(until)
        else:
            self._step(until)

    def interrupt(self) -> None:
        """Make the current or next `step` return. Safe in any thread."""
        if self._inline is not None:
            self._inline.interrupt()
        self._workers.wake()

    def close(self) -> None:
        self._workers.abandon(None if self._notes is None else self._notes.keep)

    def report(self, stats: Stats) -> None:
        """Fill in what the calls cost."""
        workers = self._workers
        if stats.algorithm in SPECULATIVE and workers.inline:
            stats.algorithm = "astar"  # With no one to speculate, that is all that is left.
        stats.backend, stats.workers = workers.name, workers.size
        stats.coordinator_time = max(0.0, stats.wall_time - workers.blocked_time)
        stats.evaluations, stats.worker_time = self.evaluations, workers.call_time
        stats.wasted_evaluations = self._sent - self._search.used_calls
        stats.failed_checks = self._search.graph.failed
        stats.workers_lost = self._workers_lost

    def _step(self, until: float) -> None:
        search, workers = self._search, self._workers
        if workers.inline and self._inline is not None:
            self._inline.run(workers, until)
        elif not self._started:
            # Starting may use up a wake-up, so the coordinator must look again before a wait.
            self._started = True
            if search.graph.compares_states:
                workers.require_sendable(search.graph.states[0])
            if workers.pickles and (world := self._backend.world) is not None:
                self._strangers = Strangers(search.graph, workers, world)
            workers.start()
        else:
            if required := self._needs.advance(self._room(), workers):
                queued, self._backlog = self._backlog, []  # Speculation goes behind.
                for need in required:
                    self._enqueue(need)
                self._backlog += queued
                self._send()
            waiting = search.phase is Phase.WAITING
            if self._strangers is not None and (not waiting or self._sent >= self._next_look):
                self._next_look = self._sent + _LOOK_EVERY
                self._strangers.look_at_states()
            if waiting:
                if not self._answered_at_once:  # The search can go on, and may need no call at all.
                    self._speculate()
                self._send()
                self._receive(until)

    def _step_and_measure(self, until: float) -> None:
        """Under `workers="auto"`: tell the backend what the calls cost, and use whom it hires."""
        backend, workers = self._backend, self._workers
        calls, call_time = self.evaluations, workers.call_time
        stopwatch = Stopwatch()
        self._step(min(until, perf_counter() + backend.time_to_next_look(calls, call_time)))
        elapsed, cpu, waited = stopwatch.read()
        self._measured += elapsed
        share = workers.call_time / self._measured if self._measured else 0
        seconds = workers.call_time - call_time
        # Only the calls wait. They have their part of the computing, and of what others took.
        waited = min(waited, seconds)
        computed = cpu * (seconds - waited) / (elapsed - waited) if elapsed > waited else 0
        backend.observe(self.evaluations - calls, computed + waited, waited, share)
        if backend.workers is not workers:
            self._workers, self._started = backend.workers, False
            self._workers.call_time = self._workers.blocked_time = workers.call_time

    def _room(self) -> int:
        free = self._speculation.room(self._workers, len(self._in_flight))
        return free - len(self._backlog) - len(self._retries)

    def _speculate(self) -> None:
        if (scout := self._speculation.scout(self._workers)) is not None:
            room = self._room() + len(self._backlog)
            for _ in range(room + STRIDE):  # Remembered needs take no room.
                if len(self._backlog) >= room or (need := scout.pick()) is None:
                    break
                self._enqueue(need)

    def _enqueue(self, need: int) -> None:
        tasks = self._needs.tasks_for(need)
        if self._notes is not None:
            tasks = [task for task in tasks if not self._recall(self._notes, *task)]
        if tasks:
            if not self._sent and self._strangers is not None:
                self._strangers.look_at_actions(self._needs.actions_in(tasks))
            self._backlog += tasks
        else:
            self._answered_at_once = True  # No reply will come, so the next wait must not block.
            self._deliver(need)

    def _recall(self, notes: Notes, key: Any, argument: Any) -> bool:
        if (outcome := notes.recall(key, self._needs.question(key, argument))) is not None:
            self._needs.accept(key, outcome)
        return outcome is not None

    def _send(self) -> None:
        if self._retries:  # Alone, so that a second loss convicts the right state.
            sent = self._workers.submit(self._retries, alone=True)
            self._in_flight.update(self._retries[:sent])
            del self._retries[:sent]
        if backlog := self._backlog:
            sent, count = self._workers.submit(backlog), self._needs.count
            for key, argument in backlog[:sent]:
                self._in_flight[key] = argument
                self._sent += count(key, argument)
            del backlog[:sent]

    def _receive(self, until: float) -> None:
        workers, accept = self._workers, self._needs.accept
        replies = workers.wait(-inf if self._answered_at_once else until)
        if self._notes is not None:  # First, since the search may raise at any of them.
            for key, outcome in replies:
                self._notes.keep(key, outcome)
        for key, outcome in replies:
            argument = self._in_flight.pop(key)
            if type(outcome) is Lost:
                self._strikes[key] += outcome.suspect
                if self._strikes[key] < ATTEMPTS:
                    self._retries.append((key, argument))
                    continue
                outcome = self._give_up(key, outcome)
            if not workers.proven:
                workers.proven = type(outcome) is not Failure
                if workers.pickles and not workers.proven:
                    outcome.explained(NEVER_WORKED)
            if (need := accept(key, outcome)) is not None:
                self._deliver(need)
        self._answered_at_once = False
        if workers.losses:
            self._report_losses()

    def _deliver(self, need: int) -> None:
        self._search.deliver(need)
        self._speculation.deliver(need)

    def _give_up(self, key: Any, lost: Lost) -> Failure:
        state = brief(self._needs.state_of(key))
        problem = f"the state {state} cost {ATTEMPTS} workers in a row; the last {lost.reason}"
        return Failure(WorkerError(problem))

    def _report_losses(self) -> None:
        losses, self._workers.losses = self._workers.losses, []
        first = not self._workers_lost
        self._workers_lost += len(losses)
        if first:
            message = f"a worker {losses[0]}; it is replaced and its states run again"
            warnings.warn(message, ParaWarning, stacklevel=2)
