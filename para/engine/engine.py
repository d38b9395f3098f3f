"""What lasts between a planner's queries, and how each one is set going."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import partial
from math import inf
from time import perf_counter
from typing import Any

from para.core.conditions import Conditions, TimeLeft
from para.core.ends import each
from para.domain import Domain, endpoints, guide_of, is_slow, space_of
from para.engine.backends import Backend, job_for
from para.engine.dispatch import Dispatch
from para.engine.driver import Driver
from para.engine.meter import Meter
from para.functions.local import WorkerLocal
from para.functions.returned import HiddenCoroutineError, refuse_coroutine
from para.functions.wrappers import Awaiting
from para.query import PLAIN_QUERY, Query
from para.search.answers import answers_for, nothing_changed
from para.search.assembly import Request, assemble
from para.search.choice import adapted, choose
from para.search.run import Run
from para.space import LaboriousHeuristic


class Engine:
    """Holds a domain with its backend. One thread at a time may use it, unless kernels answer.

    Attributes:
        cancelled: Set from any thread to cut set-up short.
        watches_the_world: Whether to warn of what has changed without an update.
    """

    def __init__(self, domain: Domain, algorithm: str, remember: Any, *how: Any) -> None:
        self._given, self._algorithm = domain, algorithm
        self._domain = adapted(algorithm, domain)
        self._usual = choose(algorithm, self._domain, PLAIN_QUERY)
        self._space = space_of(self._domain)
        self._revision = self._space.revision
        answers = answers_for(remember, self._space.key is not None, self._domain)
        self.backend = Backend(job_for(self._domain), *how, answers=answers)  # type: ignore[misc]
        self._may_compile = not self.backend.is_named and algorithm in ("auto", "nearfar")
        self.cancelled, self.watches_the_world = False, True
        self._compared_for: Query | None = None  # The query that is under way, if it was.

    def check(self, start: Any, goal: Any, query: Query) -> Request:
        algorithm = self._usual
        if query.needs_a_rule or query.weight is not None or query.wants_every_path:
            algorithm = choose(self._algorithm, self._domain, query)
        start, goal = endpoints(self._domain, start, goal, query.keep_closest)
        return start, goal, query, algorithm

    def begin(self, began: float, request: Request) -> Driver:
        start, goal, query, algorithm = request
        space, nearfar = self._space, algorithm == "nearfar"
        if self._may_compile and query.suits_a_kernel:
            revision = space.revision
            # Half of a time limit may go to the compiler and to tables. A search gets the rest.
            time_left = self._until(began + query.time_limit / 2)
            kernel = space.compiled_search(start, goal, query, nearfar, time_left)
            if kernel is not None:
                run = Run(algorithm if nearfar else "astar", kernel, query, space, revision)
                return Driver(run, None, began)
        self._follow_space()
        if self.watches_the_world and self.backend.changes is not None:
            self.end_query(failed=False)  # One of `plan_many` may have gone before.
            self.backend.changes.before_query(query.time_limit / 2)
            self._compared_for = query
        restart = partial(self._begin_awaiting, began, request) if self.backend.may_await else None
        try:
            parts = self._in_python(began, request)
        except HiddenCoroutineError:
            if restart is None or (anew := restart(0)) is None:
                raise
            parts = anew
        return Driver(*parts, began, restart)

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

    def end_query(self, failed: bool) -> None:
        query, self._compared_for = self._compared_for, None
        if query is not None and self.backend.changes is not None:
            self.backend.changes.after_query(query.time_limit / 2, failed)

    def _in_python(self, began: float, request: Request) -> tuple[Run, Dispatch]:
        backend, meter = self.backend, Meter()
        conditions = Conditions(self._until(began + request[2].time_limit), backend.workers.size)
        run = assemble(self._domain, request, conditions, backend.answers, meter.timed)
        return run, Dispatch(run, backend, meter)

    def _begin_awaiting(
        self, began: float, request: Request, spent: int
    ) -> tuple[Run, Dispatch] | None:
        """After a plain function gave a coroutine. None if another try cannot go better."""
        start, goal, query, algorithm = request
        changed = self.backend.begin_awaiting()
        if (marked := _with_awaited_estimates(self._given, start, goal)) is not self._given:
            self._given = marked
            self._renew(nothing_changed, lambda: self.cancelled)
        elif not changed:
            return None
        query = copy(query)
        query.max_evaluations = max(0, query.max_evaluations - spent)
        return self._in_python(began, (start, goal, query, algorithm))

    def _follow_space(self) -> None:
        """Catch up with the updates of a built-in domain. The query will wait for the workers."""
        if (revision := self._space.revision) != self._revision:
            self._renew(self._space.changed_since(self._revision), lambda: True)
            self._revision = revision

    def _renew(self, changed: Callable[[Any], object] | None, give_up: Callable[[], bool]) -> None:
        domain = adapted(self._algorithm, self._given)
        for estimate in (domain.heuristic, guide_of(domain), domain.pairwise, domain.is_goal):
            if isinstance(estimate, WorkerLocal):
                estimate.refresh()
        self.backend.update(job_for(domain), changed, give_up)
        self._domain = domain
        self._usual = choose(self._algorithm, domain, PLAIN_QUERY)

    def _until(self, deadline: float) -> TimeLeft:
        return lambda: 0 if self.cancelled else deadline - perf_counter()


def _with_awaited_estimates(domain: Domain, start: Any, goal: Any) -> Domain:
    """A copy in which a heuristic or guide that gives a coroutine says so; else the same one."""
    marked = domain
    for name in ("heuristic", "_steering"):
        if (estimate := getattr(domain, name)) is None or is_slow(estimate):
            continue
        with suppress(Exception):  # The search will report it.
            try:
                refuse_coroutine(estimate(each(start)[0], each(goal)[0]))
            except HiddenCoroutineError:
                marked = copy(marked)
                setattr(marked, name, Awaiting(estimate))
    return marked
