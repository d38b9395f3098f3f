"""The event loop of one query: rounds, budgets and callbacks."""

from __future__ import annotations

import warnings
from math import inf
from time import perf_counter

from para.core.rounds import Rounds
from para.core.search import Phase
from para.driver import Driver
from para.errors import ParaWarning
from para.query import Query
from para.result import Result, Solution, Stats, Status

PROGRESS_INTERVAL = 0.1


class Coordinator:
    """Steps a search until a round ends or a budget runs out.

    It waits in one place, inside `Driver.step`, for whichever comes first: a result, a worker's
    death, the deadline, the next progress report or a cancel. It never polls.
    """

    def __init__(self, driver: Driver, rounds: Rounds, query: Query, began: float) -> None:
        self._driver, self._search, self._rounds = driver, driver.search, rounds
        self._query, self._began = query, began
        self._deadline = began + query.time_limit
        self._next_progress = inf if query.on_progress is None else began + PROGRESS_INTERVAL
        self._solutions: list[Solution] = []
        self._status: Status | None = None
        self._cancelled = self._warned = False
        self._between_rounds = False
        if query.max_expansions is not None:
            self._search.max_expansions = query.max_expansions

    def cancel(self) -> None:
        self._cancelled = True
        self._driver.interrupt()

    def run(self) -> None:
        try:
            while self._status is None:
                self.next_solution()
        except BaseException as error:
            self.fail(error)
            raise

    def next_solution(self) -> Solution | None:
        """Run one round. None means that the search is over."""
        rounds = self._rounds
        if self._status is None and self._between_rounds:
            self._status = self._reason_to_stop(perf_counter())
            if self._status is None:
                self._between_rounds = False
                rounds.begin_next()
        if self._status is not None:
            return None
        self._status = self._run_round()
        if self._status is not None:
            rounds.take_path()
            rounds.take_lower_bound()
            return None
        self._between_rounds = True
        if rounds.finished:
            self._status = Status.SOLVED
        elapsed = perf_counter() - self._began
        solution = Solution(list(rounds.path), rounds.cost, rounds.epsilon, rounds.bound, elapsed)
        self._solutions.append(solution)
        if self._query.on_solution is not None:
            self._query.on_solution(own_copy(solution))
        return solution

    def fail(self, error: BaseException) -> None:
        """End after an exception. It may have cut an expansion short, so L is not taken again."""
        interrupted = isinstance(error, KeyboardInterrupt | GeneratorExit)
        self._status = self._status or (Status.CANCELLED if interrupted else Status.FAILED)
        self._rounds.take_path()

    def close(self) -> None:
        self._driver.close()

    def result(self) -> Result:
        rounds = self._rounds
        return Result(
            self._status or Status.CANCELLED,
            list(rounds.path),
            rounds.cost,
            rounds.bound,
            list(self._solutions),
            self._stats(),
            self._search.renamed(self._search.explored()) if self._query.keep_explored else [],
        )

    def _run_round(self) -> Status | None:
        """Returns None when the round is complete, or else why it never will be."""
        search, on_progress = self._search, self._query.on_progress
        while True:
            if search.inconsistency and not self._warned:
                self._warned = True
                advice = "; the bound holds if it never overestimates, but the search is slower"
                warnings.warn(search.inconsistency + advice, ParaWarning, stacklevel=4)
            phase = search.phase
            if phase is Phase.AT_GOAL and self._rounds.complete():
                return None
            if phase is Phase.EXHAUSTED:
                return Status.NO_PATH
            if phase is Phase.SPENT:
                return Status.LIMIT_REACHED
            now = perf_counter()
            if self._cancelled or now >= self._deadline:
                return self._reason_to_stop(now)
            if on_progress is not None and now >= self._next_progress:
                on_progress(self._stats())
                self._next_progress = perf_counter() + PROGRESS_INTERVAL
            else:
                self._driver.step(min(self._deadline, self._next_progress))

    def _reason_to_stop(self, now: float) -> Status | None:
        if self._cancelled:
            return Status.CANCELLED
        return Status.TIMED_OUT if now >= self._deadline else None

    def _stats(self) -> Stats:
        return self._driver.stats(perf_counter() - self._began)


def own_copy(solution: Solution) -> Solution:
    """A solution that its receiver may keep or change."""
    return Solution(
        list(solution.path), solution.cost, solution.epsilon, solution.bound, solution.elapsed
    )
