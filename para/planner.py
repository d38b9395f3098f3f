"""The entry points: `Planner` and `plan`."""

from __future__ import annotations

import weakref
from collections.abc import AsyncIterator, Callable, Generator, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from threading import get_ident
from time import perf_counter
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from para.domain import Domain, require_domain
from para.engine.driver import Driver
from para.engine.engine import Engine
from para.engine.many import ManyQueries
from para.engine.turns import Turn, Turns
from para.errors import ParaError
from para.functions.wrappers import is_async
from para.query import PLAIN_QUERY, PlanOptions, Query, QueryOptions, shown_epsilon
from para.result import Result, Solution, State, Status
from para.search.assembly import Request
from para.search.run import own_copy

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from os import PathLike
    from threading import Thread

    from typing_extensions import Unpack

    from para.engine.bridge import Callbacks

T = TypeVar("T")
_FAILED = Status.FAILED  # An enum's members are slow to look up.


class Planner(Generic[State]):
    """Answers queries on one domain, one at a time, with workers that stay warm between them.

    Args:
        algorithm: "astar", "wpase", "epase", "blind", "runahead", "edge", "nearfar", "lazy", or
            "auto" for the fastest that the domain allows. On a built-in domain that is a compiled
            kernel, unless a backend is named.
        workers: A count, -1 for every usable core, or "auto" to time the first expansions and
            choose. By default 1, or what the backend has if one is named.
        backend: "inline", "thread", "process", "async", "ray" or a `concurrent.futures.Executor`.
            By default async for an `async def` function, inline for one worker, else process.
        start_method: "fork", "spawn" or "forkserver". By default forkserver on Linux, else spawn.
        call_timeout: Seconds for one call of the slow function, after which its worker is
            replaced and the call is tried again.
        worker_resources: What each Ray worker reserves, such as `{"CPU": 2, "GPU": 0.5}`.
        remember: Keep the slow function's results from query to query, until `update`. A number
            caps how many; True keeps a million. A path keeps all of them in that SQLite file, from
            run to run. The file holds pickles, so open only your own. A call that is in flight
            when its query ends may finish, and the next query waits for it.
        rate: The most calls that may begin in any second, over all workers and queries. A batch
            is one call. Above 1 it is rounded down; 0.25 allows a call every four seconds.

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
        domain: Domain[State],
        *,
        algorithm: str = "auto",
        workers: int | str | None = None,
        backend: str | Executor | None = None,
        start_method: str | None = None,
        call_timeout: float | None = None,
        worker_resources: Mapping[str, float] | None = None,
        remember: bool | int | str | PathLike[str] = False,
        rate: float | None = None,
    ) -> None:
        require_domain(domain)
        self.last_result: Result[State] | None = None
        self._engine = Engine(
            domain,
            algorithm,
            remember,
            workers,
            backend,
            start_method,
            call_timeout,
            worker_resources,
            rate,
        )
        self._turns = Turns(self, self._engine)
        self._as_worker = self._engine.backend.inline_objects.run

    def __enter__(self) -> Planner[State]:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> Planner[State]:
        return self

    async def __aexit__(self, *exception: object) -> None:
        from asyncio import CancelledError

        from para.engine.bridge import in_thread

        # Under `asyncio.run`, Ctrl-C arrives as the cancelling of a task.
        if isinstance(exception[1], CancelledError | KeyboardInterrupt):
            self._engine.backend.interrupted = True
        self._turns.end_paused_query()
        await in_thread(self.close)

    def plan(self, start: Any, goal: Any, **options: Unpack[QueryOptions]) -> Result[State]:
        """Search until the last epsilon is proved or a budget runs out.

        Args:
            epsilon: The bound: a number from 1 up (default 1), `math.inf` for the first path as
                soon as possible, or a decreasing sequence for one anytime round each.
            weight: w in f = g + w * h. By default the round's epsilon; only "epase" takes more.
            time_limit: Seconds from this call, start-up included.
            max_expansions: Expansions over all rounds, without speculation.
            max_evaluations: A hard cap on calls, speculative and repeated ones included.
            speculation: The most calls not yet known to be needed, for each that is. 0 makes
                exactly the serial search's calls.
            on_solution: Called with a `Solution` after each completed round.
            on_progress: Called with `Stats`, at most ten times a second.
            progress: Whether to show a tqdm line with the calls, the lower bound, the best cost
                and how busy the workers are.
            slack: Extra cost allowed for each edge, so that more states are safe at once.
            edge_floor: Search as if no edge were cheaper than this, to the same end. With either
                of these two, `bound` is still proven but may be above epsilon.
            keep_explored: Whether to fill `Result.explored` and `Result.checked`.
            keep_closest: Whether to fill `Result.closest`. A blocked goal is then no error.

        An exception in one of the domain's functions is raised here, with its own type.
        """
        return self._plan_since(perf_counter(), start, goal, options)

    def solutions(
        self, start: Any, goal: Any, **options: Unpack[QueryOptions]
    ) -> Iterator[Solution[State]]:
        """Like `plan`, but yield each round's solution. Leaving the loop ends the search.

        The search pauses at each yield, while `time_limit` keeps running.
        """
        return self._solutions_since(perf_counter(), self._check(start, goal, Query(**options)))

    def paths(
        self, start: Any, goal: Any, **options: Unpack[QueryOptions]
    ) -> Iterator[Solution[State]]:
        """Yield each path without a loop, cheapest first, for as long as the loop asks.

        A path ends at the first goal that it meets, and no call is made twice. It takes the
        budgets and callbacks of `plan`. After the loop, `last_result.status` tells whether the
        paths or a budget ran out.

        >>> import para
        >>> steps = para.Domain(lambda n: [(m, (m - n) ** 2) for m in range(n + 1, 4)])
        >>> [(one.path, one.cost) for one in para.Planner(steps).paths(1, 3)]
        [([1, 2, 3], 2), ([1, 3], 4)]
        """
        query = Query(**options).for_every_path()
        return self._solutions_since(perf_counter(), self._check(start, goal, query))

    async def aplan(self, start: Any, goal: Any, **options: Unpack[QueryOptions]) -> Result[State]:
        """`plan`, without holding up the event loop. Cancelling the task cancels the query.

        The domain's coroutines and the callbacks run on this loop, and the search in a thread.
        """
        return await self._aplan_since(perf_counter(), start, goal, options)

    async def asolutions(
        self, start: Any, goal: Any, **options: Unpack[QueryOptions]
    ) -> AsyncIterator[Solution[State]]:
        """`solutions`, for `async for`."""
        from para.engine.bridge import Callbacks, in_thread

        began, callbacks = perf_counter(), Callbacks(options)
        query = Query(**callbacks.options)
        request = await in_thread(partial(self._check, start, goal, query))
        rounds: Any = self._solutions_since(began, request)
        last_epsilon = shown_epsilon(query.epsilons[-1])
        self._turns.end_own_paused_query()
        try:
            while solution := await self._aside(partial(next, rounds, None), callbacks):
                self._turns.adopt_paused_query()  # So that this loop's next query may end it.
                more = solution.epsilon != last_epsilon
                yield solution
                if more and rounds.gi_frame is None and not self._turns.closed:
                    raise ParaError("another query has ended this one; use one planner per task")
        finally:
            with suppress(ValueError):  # It is still inside a call, and will end by itself.
                rounds.close()

    def plan_many(
        self, queries: Iterable[tuple[Any, Any]], **options: Unpack[QueryOptions]
    ) -> list[Result[State]]:
        """`plan` for each (start, goal), with the same options and a `time_limit` of its own.

        A compiled kernel answers them on all cores, and callbacks then come from those threads.
        Otherwise they are answered in turn, each by all of the workers.
        """
        query = Query(**options)
        requests = [self._check(start, goal, query) for start, goal in queries]
        many = ManyQueries(lambda request: self._engine.begin(perf_counter(), request))

        def answer(turn: Turn) -> list[Result]:
            self.last_result = None
            self._turns.watch(turn, many)
            deadline = perf_counter() + query.time_limit * max(len(requests), 1) / 2
            return many.run(requests, self._engine.compiles(query, deadline))

        return self._in_turn(answer)

    def warm_up(self) -> None:
        """Start the workers, or load the kernel and build its tables, ahead of the first query."""
        self._in_turn(lambda turn: self._engine.warm_up())

    def update(self, changed: Callable[[State], object] | None = None) -> None:
        """After a change of the world: send the slow function, as it is now, to the workers.

        What is remembered about the edges out of each state for which `changed(state)` is true is
        forgotten; without `changed`, everything. No process restarts, and a `per_worker` object is
        kept unless its factory or arguments have changed.

        >>> import para
        >>> tolls = {0: 1, 1: 1}
        >>> planner = para.Planner(para.Domain(lambda n: [(n + 1, tolls[n])]), remember=True)
        >>> planner.plan(0, 2).cost
        2
        >>> tolls[1] = 5
        >>> planner.update(lambda n: n == 1)
        >>> result = planner.plan(0, 2)
        >>> result.cost, result.stats.evaluations
        (6, 1)
        """
        if changed is not None and not callable(changed):
            raise TypeError(
                f"changed must be a function of a state, not {type(changed).__name__}; "
                "for a set of states, pass its __contains__"
            )
        self._in_turn(lambda turn: self._engine.update(changed))

    def cancel(self) -> None:
        """End the running query, if any, with `CANCELLED`. Call it from a callback or a thread."""
        self._turns.cancel()

    def close(self) -> None:
        """Cancel any query and end the workers.

        If answers are kept in a file, calls in flight get up to 2 s to finish, except after Ctrl-C.
        """
        self._turns.close()

    def _plan_since(self, began: float, start: Any, goal: Any, options: Any) -> Result:
        query = Query(**options) if options else PLAIN_QUERY
        request = self._check(start, goal, query)

        def answer(turn: Turn) -> Result:
            driver = self._begin(turn, began, request)
            driver.run_to_end()
            result = self.last_result = driver.result()
            return result

        return self._in_turn(answer)

    def _solutions_since(self, began: float, request: Request) -> Iterator[Solution]:
        def rounds() -> Generator[Solution, None, None]:
            turn = Turn()
            try:  # As in `_in_turn`.
                try:
                    self._turns.take(turn)
                    driver = self._as_worker(self._begin, turn, began, request)
                    while (solution := self._as_worker(driver.next_solution)) is not None:
                        self.last_result, turn.paused = driver.result(), itself
                        try:
                            yield own_copy(solution)
                        finally:
                            self.last_result, turn.paused, turn.thread = None, None, get_ident()
                        if self._turns.thread_is_cancelled():
                            driver.cancel()
                finally:
                    self._end(turn)
            except BaseException:
                self._end(turn)
                raise

        generator = rounds()
        itself = weakref.ref(generator)
        return generator

    async def _aplan_since(self, began: float, start: Any, goal: Any, options: Any) -> Result:
        from para.engine.bridge import Callbacks  # asyncio is slow to import.

        callbacks = Callbacks(options)
        self._turns.end_own_paused_query()
        query = partial(self._plan_since, began, start, goal, callbacks.options)
        return await self._aside(query, callbacks)

    async def _aside(self, step: Callable[[], T], callbacks: Callbacks) -> T:
        from para.engine.bridge import in_thread

        def cancel(thread: Thread) -> None:
            self._turns.cancel_thread(thread)
            callbacks.cancel()

        def step_and_leave() -> T:
            try:
                return step()
            finally:
                self._engine.backend.inline_objects.leave_thread()

        return await in_thread(step_and_leave, cancel)

    def _check(self, start: Any, goal: Any, query: Query) -> Request:
        self._turns.require_open()
        for callback in query.callbacks:
            if is_async(callback):
                raise TypeError("an `async def` callback needs aplan or asolutions")
        return self._engine.check(start, goal, query)

    def _in_turn(self, action: Callable[[Turn], T]) -> T:
        """After an exception the turn is ended again, since that very step may have been cut."""
        turn = Turn()
        try:
            try:
                self._turns.take(turn)
                return self._as_worker(action, turn)
            finally:
                self._end(turn)
        except BaseException:
            self._end(turn)
            raise

    def _begin(self, turn: Turn, began: float, request: Request) -> Driver:
        self.last_result = None
        driver = self._engine.begin(began, request)
        self._turns.watch(turn, driver)
        return driver

    def _end(self, turn: Turn) -> None:
        if (running := turn.running) is not None:
            if self.last_result is None and not turn.has_reported:
                turn.has_reported = True  # An error in here must not keep the turn for ever.
                self.last_result = running.result()
            running.close()
            result = self.last_result
            self._engine.end_query(result is not None and result.status is _FAILED)
            turn.running = None
        self._turns.give(turn)


_PLANNER_OPTIONS = tuple(Planner.__init__.__kwdefaults__ or ())


def plan(
    domain: Domain[State], start: Any, goal: Any, **options: Unpack[PlanOptions]
) -> Result[State]:
    """Answer one query. Takes the keywords of both `Planner` and `Planner.plan`.

    >>> import para
    >>> line = para.Domain(lambda x: [(x - 1, 1), (x + 1, 1)], lambda x, goal: abs(goal - x))
    >>> result = para.plan(line, 0, 3, epsilon=1.5)
    >>> result.path, result.cost, result.bound
    ([0, 1, 2, 3], 3, 1.0)
    """
    began, rest = perf_counter(), dict(options)
    with _for_one_query(domain, rest) as planner:
        return planner._plan_since(began, start, goal, rest)


async def aplan(
    domain: Domain[State], start: Any, goal: Any, **options: Unpack[PlanOptions]
) -> Result[State]:
    """`plan`, without holding up the event loop. Cancelling the task cancels the query.

    >>> import asyncio, para
    >>> async def successors(n):
    ...     await asyncio.sleep(0.001)
    ...     return [(n + 1, 1), (n * 2, 1)]
    >>> asyncio.run(para.aplan(para.Domain(successors), 1, 12, workers=8)).cost
    4
    """
    from para.engine.bridge import in_thread

    began, rest = perf_counter(), dict(options)
    async with await in_thread(partial(_for_one_query, domain, rest)) as planner:
        return await planner._aplan_since(began, start, goal, rest)


def _for_one_query(domain: Domain[State], options: dict[str, Any]) -> Planner[State]:
    """Takes the planner's own options out of `options`."""
    settings = {name: options.pop(name) for name in _PLANNER_OPTIONS if name in options}
    planner = Planner(domain, **settings)
    planner._engine.watches_the_world = False  # It has had no time to change.
    return planner
