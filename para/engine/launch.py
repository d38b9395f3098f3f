"""What lasts between a planner's queries, and how each one is set going."""

from collections.abc import Callable
from copy import copy
from functools import partial
from math import inf
from time import perf_counter
from typing import Any, cast

from para.domain import Domain, endpoints, guide_of, space_of
from para.engine import searches
from para.engine.backends import Backend
from para.engine.coordinator import Coordinator
from para.engine.copies import warn_of_changes
from para.engine.hidden import Restarting, with_awaited_estimates
from para.engine.memory import memory_for
from para.engine.needs import job_for
from para.functions.local import WorkerLocal
from para.query import PLAIN_QUERY, Query
from para.space import LaboriousHeuristic, TimeLeft, guard
from para.world.variables import World

Request = tuple[Any, Any, Query, str]  # A checked start, goal and query, and its algorithm.


class Launcher:
    """Holds a domain with its backend. One thread at a time may use it, unless kernels answer.

    Attributes:
        cancelled: Set from any thread to cut set-up short.
        watches_the_world: Whether to warn of what has changed without an update.
    """

    def __init__(self, domain: Domain, algorithm: str, remember: bool | int, *how: Any) -> None:
        self._given, self._algorithm = domain, algorithm
        self._domain = searches.adapted(algorithm, domain)
        self._usual = searches.choose(algorithm, self._domain, PLAIN_QUERY)
        self._space = space_of(self._domain)
        self._revision = self._space.revision
        memory = memory_for(remember, exact=self._space.key is not None)
        self.backend = Backend(job_for(self._domain), *how, memory=memory)  # type: ignore[misc]
        self._may_compile = not self.backend.is_named and algorithm in ("auto", "nearfar")
        self.cancelled, self.watches_the_world = False, True
        self._mending = False

    def check(self, start: Any, goal: Any, query: Query) -> Request:
        algorithm = self._usual
        if query.needs_a_rule:
            algorithm = searches.choose(self._algorithm, self._domain, query)
        start, goal = endpoints(self._domain, start, goal, query.keep_closest)
        return start, goal, query, algorithm

    def coordinator(self, began: float, request: Request) -> Coordinator:
        start, goal, query, algorithm = request
        space, nearfar = self._space, algorithm == "nearfar"
        unchanged = guard(space)
        if self._may_compile and query.suits_a_kernel:
            # Half of a time limit may go to the compiler and to tables. A search gets the rest.
            time_left = self._until(began + query.time_limit / 2)
            compiled = space.compiled_search(start, goal, query, nearfar, time_left)
            if compiled is not None:
                name = algorithm if nearfar else "astar"
                return Coordinator(
                    name, compiled, None, query, began, space.actions(), 1, unchanged
                )
        self._follow_space()
        domain, backend = self._domain, self.backend
        if self._mending and backend.world is not None:
            self._mending, backend.world = False, World(job_for(domain))
        elif self.watches_the_world and backend.world is not None:
            warn_of_changes(backend.world, query.time_limit / 2, backend.workers.pickles)
        if not backend.may_await:
            return self._in_python(began, request, unchanged, 0)
        begin = partial(self._in_python, began, request, unchanged)
        adapt = partial(self._await, start, goal)
        return cast(Coordinator, Restarting(begin, adapt, lambda: backend.workers.proven))

    def _await(self, start: Any, goal: Any) -> bool:
        """After a plain function gave a coroutine. Returns whether another try can go better."""
        changed = self.backend.begin_awaiting()
        if (marked := with_awaited_estimates(self._given, start, goal)) is self._given:
            return changed
        self._given = marked
        self._renew(lambda state: False, lambda: self.cancelled)
        return True

    def _in_python(
        self, began: float, request: Request, unchanged: Callable[[], None], spent: int
    ) -> Coordinator:
        start, goal, query, algorithm = request
        if spent and query.max_evaluations < inf:
            query = copy(query)
            query.max_evaluations = max(0, query.max_evaluations - spent)
        space = self._space
        domain, backend = self._domain, self.backend
        time_left = self._until(began + query.time_limit)
        graph = searches.graph_for(
            algorithm, domain, start, goal, query.edge_floor, time_left, query.keep_closest
        )
        search, evaluator = searches.build(algorithm, domain, graph, query, backend)
        floor, c_l = query.edge_floor, domain.min_edge_cost
        inflation = floor / c_l if floor > c_l else 1
        return Coordinator(
            algorithm, search, evaluator, query, began, space.actions(), inflation, unchanged
        )

    def compiles(self, query: Query, deadline: float) -> bool:
        suits, nearfar = self._may_compile and query.suits_a_kernel, self._algorithm == "nearfar"
        return suits and self._space.prepare_kernel(query, nearfar, self._until(deadline))

    def warm_up(self) -> None:
        if not self.compiles(PLAIN_QUERY, inf):
            self._follow_space()
            self.backend.workers.warm_up(lambda: self.cancelled)
            if isinstance(self._domain.heuristic, LaboriousHeuristic) and not self.cancelled:
                self._domain.heuristic.warm_up()

    def update(self, changed: Callable[[Any], object] | None) -> None:
        self._follow_space()
        self._renew(changed, lambda: self.cancelled)

    def expect_mending(self) -> None:
        """After an exception, a change is taken for its cure, and not held against the memory."""
        self._mending = not self.backend.workers.pickles

    def _follow_space(self) -> None:
        """Catch up with the updates of a built-in domain. The query will wait for the workers."""
        if (revision := self._space.revision) != self._revision:
            self._renew(self._space.changed_since(self._revision), lambda: True)
            self._revision = revision

    def _renew(self, changed: Callable[[Any], object] | None, give_up: Callable[[], bool]) -> None:
        domain = searches.adapted(self._algorithm, self._given)
        for estimate in (domain.heuristic, guide_of(domain), domain.pairwise, domain.is_goal):
            if isinstance(estimate, WorkerLocal):
                estimate.refresh()
        self.backend.update(job_for(domain), changed, give_up)
        self._domain = domain
        self._usual = searches.choose(self._algorithm, domain, PLAIN_QUERY)

    def _until(self, deadline: float) -> TimeLeft:
        return lambda: 0 if self.cancelled else deadline - perf_counter()
