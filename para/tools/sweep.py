"""`para.sweep`: how long a query would take with each number of workers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from math import inf, isnan, nan
from time import perf_counter
from typing import TYPE_CHECKING, Any, overload

from para.domain import Domain, guide_of, is_slow, require_domain
from para.functions.objects import WorkerObjects
from para.functions.wrappers import in_workers
from para.query import Query, SearchOptions, count, number
from para.result import Status
from para.search.choice import adapted
from para.tools.blocking import Waiter
from para.tools.recording import Recording
from para.tools.virtual import Simulated, simulate

if TYPE_CHECKING:
    from typing_extensions import Unpack

_NEARLY_AS_FAST = 1.1
_FINISHED = Status.SOLVED, Status.NO_PATH
_REFUSED = {
    "remember": "it must make each call to time it",
    "on_progress": "its searches run in virtual time",
    "rate": "it makes one call at a time, as fast as they are answered",
    "backend": "it makes every call in this process",
}


@dataclass(frozen=True)
class Row:
    """The prediction for one number of workers.

    Attributes:
        workers: The number of workers.
        time: The seconds for the query, with workers that have already started.
        speedup: One worker's time over this one. It is NaN unless both searches finished.
        evaluations: The calls that these workers would make, speculation included.
        status: How the search ended. After a budget, `time` is only the time until then.
    """

    workers: int
    time: float
    speedup: float
    evaluations: int
    status: Status

    @property
    def finished(self) -> bool:
        """Whether the search solved the query or proved that there is no path."""
        return self.status in _FINISHED


class Sweep(Sequence[Row]):
    """What `sweep` predicts: a sequence with a `Row` for each count, which prints as a table."""

    def __init__(self, runs: Mapping[int, Simulated], counts: Iterable[int]) -> None:
        def row(workers: int) -> Row:
            (result, time, _), serial = runs[workers], runs[1]
            speedup = nan
            if result.status in _FINISHED and serial.result.status in _FINISHED:
                speedup = serial.time / time if time else 1.0
            return Row(workers, time, speedup, result.stats.evaluations, result.status)

        self._rows = list(map(row, counts))

    @property
    def best(self) -> int | None:
        """The fewest workers within 10% of the least time, or None if no search finished."""
        finished = [row for row in self if row.finished]
        enough = _NEARLY_AS_FAST * min((row.time for row in finished), default=0)
        return min((row.workers for row in finished if row.time <= enough), default=None)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        lines, best = ["workers      time  speedup  evaluations"], self.best
        for row in self:
            speedup = "-" if isnan(row.speedup) else f"{row.speedup:.2f}"
            notes = ["best"] * (row.workers == best)
            if row.status is not Status.SOLVED:
                notes.append(("" if row.finished else "unfinished: ") + row.status.name)
            cells = f"{row.workers:7}{_duration(row.time):>10}{speedup:>9}{row.evaluations:13,}"
            lines.append(f"{cells}  {', '.join(notes)}".rstrip())
        lines.append(
            "These are predictions. A function that computes needs a core for each worker."
        )
        return "\n".join(lines)


def sweep(
    domain: Domain,
    start: Any,
    goal: Any,
    *,
    workers: Iterable[int] = (1, 2, 4, 8, 16, 32, 64),
    algorithm: str = "auto",
    time_limit: float | None = None,
    **options: Unpack[SearchOptions],
) -> Sweep:
    """Predict a query's time and evaluations for each number of workers, without starting any.

    Each distinct slow call is made once, in this process, and timed. The search is then replayed in
    virtual time for each count, with its own time and a fixed cost for each message added. A sweep
    takes as long as one worker would, plus the speculative calls of the larger counts. Those can be
    tens of times as many, and fewer `workers`, `speculation` or `time_limit` caps them.

    The prediction has limits:

    - Calls are taken not to slow each other down, and the planning process to have a core to
      itself. On a busy or small machine, many processes with calls of a few milliseconds can take
      twice the predicted time or more.
    - Starting workers, `per_worker` factories and sending large states are not counted.
    - The time of a batch is read from a straight line through the sizes and times of the real ones.
    - Calls under about a millisecond are predicted roughly, since the cost of a message depends on
      the backend.
    - A built-in domain is searched in Python, though `plan` would use its compiled kernel.

    Args:
        domain: The problem to search.
        start: As for `Planner.plan`.
        goal: As for `Planner.plan`.
        workers: The counts to predict. One worker is always replayed, as the base of `speedup`.
        algorithm: As for `Planner`.
        time_limit: The real seconds for the whole sweep. It is seen between calls, and ends a
            coroutine. The counts are taken in rising order, and those left unfinished are
            `TIMED_OUT`.
        **options: The other keywords of `Planner.plan`, except `on_progress`. They apply to each
            replay.

    Examples:
        >>> import para
        >>> numbers = para.Domain(lambda n: [(n + 1, 1), (n * 2, 1)])
        >>> rows = para.sweep(numbers, 1, 12, workers=[1, 4])
        >>> [row.workers for row in rows], rows[0].speedup
        ([1, 4], 1.0)
    """
    require_domain(domain)
    for name in _REFUSED.keys() & options.keys():
        if options.get(name) not in (None, False):
            raise TypeError(f"sweep takes no {name}, since {_REFUSED[name]}")
    counts = _checked_counts(workers)
    accepted: dict[str, Any] = {name: one for name, one in options.items() if name not in _REFUSED}
    query = Query(**accepted)
    seconds = inf if time_limit is None else number("time_limit", time_limit, 0, inf)
    deadline = perf_counter() + seconds
    with closing(WorkerObjects()) as objects, closing(Waiter(deadline)) as waiter:
        plain = _without_coroutines(adapted(algorithm, domain), waiter)
        answer = Recording(plain, waiter, deadline).answer

        def replay(size: int) -> Simulated:
            return simulate(
                plain, start, goal, query, size, answer, algorithm=algorithm, deadline=deadline
            )

        return Sweep({size: objects.run(replay, size) for size in sorted({1, *counts})}, counts)


def _checked_counts(workers: Iterable[int]) -> list[int]:
    if isinstance(workers, str) or not isinstance(workers, Iterable):
        raise TypeError(
            f"workers must be a sequence of counts, such as (1, 4, 16), not {workers!r}"
        )
    if not (counts := [count("each of workers", size, 1) for size in workers]):
        raise ValueError("workers must hold at least one count")
    return list(dict.fromkeys(counts))


def _without_coroutines(domain: Domain, waiter: Waiter) -> Domain:
    """An estimate that had to be awaited stays in the workers."""
    plain = waiter.plain(domain)
    if plain.heuristic is not None and is_slow(domain.heuristic):
        plain.heuristic = in_workers(plain.heuristic)
    if plain._steering is not None and is_slow(guide_of(domain)):
        plain._steering = in_workers(plain._steering)
    return plain


def _duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds:.2f} s" if seconds < 100 else f"{seconds:,.0f} s"
