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

    Use it in a `with` or `async with` block, or call `close`. A wrong option raises `ValueError` or
    `TypeError` before any worker starts. The manual's page on backends has the details of workers,
    event loops, compiled kernels and files of answers.

    Args:
        domain: The problem to search.
        algorithm: One of "astar", "wpase", "epase", "blind", "runahead", "edge", "nearfar" and
            "lazy", or "auto" for the fastest that the domain allows. On a built-in domain that is a
            compiled kernel, unless a backend is named. "lazy" takes a lazy domain, a grid or a
            lattice. On a grid it guesses that there are no obstacles, and on a lattice it guesses
            with the robot's centre and checks with its footprint.
        workers: A count up to 4,096, -1 for every usable core, or "auto". The default is 1, or what
            a named backend has. For coroutines it is the most calls in flight, and -1, "auto" or
            naming the backend gives 32.

            Otherwise "auto" starts inline and times the calls for 30 ms. It adds no worker if a
            call takes under 0.2 ms, or under "lazy" if checks take at most half of the time. It
            starts a worker for each core if calls mostly compute, and up to 32 if they mostly wait,
            and the planner keeps those. Time lost to other processes, a CPU quota or the GIL does
            not count as waiting. Outside Linux, telling that apart can take 20 to 60 ms of
            computing.
        backend: One of "inline", "thread", "process", "async" and "ray", or a
            `concurrent.futures.Executor`. The default is "async" for an `async def` function, which
            no other backend takes. Otherwise it is "inline" for one worker and "process" for more.
        start_method: How worker processes start: "fork", "spawn" or "forkserver". The default is
            "forkserver" on Linux and "spawn" elsewhere.
        call_timeout: The seconds that one call of the slow function may take, after which its
            worker is replaced and the call is made again. With no backend named it implies a worker
            process even for one worker, except that a coroutine is simply cancelled. It does not
            cover a `per_worker` factory.
        worker_resources: What each Ray worker reserves, such as `{"CPU": 2, "GPU": 0.5}`.
        remember: Whether to keep the slow functions' answers from query to query, until `update`.
            That saves calls, but not the search's own time. A number caps how many are kept, and
            True is a million; those of the state used longest ago go first. A path keeps all of
            them in that file, from run to run. **The file holds pickles, so open only your own.** A
            remembered answer is no evaluation, and no budget counts it.

            A call that is in flight when its query ends may then finish, and a later query waits
            for that answer. It keeps its worker for `call_timeout`, or else for the longer of 10 s
            and four typical calls, and is made again if it is needed after that. A late answer is
            stored at the next query or at `close`.
        rate: The most calls that may begin in any second, over all of this planner's workers and
            queries. A batch is one call, and a repeated call counts again. A rate above 1 is
            rounded down, and 0.25 allows a call every four seconds. Required calls go first, and
            speculation uses only as many workers as the rate can keep fully busy, which may leave
            up to half of a low rate unused. A call that has not answered after a second is taken to
            have begun within 0.1 s of being sent, so give an executor no more `workers` than it
            has.

    Attributes:
        last_result: The latest query's `Result`, also after an exception or a loop left early.

    Examples:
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

        When a budget runs out, the result has the best path so far, with the bound proven so far. A
        budget of zero means zero. An exception in one of the domain's functions is raised here,
        with its own type.

        Args:
            start: A state, or `any_of` several.
            goal: A state, `any_of` several, or whatever the domain's `is_goal` takes.
            epsilon: The factor by which the path may cost more than the optimum, from 1 up. A
                decreasing sequence gives one anytime round for each. `math.inf` gives the first
                path as soon as possible, with its true bound, and may begin a sequence.
            weight: The w in f = g + w·h. The default is the round's epsilon, and only "epase" takes
                more.
            time_limit: The seconds from this call, start-up included. It cannot interrupt an inline
                call, so name `backend="process"` if one call can be long. Callbacks and the cheap
                functions, such as a plain heuristic, hold it up likewise, and so does a thread that
                keeps the GIL.
            max_expansions: The most expansions over all rounds. It leaves out speculation, so it
                does not cap calls.
            max_evaluations: A hard cap on `Stats.evaluations`, which counts every call.
            speculation: The most calls not yet known to be needed, for each that is. 0 makes
                exactly the serial search's calls. By default there is no such limit.
            on_solution: It is called in your thread with a `Solution` after each completed round.
            on_progress: It is called in your thread with `Stats`, at most ten times a second.
            progress: Whether to show a tqdm line, on standard error or in a notebook, with the
                calls, the lower bound, the best cost and how busy the workers are. A compiled
                kernel shows expansions. The line stands still during an inline call, and is left
                showing the final figures.
            slack: An extra cost allowed for each edge in the safety test of "wpase", "epase" or
                "blind", so that more states are safe at once. `bound` is then the cost over the
                proven lower bound, and may end above epsilon.
            edge_floor: Search as if no edge cost less than this, which also makes more states safe.
                It needs a `min_edge_cost` above 0. `cost` is still the true one. The bound of that
                search is multiplied by `edge_floor / min_edge_cost`, so `bound` may end above
                epsilon.
            keep_explored: Whether to fill `Result.explored` and `Result.checked`, as for a picture.
            keep_closest: Whether to fill `Result.closest`. A blocked goal is then no error, and
                "lazy" makes further checks to be sure of that way.
        """
        return self._plan_since(perf_counter(), start, goal, options)

    def solutions(
        self, start: Any, goal: Any, **options: Unpack[QueryOptions]
    ) -> Iterator[Solution[State]]:
        """Like `plan`, but yield each round's solution. Leaving the loop ends the search.

        The search pauses at each yield, while `time_limit` keeps running.

        Args:
            start: As for `plan`.
            goal: As for `plan`.
            **options: The keywords of `plan`.
        """
        return self._solutions_since(perf_counter(), self._check(start, goal, Query(**options)))

    def paths(
        self, start: Any, goal: Any, **options: Unpack[QueryOptions]
    ) -> Iterator[Solution[State]]:
        """Yield each path without a loop, cheapest first, for as long as the loop asks.

        A path ends at the first goal that it meets, and no call is made twice. Paths differ in
        their states, so of several edges between two states the cheapest is taken. A solution's
        `bound` compares it with the cheapest path. When the loop ends by itself,
        `last_result.status` tells whether the paths or a budget ran out. In an endless space, give
        a budget.

        With a `key`, a loop is a repeated key, and the order holds only as far as states with one
        key are alike. A guide is not used, and a continuous domain is refused.

        Args:
            start: As for `plan`.
            goal: As for `plan`.
            **options: The keywords of `plan`, except `epsilon`, `weight`, `slack`, `edge_floor` and
                `keep_closest`.

        Examples:
            >>> import para
            >>> steps = para.Domain(lambda n: [(m, (m - n) ** 2) for m in range(n + 1, 4)])
            >>> [(one.path, one.cost) for one in para.Planner(steps).paths(1, 3)]
            [([1, 2, 3], 2), ([1, 3], 4)]
        """
        query = Query(**options).for_every_path()
        return self._solutions_since(perf_counter(), self._check(start, goal, query))

    async def aplan(self, start: Any, goal: Any, **options: Unpack[QueryOptions]) -> Result[State]:
        """Like `plan`, without holding up the event loop. Cancelling the task cancels the query.

        The domain's coroutines and the callbacks run on this loop, and the search in a thread.

        Args:
            start: As for `plan`.
            goal: As for `plan`.
            **options: The keywords of `plan`. Here a callback may be an `async def`.
        """
        return await self._aplan_since(perf_counter(), start, goal, options)

    async def asolutions(
        self, start: Any, goal: Any, **options: Unpack[QueryOptions]
    ) -> AsyncIterator[Solution[State]]:
        """Like `solutions`, for `async for`.

        Args:
            start: As for `plan`.
            goal: As for `plan`.
            **options: The keywords of `aplan`.
        """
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
        """Answer several queries, and return their results in the same order.

        A compiled kernel answers them on all cores, and callbacks then come from those threads.
        Otherwise they are answered in turn, each by all of the workers.

        Args:
            queries: A `(start, goal)` for each.
            **options: The keywords of `plan`. Each query has a `time_limit` of its own, and
                `progress` shows one line for all of them.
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
        """Send the slow function, as it is now, to the workers, and forget outdated answers.

        Worker processes hold a copy of the function, so call this after a change of the world even
        without `remember`. No process restarts. A `per_worker` object is kept unless its factory,
        its arguments or any data that they reach has changed. Calls that are still in flight are
        given up.

        Args:
            changed: `changed(state)` is true of each state whose outgoing edges or validity may
                differ. What is remembered about those is forgotten, and so is every slow estimate.
                Without it, everything is forgotten. That also happens if it raises, so copy a
                costly file of answers before you try a new one.

        Examples:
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
        """End the running query with `CANCELLED`, or end a running `warm_up`.

        Call it from a callback or another thread. With nothing running, it does nothing.
        """
        self._turns.cancel()

    def close(self) -> None:
        """Cancel any query and end the workers, as leaving a `with` block does.

        If answers are kept in a file, calls in flight get up to 2 s to finish, except after Ctrl-C.
        Workers get up to 5 s to run the code after a `per_worker` factory's `yield`.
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
    """Answer one query, with a `Planner` that is closed afterwards.

    Closing can delay the return past `time_limit`, as `Planner.close` describes.

    Args:
        domain: The problem to search.
        start: As for `Planner.plan`.
        goal: As for `Planner.plan`.
        **options: The keywords of both `Planner` and `Planner.plan`.

    Examples:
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
    """Like `plan`, without holding up the event loop. Cancelling the task cancels the query.

    Args:
        domain: The problem to search.
        start: As for `Planner.plan`.
        goal: As for `Planner.plan`.
        **options: The keywords of both `Planner` and `Planner.aplan`.

    Examples:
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
