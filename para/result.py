"""What a search gives back."""

from __future__ import annotations

import enum
from dataclasses import MISSING, dataclass, field, fields
from math import inf
from typing import TYPE_CHECKING, Any, Generic

from para.errors import counted

if TYPE_CHECKING:  # With a default, `Result` alone means `Result[Any]`.
    from typing_extensions import TypeVar

    State = TypeVar("State", default=Any)
else:
    from typing import TypeVar

    State = TypeVar("State")


class _Stored:
    """A record that opens from a pickle of any earlier release, with defaults for newer fields."""

    __slots__ = ()

    def __setstate__(self: Any, state: tuple[None, dict[str, Any]]) -> None:
        for entry in fields(self):
            if entry.name in state[1]:
                setattr(self, entry.name, state[1][entry.name])
            else:
                factory = entry.default_factory
                setattr(self, entry.name, entry.default if factory is MISSING else factory())
        if hasattr(self, "actions") and "actions" not in state[1]:
            self.actions = [None] * len(self.path[1:])


class Status(enum.Enum):
    """Why a search ended. Every status but `NO_PATH` may come with a path."""

    SOLVED = "solved"
    NO_PATH = "no_path"
    TIMED_OUT = "timed_out"
    LIMIT_REACHED = "limit_reached"
    CANCELLED = "cancelled"
    FAILED = "failed"  # Seen only after an exception, as in `Planner.last_result`.
    RUNNING = "running"  # Seen only in the result of a `Search` that is not done.


@dataclass(slots=True)
class Solution(_Stored, Generic[State]):
    """The best path known when a round ended.

    `cost` is the sum of the edges of `path`, and `cost <= bound * optimum` is proven.
    `epsilon` is the round's, and `elapsed` the seconds since the query began.
    `actions` has one entry for each edge of `path`: its action, or None.
    """

    path: list[State] = field(repr=False)
    cost: float
    epsilon: float
    bound: float
    elapsed: float
    actions: list[Any] = field(default_factory=list, repr=False)


@dataclass(slots=True)
class Stats(_Stored):
    """Where a search's time went. `print(stats)` says it in words.

    Attributes:
        algorithm, backend, workers: What ran, after every "auto" was decided.
        expansions: States expanded, over all rounds, without speculation.
        wall_time: Seconds since the query began.
        evaluations: Calls of the slow function, which in a lazy domain are checks. Each item of a
            batch counts, and so does each estimate that is made in the workers.
        wasted_evaluations: Those whose result the search never used.
        pairwise_calls: Calls of `pairwise`.
        worker_time: Seconds inside the slow function, summed over the workers.
        coordinator_time: Seconds that the planning thread spent on anything but waiting for them.
        workers_lost: Workers that died or stalled and were replaced.
        failed_checks: Under "lazy", the checks that found an edge absent or dearer than guessed.
        heuristic_time: The part of `coordinator_time` that went on `heuristic` and `guide`.
        lower_bound: Proven, as `Result.bound` is: no path is cheaper. It never falls in a query.
        best_cost: That of the best path found so far, or `inf`.
        setup_time: The part of `wall_time` that went on getting ready: loading a kernel, waiting
            for the first worker to start, and `per_worker` factories. It is not in `worker_time`.
    """

    algorithm: str
    backend: str
    workers: int
    expansions: int
    wall_time: float
    coordinator_time: float
    pairwise_calls: int = 0
    evaluations: int = 0
    wasted_evaluations: int = 0
    worker_time: float = 0.0
    workers_lost: int = 0
    failed_checks: int = 0
    heuristic_time: float = 0.0
    lower_bound: float = 0
    best_cost: float = inf
    setup_time: float = 0.0

    @property
    def workers_busy(self) -> float:
        """The share of the workers' time spent in the slow function, from 0 to 1."""
        return self._share(self.worker_time / self.workers)

    @property
    def coordinator_busy(self) -> float:
        """The share of the time that the coordinator worked. Near 1, more workers cannot help."""
        return self._share(self.coordinator_time)

    def _share(self, seconds: float) -> float:
        return min(1.0, seconds / self.wall_time) if self.wall_time else 0.0

    def __str__(self) -> str:
        done = f"{counted(self.expansions, 'expansion')} in {self.wall_time:.3f} s"
        if self.backend == "kernel":
            return f"{self.algorithm} in a compiled kernel: {done}"
        calls = f"{counted(self.evaluations, 'evaluation')} ({self.wasted_evaluations:,} wasted)"
        if self.algorithm in ("lazy", "continuous"):
            calls = f"{counted(self.evaluations, 'check')} ({self.failed_checks:,} failed)"
        if self.backend == "external":  # A `Search` has no clock.
            return f"{self.algorithm}: {counted(self.expansions, 'expansion')}, {calls}"
        advice = ""
        if self._share(self.heuristic_time) > 0.3 and self.heuristic_time > 2e-4 * self.expansions:
            advice = (
                f"; the heuristic took {self._share(self.heuristic_time):.0%} of the time, "
                "in the planning process: wrap it in para.in_workers"
            )
        return (
            f"{self.algorithm} on {counted(self.workers, f'{self.backend} worker')}: "
            f"{done}, {calls}, "
            f"workers {self.workers_busy:.0%} busy, coordinator {self.coordinator_busy:.0%} busy"
            + advice
        )


@dataclass(slots=True)
class Result(_Stored, Generic[State]):
    """The outcome of a query. It is true when it has a path.

    Attributes:
        status: Why the search ended.
        path: The cheapest path found, from start to goal, or `[]`.
        cost: The sum of its edges, or `inf`.
        bound: Proven: `cost <= bound * optimum`. `inf` without a path.
        solutions: One for each completed round.
        stats: Where the time went.
        explored: Every state that was expanded, if the query had `keep_explored=True`.
        checked: Likewise, each `(state, next_state, exists)` that a lazy search checked.
        actions: One for each edge of `path`: its action, or None if it has none.
        closest: With `keep_closest=True`: `path`, or else the way to the reached state that has
            the least heuristic.
    """

    status: Status
    path: list[State] = field(repr=False)
    cost: float
    bound: float
    solutions: list[Solution[State]] = field(repr=False)
    stats: Stats = field(repr=False)
    explored: list[State] = field(default_factory=list, repr=False)
    checked: list[tuple[State, State, bool]] = field(default_factory=list, repr=False)
    actions: list[Any] = field(default_factory=list, repr=False)
    closest: list[State] = field(default_factory=list, repr=False)

    def __bool__(self) -> bool:
        return bool(self.path)
