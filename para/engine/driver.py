"""The one loop that drives a query: its deadline, its progress reports and its cancellation."""

from collections.abc import Callable
from math import inf
from time import perf_counter

from para.engine.dispatch import Dispatch
from para.engine.progress import ProgressLine
from para.functions.returned import HiddenCoroutineError
from para.result import Result, Solution, Stats, Status
from para.search.run import Run

PROGRESS_INTERVAL = 0.1
_OBSERVING_SHARE = 0.02  # Of the time, which reports may spend on the lower bound.
_CANCELLED = Status.CANCELLED  # An enum's members are slow to look up.

# Takes the evaluations that are spent. Gives a run that awaits coroutines, if that is a change.
Restart = Callable[[int], tuple[Run, Dispatch] | None]


class Driver:
    """Steps a run until a round ends or the time is up.

    It waits in one place, inside `Dispatch.step`, for whichever comes first: an answer, a worker's
    death, the deadline, the next progress report or a cancel. It never polls. A compiled kernel
    asks nothing, and has no dispatch.

    Args:
        restart: For a function that proves to be asynchronous only when it is called, such as a
            lambda around an `async def`.

    Attributes:
        line: Where `progress=True` shows the reports.
    """

    def __init__(
        self, run: Run, dispatch: Dispatch | None, began: float, restart: Restart | None = None
    ) -> None:
        self.run, self._dispatch, self._began, self._restart = run, dispatch, began, restart
        query = run.query
        self._deadline, self._setup_time = began + query.time_limit, perf_counter() - began
        self.line = ProgressLine() if query.progress else None
        reports = query.progress or query.on_progress is not None
        self._next_progress = self._next_observation = began + PROGRESS_INTERVAL if reports else inf
        self._cancelled = self._closed = False
        self._spent = 0  # Evaluations before a restart.

    def cancel(self) -> None:
        self._cancelled = True
        if self._dispatch is not None:
            self._dispatch.interrupt()

    def run_to_end(self) -> None:
        while self.run.status is None:
            self.next_solution()

    def next_solution(self) -> Solution | None:
        """Run one round. None means that the query is over."""
        try:
            if self.line is not None:
                self.line.begin()
            while True:
                try:
                    return self._next_solution()
                except HiddenCoroutineError:
                    if not self._begin_again():
                        raise
        except BaseException as error:
            self.run.fail(error)
            raise

    def result(self) -> Result:
        return self.run.result(self._stats(), _CANCELLED)

    def close(self) -> None:
        """Safe to repeat, as it must be if Ctrl-C cuts it short."""
        try:
            if self._dispatch is not None:
                self._dispatch.close()
            if not self._closed:
                self._closed = True  # First, since a kernel must not give its workspace back twice.
                self.run.algorithm.close()
        finally:
            if self.line is not None:
                line, self.line = self.line, None
                line.end(self._stats())

    def _next_solution(self) -> Solution | None:
        run, dispatch, elapsed = self.run, self._dispatch, self._elapsed
        while run.status is None:
            if (solution := run.review(elapsed)) is not None or run.status is not None:
                return solution
            now = perf_counter()
            if self._cancelled:
                run.stop(_CANCELLED)
            elif now >= self._deadline:
                run.stop(Status.TIMED_OUT)
            elif run.between_rounds:
                run.begin_round()
            elif now >= self._next_progress:
                self._report(now)
                self._next_progress = perf_counter() + PROGRESS_INTERVAL
            elif dispatch is None:
                run.algorithm.advance(0)
            else:
                dispatch.step(min(self._deadline, self._next_progress))
        return None

    def _report(self, now: float) -> None:
        run = self.run
        if now >= self._next_observation:
            run.rounds.observe()
            self._next_observation = now + (perf_counter() - now) / _OBSERVING_SHARE
        stats = self._stats()
        stats.best_cost = min(stats.best_cost, run.algorithm.best_cost())
        if self.line is not None:
            self.line.report(stats)
        if run.query.on_progress is not None:
            run.query.on_progress(stats)

    def _begin_again(self) -> bool:
        if self._restart is None or self._dispatch is None or self.result().solutions:
            return False
        self._dispatch.close()
        spent = self._spent + self._dispatch.paid_evaluations
        if (anew := self._restart(spent)) is None:
            return False
        (self.run, self._dispatch), self._spent = anew, spent
        return True

    def _elapsed(self) -> float:
        return perf_counter() - self._began

    def _stats(self) -> Stats:
        stats = self.run.stats(perf_counter() - self._began)
        stats.setup_time = self._setup_time
        if self._dispatch is not None:
            self._dispatch.report(stats)
            stats.evaluations += self._spent
        return stats
