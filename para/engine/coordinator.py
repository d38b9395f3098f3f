"""The event loop of one query: rounds, budgets and callbacks."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from time import perf_counter
from typing import Any

from para.core.algorithm import Algorithm, Phase
from para.core.rounds import Rounds
from para.engine.evaluator import Evaluator
from para.errors import ParaWarning
from para.query import Query
from para.result import Result, Solution, Stats, Status
from para.space import ActionNamer
from para.workers.cores import usable_cores

PROGRESS_INTERVAL = 0.1
# Up to Python 3.11, looking up an enum's member costs more than calling a function.
_AT_GOAL, _EXHAUSTED, _SPENT = Phase.AT_GOAL, Phase.EXHAUSTED, Phase.SPENT
_RUNNING, _SOLVED = Phase.RUNNING, Status.SOLVED


class Coordinator:
    """Steps a search until a round ends or a budget runs out.

    It waits in one place, inside `Evaluator.step`, for whichever comes first: a result, a worker's
    death, the deadline, the next progress report or a cancel. It never polls. A compiled search
    needs nothing, and has no evaluator.

    Args:
        name_actions: From a path to its actions, in a domain that knows them by its states.
        require_unchanged: Raises if the domain's edges have changed since the query began.
    """

    def __init__(
        self,
        algorithm: str,
        search: Algorithm,
        evaluator: Evaluator | None,
        query: Query,
        began: float,
        name_actions: ActionNamer | None = None,
        inflation: float = 1,
        require_unchanged: Callable[[], None] = lambda: None,
    ) -> None:
        self._algorithm, self._search, self._evaluator = algorithm, search, evaluator
        unproven = query.slack > 0 or search.prunes
        self._rounds = Rounds(search, query.epsilons, query.weight, unproven, inflation)
        self._query, self._began, self._name_actions = query, began, name_actions
        self._require_unchanged = require_unchanged
        self._deadline = began + query.time_limit
        self._next_progress = inf if query.on_progress is None else began + PROGRESS_INTERVAL
        self._solutions: list[Solution] = []
        self._status: Status | None = None
        self._cancelled = self._warned = False
        self._between_rounds = False
        self._named: tuple[list[Any], list[Any]] = [], []  # A path, and its actions.
        if query.max_expansions is not None:
            self._search.max_expansions = query.max_expansions

    def cancel(self) -> None:
        self._cancelled = True
        if self._evaluator is not None:
            self._evaluator.interrupt()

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
                self._require_unchanged()
                self._between_rounds = False
                rounds.begin_next()
        if self._status is not None:
            return None
        status = self._run_round()
        self._require_unchanged()
        self._status = status
        if self._status is not None:
            if self._search.hopeless and self._status is not Status.CANCELLED:
                self._status = Status.NO_PATH
            rounds.take_path()
            rounds.take_lower_bound()
            return None
        self._between_rounds = True
        if rounds.finished:
            self._status = _SOLVED
        elapsed = perf_counter() - self._began
        solution = Solution(
            [*rounds.path], rounds.cost, rounds.epsilon, rounds.bound, elapsed, self._actions()
        )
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
        self._search.close()
        if self._evaluator is not None:
            self._evaluator.close()

    def result(self) -> Result:
        rounds, search, keep = self._rounds, self._search, self._query.keep_explored
        return Result(
            self._status or Status.CANCELLED,
            [*rounds.path],
            rounds.cost,
            rounds.bound,
            [*self._solutions],
            self._stats(),
            search.renamed(search.explored()) if keep else [],
            search.checked() if keep else [],
            self._actions(),
            self._closest() if self._query.keep_closest else [],
        )

    def _actions(self) -> list[Any]:
        path, actions = self._rounds.path, self._rounds.actions
        if path is not self._named[0]:
            if self._name_actions is not None and path:
                actions = self._name_actions(path)
            self._named = path, actions or [None] * (len(path) - 1)
        return [*self._named[1]]

    def _closest(self) -> list[Any]:
        return list(self._rounds.path) or self._search.renamed(self._search.closest())

    def _run_round(self) -> Status | None:
        """Returns None when the round is complete, or else why it never will be."""
        search, on_progress = self._search, self._query.on_progress
        while True:
            if search.inconsistency and not self._warned:
                self._warned = True
                advice = "; the bound holds if it never overestimates, but the search is slower"
                warnings.warn(search.inconsistency + advice, ParaWarning, stacklevel=4)
            if (phase := search.phase) is not _RUNNING:
                if phase is _AT_GOAL and self._rounds.complete():
                    return None
                if phase is _EXHAUSTED:
                    return Status.NO_PATH
                if phase is _SPENT:
                    return Status.LIMIT_REACHED
            now = perf_counter()
            if self._cancelled or now >= self._deadline:
                return self._reason_to_stop(now)
            if on_progress is not None and now >= self._next_progress:
                on_progress(self._stats())
                self._next_progress = perf_counter() + PROGRESS_INTERVAL
            elif self._evaluator is None:
                search.advance(0)
            else:
                self._evaluator.step(min(self._deadline, self._next_progress))

    def _reason_to_stop(self, now: float) -> Status | None:
        if self._cancelled:
            return Status.CANCELLED
        return Status.TIMED_OUT if now >= self._deadline else None

    def _stats(self) -> Stats:
        search, elapsed = self._search, perf_counter() - self._began
        stats = Stats(
            self._algorithm, "kernel", 1, search.expansions, elapsed, elapsed, search.pairwise_calls
        )
        if self._evaluator is not None:
            self._evaluator.report(stats)
        return stats


def own_copy(solution: Solution) -> Solution:
    """A solution that its receiver may keep or change."""
    return replace(solution, path=list(solution.path), actions=list(solution.actions))


class ManyQueries:
    """Runs a list of queries. Kernels release the GIL, so threads can run them side by side."""

    def __init__(self, begin: Callable[[Any], Coordinator]) -> None:
        self._begin = begin
        self._running: set[Coordinator] = set()
        self._cancelled = False
        self._latest: Result | None = None
        self._failed: Result | None = None

    @property
    def last_result(self) -> Result | None:
        """Of the query that raised, if one did. Otherwise of the last."""
        return self._latest if self._failed is None else self._failed

    def cancel(self) -> None:
        self._cancelled = True
        for coordinator in self._running.copy():
            coordinator.cancel()

    def run(self, queries: Sequence[tuple[Any, ...]], in_threads: bool) -> list[Result]:
        if not in_threads:
            return list(map(self._answer, queries))
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(usable_cores(), "para-query")
        try:
            results = list(pool.map(self._answer, queries))
            self._latest = results[-1] if results else None
            return results
        except BaseException:
            self.cancel()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def _answer(self, query: tuple[Any, ...]) -> Result:
        coordinator = self._begin(query)
        self._running.add(coordinator)
        try:
            if self._cancelled:
                coordinator.cancel()
            coordinator.run()
            result = self._latest = coordinator.result()
            return result
        except BaseException:
            self._failed = coordinator.result()
            raise
        finally:
            self._running.discard(coordinator)
            coordinator.close()
