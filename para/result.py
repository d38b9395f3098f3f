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
    """Why a search ended. Every status but `NO_PATH` may come with a path.

    Attributes:
        SOLVED: The last round ended.
        NO_PATH: There is no path. With a `key`, there is none at that resolution.
        TIMED_OUT: `time_limit` ran out.
        LIMIT_REACHED: The expansions or the evaluations reached their limit.
        CANCELLED: `Planner.cancel`, a cancelled task or Ctrl-C ended the query.
        FAILED: An exception ended the query. It is seen in `Planner.last_result` or
            `Search.result`.
        RUNNING: A `Search` is not done yet.
    """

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

    Attributes:
        path: The states from the start to the goal.
        cost: The sum of the path's edges.
        epsilon: The epsilon of the round.
        bound: The factor for which `cost <= bound * optimum` is proven.
        elapsed: The seconds since the query began.
        actions: One for each edge of the path, as in `Result`.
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
        algorithm: The algorithm that ran, after "auto" was decided.
        backend: The backend that ran. It is "kernel" for compiled code, and "external" for a
            `Search`.
        workers: The number of workers, after "auto" was decided.
        expansions: The states expanded over all rounds, without speculation.
        evaluations: The calls of slow functions, which in a lazy domain are checks of edges and
            tests of states. Each item of a batch counts, and each estimate made in the workers. So
            do speculative calls, and those that para repeats after a lost worker, a timeout or a
            batch that raised. Remembered answers do not.
        wasted_evaluations: The evaluations whose result the search never used.
        failed_checks: The checks of a lazy or continuous search that found an edge absent or dearer
            than guessed, or a state invalid.
        pairwise_calls: The calls of `pairwise`.
        wall_time: The seconds since the query began.
        setup_time: The part of `wall_time` that went on loading a kernel, waiting for the first
            worker to start, and `per_worker` factories. It is not in `worker_time`.
        worker_time: The seconds inside slow functions, summed over the workers.
        coordinator_time: The seconds that the planning thread spent on anything but waiting for
            workers.
        heuristic_time: The part of `coordinator_time` that went on `heuristic` and `guide`.
        workers_lost: The workers that died or stalled and were replaced.
        lower_bound: No path is cheaper than this, under the same conditions as `Result.bound`. It
            never falls in a query, and watching it changes no outcome. Reports spend at most about
            2% of the time on it, so it may lag. A search of over 20,000 states that is cut short
            without a path may keep its last report's value, or 0.
        best_cost: The cost of the best path so far, or `inf`.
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
        path: The cheapest path found, from the start to the goal, or `[]`.
        cost: The sum of the path's edges, or `inf`.
        bound: The factor for which `cost <= bound * optimum` is proven, or `inf` without a path.
        actions: One for each edge of the path. It is the action that the successor named, that of
            `from_edges`, a multigraph's edge key, a puzzle's move or a lattice's primitive, and
            otherwise None.
        solutions: One for each completed round.
        stats: Where the time went.
        explored: With `keep_explored=True`, every state that was expanded.
        checked: With `keep_explored=True`, a `(state, next_state, exists)` for each edge that a
            lazy search checked, and a `(state, state, is_valid)` for each tested state or point of
            a continuous space.
        closest: With `keep_closest=True`, the path if there is one. Otherwise it is the way to the
            reached state with the least heuristic, and among those the least cost. Without a
            heuristic, that is the start.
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
