"""The search for the next cheapest path, among guessed edges."""

from collections import deque
from collections.abc import Iterator, Sequence
from heapq import heappop
from math import inf
from typing import Any

from para.core.algorithm import Phase, Scout
from para.core.lazy.graph import BelievedGraph
from para.core.lazy.search import CHECK_PRICE, LazySearch
from para.core.paths.branches import Branch, Step
from para.core.paths.search import FrontScout, PathSearch

_FREE_STEPS = 8192


class LazyPathSearch(PathSearch):
    """Believes the guesses, and has a way checked when it reaches a goal.

    Believed costs only rise, so every entry of OPEN stays a lower bound. A branch begins again
    when a way of its own proves dearer. Once such searching has cost more than the checks, the way
    to each state is checked before it is expanded, until the checks have caught up.

    Attributes:
        first_search: Finds the first path, while it is set. Most failed checks come then, and an
            ordinary lazy search repairs its tree after one, which is quicker than beginning again.
        unasked: For the scout, the edges of the way that is being checked.
    """

    def __init__(self, believed: BelievedGraph) -> None:
        self.believed = believed
        self._way: deque[Step] = deque()  # The part that is not known to be real.
        self._way_is_of: tuple[Step | None, int] = None, 0  # Its last step, and the failures then.
        self.unasked: deque[int] = deque()
        super().__init__(graph := believed.graph)
        is_ordinary = graph.compares_states and not graph.goals
        self.first_search = LazySearch(believed, 1, 1) if is_ordinary else None

    @property
    def failed_checks(self) -> int:  # type: ignore[override]
        return self.believed.failures

    @property
    def checks_each_step(self) -> bool:
        if not self.graph.compares_states:  # A state must be real before it may win its place.
            return True
        return self.steps > _FREE_STEPS + CHECK_PRICE * self.believed.awaited

    def advance(self, room: int) -> Sequence[int]:
        if (first := self.first_search) is None:
            return super().advance(room)
        first.max_expansions = self.max_expansions
        needs = first.advance(room)
        self.phase, self.expansions = first.phase, first.expansions
        if self.phase is Phase.AT_GOAL:
            self._take_over_from(first)
        return needs

    def lower_bound(self) -> float:
        return self.first_search.lower_bound() if self.first_search else super().lower_bound()

    def explored(self) -> list[Any]:
        return self.first_search.explored() if self.first_search else super().explored()

    def scout(self) -> Scout:
        return _WayScout(self)

    def need_of(self, step: Step) -> int | None:
        believed, s = self.believed, step.state
        if self.checks_each_step and believed.unchecked[e := int(step.edge)]:
            return ~e
        unseen = believed.guess is None and s not in believed.errors
        return super().need_of(step) if unseen else None

    def confirmed(self) -> int:
        return len(self.believed.asked)

    def checked(self) -> list[tuple[Any, Any, bool]]:
        return self.believed.checks()

    def _take_over_from(self, first: LazySearch) -> None:
        believed, root, self.first_search = self.believed, self.open[0][3], None
        self.closed_in[:] = first.closed_in
        self._expanded = [s for s, closed in enumerate(self.closed_in) if closed]
        self._learn()
        step = Step(believed.source[first.best_way[0]], 0, root.fork, 0)
        for e in first.best_way:
            step = Step(believed.target[e], step.g + believed.cost[e], step, e)
            step.is_checked = True
        self._reach(root, step)

    def _edges_from(self, s: int) -> Iterator[tuple[int, float, float]]:
        believed = self.believed
        return ((believed.target[e], believed.cost[e], e) for e in believed.leaving[s] or ())

    def _action(self, step: Step) -> Any:
        return self.believed.action_of(int(step.edge))

    def _take(self, branch: Branch, step: Step) -> Sequence[int] | None:
        believed, s = self.believed, step.state
        if not step.is_checked:
            if self._is_outdated(step):
                heappop(self.open)
                assert step.before is not None
                self._offer(branch, step.before, [(s, believed.cost[int(step.edge)], step.edge)])
                return None
            being_checked = step is self._way_is_of[0]
            due = s in self.graph.goals or s in believed.errors or self.checks_each_step
            if being_checked or due:
                return self._check_way(branch, step)
        if s in believed.errors:
            raise believed.errors[s]
        affordable = self.expansions < self.max_expansions
        unseen = believed.leaving[s] is None and s not in self.graph.goals
        if unseen and affordable and believed.guess is not None:
            if self.graph.conditions.time_left() <= 0:
                return ()
            if not believed.fetch(s):
                return None
        return super()._take(branch, step)

    def _is_outdated(self, step: Step) -> bool:
        """Whether its last edge has proved dearer since the step was made."""
        assert step.before is not None
        return step.before.g + self.believed.cost[int(step.edge)] != step.g

    def _check_way(self, branch: Branch, last: Step) -> Sequence[int] | None:
        believed = self.believed
        if self._way_is_of != (now := (last, len(believed.dearer))):
            self._way_is_of = now
            self._trace_way(last)
            if any(map(self._is_outdated, self._way)):
                self._begin_again(branch)
        while self._way:
            if believed.unchecked[e := int(self._way[0].edge)]:
                believed.awaited += 1
                self.phase = Phase.WAITING
                return (~e,)
            if self._is_outdated(self._way[0]):  # Cheaper or dearer, by a rounding error.
                self._begin_again(branch)
            else:
                self._way.popleft().is_checked = True
                self.ledger.use(~e)
        return None

    def _trace_way(self, step: Step) -> None:
        self._way.clear()
        while not step.is_checked:
            self._way.appendleft(step)
            assert step.before is not None
            step = step.before
        self.unasked = deque([int(step.edge) for step in self._way])

    def _begin_again(self, branch: Branch) -> None:
        for step in self._way:
            if self.believed.cost[e := int(step.edge)] == inf:
                self.ledger.use(~e)
        self._way.clear()
        self.unasked.clear()
        self._begin(branch.afresh())


class _WayScout(FrontScout):
    """Picks the rest of the way that is being checked, first."""

    _search: LazyPathSearch

    def __init__(self, search: LazyPathSearch) -> None:
        super().__init__(search)
        self._of_first = search.first_search and search.first_search.scout()

    def deliver(self, need: int, /) -> None:
        if self._of_first and self._search.first_search:
            self._of_first.deliver(need)

    def pick(self) -> int | None:
        if self._of_first and self._search.first_search:
            return self._of_first.pick()
        believed, unasked = self._search.believed, self._search.unasked
        while unasked:
            if believed.unchecked[e := unasked.popleft()] and e not in believed.asked:
                return ~e
        return super().pick()
