"""The entry points: `Planner` and `plan`."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Generator, Iterator
from time import perf_counter
from typing import TYPE_CHECKING, Any

from para import algorithms
from para.coordinator import Coordinator, own_copy
from para.core.rounds import Rounds
from para.crew import Crew
from para.domain import Domain
from para.driver import Driver, WorkerDriver
from para.errors import ParaError
from para.query import Query, QueryOptions
from para.result import Result, Solution, Status

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from typing_extensions import Unpack


class Planner:
    """Answers queries on one domain, one at a time, with workers that stay warm between them.

    Args:
        algorithm: "astar", "wpase", "epase", "blind", "runahead", "edge", or "auto" for the
            fastest that the domain allows.
        workers: A count, -1 for every usable core, or "auto" to time the first expansions and
            choose. By default 1, or what the backend has if one is named.
        backend: "inline", "thread" or "process". By default inline for one worker, else process.
        start_method: "fork", "spawn" or "forkserver". By default forkserver on Linux, else spawn.
        call_timeout: Seconds for one call of the slow function, after which its worker is
            replaced and the call is tried again.

    Attributes:
        last_result: The latest query's `Result`, also after an exception or a loop left early.

    >>> import para
    >>> numbers = para.Domain(lambda n: [(n + 1, 1), (n * 2, 1)])
    >>> with para.Planner(numbers, workers=2) as planner:
    ...     [planner.plan(1, goal).cost for goal in (8, 9)]
    [3, 4]
    """

    def __init__(
        self,
        domain: Domain,
        *,
        algorithm: str = "auto",
        workers: int | str | None = None,
        backend: str | Executor | None = None,
        start_method: str | None = None,
        call_timeout: float | None = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise TypeError(f"expected a para.Domain, not {type(domain).__name__}")
        if algorithm == "edge":
            domain = domain._by_edges()
        algorithms.require_usable(algorithm, domain)
        self.last_result: Result | None = None
        self._domain, self._algorithm = domain, algorithm
        self._crew = Crew(domain._job(), workers, backend, start_method, call_timeout)
        self._release = weakref.finalize(self, self._crew.dismiss)
        self._turn = threading.Lock()
        self._owner: int | None = None  # The thread whose query is running.
        self._running: Coordinator | None = None
        self._paused: weakref.ref[Generator[Solution, None, None]] | None = None
        self._closed = self._cancelled = False

    def __enter__(self) -> Planner:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def plan(self, start: Any, goal: Any, **options: Unpack[QueryOptions]) -> Result:
        """Search until the last epsilon is proved or a budget runs out.

        Args:
            epsilon: The bound: a number from 1 up (default 1), or a decreasing sequence for one
                anytime round each.
            weight: w in f = g + w * h. By default the round's epsilon; only "epase" takes more.
            time_limit: Seconds from this call, start-up included.
            max_expansions: Expansions over all rounds, without speculation.
            on_solution: Called with a `Solution` after each completed round.
            on_progress: Called with `Stats`, at most ten times a second.
            slack: Extra cost allowed for each edge, so that more states are safe at once.
            edge_floor: Search as if no edge were cheaper than this, to the same end. With either
                of these two, `bound` is still proven but may be above epsilon.
            keep_explored: Whether to fill `Result.explored`.

        An exception in one of the domain's functions is raised here, with its own type.
        """
        return self._plan_since(perf_counter(), start, goal, options)

    def solutions(
        self, start: Any, goal: Any, **options: Unpack[QueryOptions]
    ) -> Iterator[Solution]:
        """Like `plan`, but yield each round's solution. Leaving the loop ends the search.

        The search pauses at each yield, while `time_limit` keeps running.
        """
        began, checked = perf_counter(), self._check(start, goal, options)

        def rounds() -> Generator[Solution, None, None]:
            coordinator = self._begin(began, *checked)
            try:
                while (solution := coordinator.next_solution()) is not None:
                    self.last_result = coordinator.result()
                    self._paused = itself
                    yield own_copy(solution)
                    self._paused, self._owner = None, threading.get_ident()
            except BaseException as error:
                coordinator.fail(_status_after(error))
                raise
            finally:
                self._end(coordinator)

        generator = rounds()
        itself = weakref.ref(generator)
        return generator

    def warm_up(self) -> None:
        """Start the workers and wait for them, so that the first query does not pay for it."""
        self._take_turn()
        try:
            self._crew.workers.warm_up()
        finally:
            self._give_turn()

    def cancel(self) -> None:
        """End the running query, if any, with `CANCELLED`. Call it from a callback or a thread."""
        self._cancelled = True
        if (running := self._running) is not None:
            running.cancel()

    def close(self) -> None:
        """Cancel any query and end the workers."""
        self._closed = True
        self.cancel()
        self._end_paused_query()
        # A query that is still running releases the workers itself, as it ends.
        if self._owner != threading.get_ident() and self._turn.acquire(timeout=_CLOSING_WAIT):
            self._give_turn()

    def _plan_since(self, began: float, start: Any, goal: Any, options: Any) -> Result:
        coordinator = self._begin(began, *self._check(start, goal, options))
        try:
            while coordinator.next_solution() is not None:
                pass
        except BaseException as error:
            coordinator.fail(_status_after(error))
            raise
        finally:
            result = self._end(coordinator)
        return result

    def _check(self, start: Any, goal: Any, options: QueryOptions) -> tuple[Any, Any, Query, str]:
        self._require_open()
        query = Query(**options)
        algorithm = algorithms.choose(self._algorithm, self._domain, query)
        return *self._domain._endpoints(start, goal), query, algorithm

    def _begin(
        self, began: float, start: Any, goal: Any, query: Query, algorithm: str
    ) -> Coordinator:
        self._take_turn()
        try:
            self._cancelled = False
            self.last_result = None
            driver = self._driver(start, goal, query, algorithm)
            floor, c_l = query.edge_floor, self._domain.min_edge_cost
            inflation = floor / c_l if floor > c_l else 1
            rounds = Rounds(driver.search, query.epsilons, query.weight, query.slack > 0, inflation)
            coordinator = self._running = Coordinator(driver, rounds, query, began)
            if self._cancelled or self._closed:
                coordinator.cancel()
        except BaseException:
            self._give_turn()
            raise
        return coordinator

    def _driver(self, start: Any, goal: Any, query: Query, algorithm: str) -> Driver:
        domain, crew = self._domain, self._crew
        graph = domain._graph(start, goal, query.edge_floor)
        serial = crew.workers.size == 1
        search = algorithms.build(algorithm, domain, graph, query, serial)
        return WorkerDriver(search, algorithm, domain, crew, len(query.epsilons) == 1)

    def _end(self, coordinator: Coordinator) -> Result:
        try:
            coordinator.close()
            result = self.last_result = coordinator.result()
        finally:
            self._give_turn()
        return result

    def _take_turn(self) -> None:
        self._require_open()
        if self._paused is not None and self._owner == threading.get_ident():
            self._end_paused_query()
        if not self._turn.acquire(blocking=False):
            raise ParaError("this planner is busy with another query; use one planner per thread")
        self._owner = threading.get_ident()

    def _give_turn(self) -> None:
        self._running = self._paused = self._owner = None
        try:
            if self._closed:
                self._release()
        finally:
            self._turn.release()

    def _end_paused_query(self) -> None:
        """A loop over `solutions` was left, but something still refers to its iterator."""
        if (paused := self._paused) is not None and (generator := paused()) is not None:
            generator.close()

    def _require_open(self) -> None:
        if self._closed:
            raise ParaError("this planner is closed")


_CLOSING_WAIT = 1.0
_PLANNER_OPTIONS = ("algorithm", "workers", "backend", "start_method", "call_timeout")


def _status_after(error: BaseException) -> Status:
    interrupted = isinstance(error, KeyboardInterrupt | GeneratorExit)
    return Status.CANCELLED if interrupted else Status.FAILED


def plan(domain: Domain, start: Any, goal: Any, **options: Any) -> Result:
    """Answer one query. Takes the keywords of both `Planner` and `Planner.plan`.

    >>> import para
    >>> line = para.Domain(lambda x: [(x - 1, 1), (x + 1, 1)], lambda x, goal: abs(goal - x))
    >>> result = para.plan(line, 0, 3, epsilon=1.5)
    >>> result.path, result.cost, result.bound
    ([0, 1, 2, 3], 3, 1.0)
    """
    settings = {name: options.pop(name) for name in _PLANNER_OPTIONS if name in options}
    began = perf_counter()
    with Planner(domain, **settings) as planner:
        return planner._plan_since(began, start, goal, options)
