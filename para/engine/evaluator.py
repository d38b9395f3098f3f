"""The evaluator: everything about making the slow calls that a search needs."""

from math import inf
from time import perf_counter
from typing import Any

from para.core.algorithm import STRIDE, GraphAlgorithm, Phase
from para.engine.backends import Backend
from para.engine.copies import Strangers
from para.engine.dispatch import Dispatch, Lane
from para.engine.estimates import NAMES, Estimates, Meter, Wanted
from para.engine.inline import InlineCalls
from para.engine.intake import Intake
from para.engine.memory import Notes
from para.engine.needs import Needs
from para.engine.speculation import SPECULATIVE, Speculation
from para.result import Stats
from para.workers.base import HAND_OVER, Task
from para.workers.stopwatch import Stopwatch

_LOOK_EVERY = 64  # Calls.


class Evaluator:
    """Turns needs into tasks and outcomes into answers. No need is asked twice in a query.

    Args:
        estimates: Those that the workers make, if any.
        budget: The most calls to make.
        inline: A quicker way to run this search for as long as there are no workers.
    """

    def __init__(
        self,
        search: GraphAlgorithm,
        needs: Needs,
        speculation: Speculation,
        backend: Backend,
        estimates: Estimates | None,
        budget: float,
        inline: InlineCalls | None = None,
    ) -> None:
        self._search, self._needs, self._speculation = search, needs, speculation
        self._backend, self._estimates, self._inline = backend, estimates, inline
        workers, job, graph = backend.workers, backend.job, search.graph
        workers.call_time = workers.blocked_time = 0.0
        self._lane = Lane(job.width)
        self._lanes = {kind: Lane(part.width) for kind, part in enumerate(job.estimators) if part}
        calls_in = job.calls_in if needs.several_calls else None
        lanes = [self._lane, *self._lanes.values()]
        self._dispatch = Dispatch(workers, lanes, calls_in, self._state_of, budget)
        local = [name for kind, name in enumerate(NAMES) if kind not in self._lanes]
        self._meters = [Meter(graph, name) for name in local if getattr(graph, name) is not None]
        if estimates is not None:
            needs.intake = Intake(search, estimates, self._spare)
        self._notes = None if backend.memory is None else Notes(backend.memory)
        self._started = self._answered_at_once = self._sparing = False
        self._strangers: Strangers | None = None
        self._next_look = 0
        self._measured = self._estimating = 0.0  # The latter in seconds for each need.

    @property
    def evaluations(self) -> int:
        return self._dispatch.sent + self._needs.calls + (self._inline.calls if self._inline else 0)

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
        self._dispatch.workers.wake()

    def close(self) -> None:
        self._dispatch.workers.abandon(None if self._notes is None else self._notes.keep)

    def report(self, stats: Stats) -> None:
        """Fill in what the calls cost."""
        dispatch, workers = self._dispatch, self._dispatch.workers
        if stats.algorithm in SPECULATIVE and workers.inline and not dispatch.has_batches:
            stats.algorithm = "astar"  # With no one to speculate, that is all that is left.
        stats.backend, stats.workers = workers.name, workers.size
        stats.coordinator_time = max(0.0, stats.wall_time - workers.blocked_time)
        stats.heuristic_time = min(stats.wall_time, sum(meter.seconds for meter in self._meters))
        stats.evaluations, stats.worker_time = self.evaluations, workers.call_time
        stats.wasted_evaluations = max(0, dispatch.sent - self._search.used_calls)
        stats.failed_checks = self._search.graph.failed
        stats.workers_lost = dispatch.workers_lost

    def _step(self, until: float) -> None:
        search, dispatch, speculation = self._search, self._dispatch, self._speculation
        workers = dispatch.workers
        if workers.inline and self._inline is not None:
            self._inline.run(workers, until)
            for meter in self._meters:
                meter.look()
            return
        if not self._started:
            # Starting may use up a wake-up, so the coordinator must look again before a wait.
            self._start()
            return
        room = speculation.room(dispatch)
        if speculation.is_limited:
            room = int(min(room, self._spare() / speculation.largest_need))
        if required := self._needs.advance(room, workers):
            for need in required:
                self._enqueue(need, True)
            if not dispatch.has_batches:  # A batch first takes on what speculation finds.
                dispatch.send()
        waiting = search.phase is Phase.WAITING
        if dispatch.sent >= self._next_look or not waiting:
            self._look()
        if self._estimates is not None:
            self._ask_for_estimates(self._estimates)
        if waiting:
            self._wait(until)

    def _start(self) -> None:
        graph, workers, world = self._search.graph, self._dispatch.workers, self._backend.world
        self._started = True
        if graph.compares_states:
            workers.require_sendable(graph.states[0])
        if workers.pickles and world is not None:
            self._strangers = Strangers(graph, workers, world)
        workers.start()

    def _wait(self, until: float) -> None:
        dispatch = self._dispatch
        if not self._answered_at_once:  # Otherwise the search can go on, and may need no call.
            self._speculate()
            if self._sparing:
                self._use_idle_time()
        if self._estimates is None:
            dispatch.send()
        else:
            self._ask_for_estimates(self._estimates)
            coming = self._lane.tasks or any(type(key) is not Wanted for key in dispatch.in_flight)
            until = min(until, dispatch.send(filling=bool(coming)))
        if self._answered_at_once:
            self._answered_at_once, until = False, -inf
        elif dispatch.sent >= dispatch.budget and not dispatch.in_flight:
            self._search.phase = Phase.SPENT
            return
        replies = dispatch.receive(until)
        if self._notes is not None:  # First, since the search may raise at any of them.
            for key, outcome in replies:
                self._notes.keep(key, outcome)
        accept = self._needs.accept if self._estimates is None else self._accept
        for key, outcome in replies:
            if (need := accept(key, outcome)) is not None:
                self._deliver(need)
        if dispatch.workers.losses:
            dispatch.report_losses()

    def _step_and_measure(self, until: float) -> None:
        """Under `workers="auto"`: tell the backend what the calls cost, and use whom it hires."""
        backend, workers = self._backend, self._dispatch.workers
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
        if not self._dispatch.in_flight:
            backend.observe(self.evaluations - calls, computed + waited, waited, share)
        if backend.workers is not workers:
            self._dispatch.workers, self._started = backend.workers, False
            backend.workers.call_time = backend.workers.blocked_time = workers.call_time

    def _look(self) -> None:
        """Now and then: at the states that have come, and at what their estimates cost here."""
        sent, workers, needs = self._dispatch.sent, self._dispatch.workers, self._needs
        self._next_look = sent + min(sent + 1, _LOOK_EVERY)
        if self._strangers is not None:
            self._strangers.look_at_states()
        seconds = 0.0
        for meter in self._meters:
            meter.look()
            seconds += meter.seconds
        self._estimating = seconds / max(1, self._speculation.answered)
        self._sparing = self._estimating > max(
            2 * HAND_OVER, workers.typical_call / workers.size / 2
        )
        if self._sparing and needs.intake is None and not needs.guesses_cost_estimates:
            needs.intake = Intake(self._search, None, self._spare)
        if needs.intake is not None:
            needs.intake.sparing = self._sparing and not needs.guesses_cost_estimates

    def _spare(self) -> float:
        return self._speculation.spare(self._dispatch)

    def _speculate(self) -> None:
        dispatch, speculation, intake = self._dispatch, self._speculation, self._needs.intake
        if self._needs.guesses_cost_estimates and (self._sparing or intake is not None):
            return
        if (scout := speculation.scout(dispatch)) is None:
            return
        tasks = self._lane.tasks
        full = len(tasks) + speculation.room(dispatch)
        if intake is not None and intake.sparing:
            most = (
                4 * dispatch.workers.size * max(1, self._lane.width) + self._search.expansions // 4
            )
            full = min(full, most - len(intake.held))
        for _ in range(full + STRIDE):  # Remembered needs take no room.
            if len(tasks) >= full:
                break
            if speculation.is_limited and self._spare() < speculation.largest_need:
                break
            if (need := scout.pick()) is None:
                break
            self._enqueue(need, False)

    def _use_idle_time(self) -> None:
        """The search is waiting for a call, so estimates that take far less time delay nothing."""
        intake, workers = self._needs.intake, self._dispatch.workers
        if intake is None or self._estimates is not None or not intake.held:
            return
        if 2 * self._estimating < workers.typical_call:
            self._dispatch.send()
            self._resume(intake, next(iter(intake.held)))

    def _enqueue(self, need: int, required: bool) -> None:
        needs, speculation = self._needs, self._speculation
        if (intake := needs.intake) is not None:
            if needs.is_held(need):
                if required:
                    self._resume(intake, need)
                return
            if not required:
                intake.guessed.add(need)
        tasks = needs.tasks_for(need)
        if required and not needs.guesses_cost_estimates:
            speculation.hear_of(need, len(tasks))
        if speculation.is_limited:
            calls = sum([self._backend.job.calls_in(argument) for _, argument in tasks])
            speculation.largest_need = max(speculation.largest_need, calls)
            if not required and calls > self._spare():
                needs.withdraw(need)
                return
        if not tasks:
            self._answered_at_once = True  # No reply will come, so the next wait must not block.
            self._deliver(need)
            return
        if not self._dispatch.sent and self._strangers is not None:
            self._strangers.look_at_actions(needs.actions_in(tasks))
        self._lane.add(
            tasks if self._notes is None else self._unknown(self._notes, tasks), required
        )

    def _resume(self, intake: Intake, s: int) -> None:
        if (edges := intake.resume(s)) is not None:
            self._answered_at_once = True
            self._store(s, edges)

    def _ask_for_estimates(self, estimates: Estimates) -> None:
        intake = self._needs.intake
        assert intake is not None
        asked, intake.asked = intake.asked, []
        self._speculation.estimates += len(asked)
        for wanted, urgent in asked:
            self._search.charge(wanted.owner, 1)
            tasks = [estimates.task(wanted)]
            if self._notes is not None:
                tasks = self._unknown(self._notes, tasks)
            self._lanes[wanted.kind].add(tasks, urgent)
        if intake.hastened:
            for lane in self._lanes.values():
                lane.hasten(intake.hastened)
            intake.hastened = set()

    def _unknown(self, notes: Notes, tasks: list[Task]) -> list[Task]:
        """Answer the tasks that are remembered, and return the others."""
        unknown = []
        for key, argument in tasks:
            if self._estimates is not None and type(key) is Wanted:
                question = self._estimates.question(key)
            else:
                question = self._needs.question(key, argument)
            if (outcome := notes.recall(key, question)) is None:
                unknown.append((key, argument))
            else:
                self._answered_at_once = True
                self._search.charge(
                    key.owner if type(key) is Wanted else self._needs.owner(key), -1
                )
                self._accept(key, outcome)
        return unknown

    def _accept(self, key: Any, outcome: Any) -> Any:
        if type(key) is Wanted:
            assert self._needs.intake is not None
            for s, edges in self._needs.intake.accept(key, outcome):
                self._store(s, edges)
        elif (need := self._needs.accept(key, outcome)) is not None:
            self._deliver(need)

    def _store(self, s: int, edges: list[Any]) -> None:
        if (need := self._needs.store(s, edges)) is not None:
            self._deliver(need)

    def _deliver(self, need: int) -> None:
        self._search.deliver(need)
        self._speculation.deliver(need)

    def _state_of(self, key: Any) -> Any:
        return (
            key.state if type(key) is Wanted else self._search.graph.states[self._needs.owner(key)]
        )
