"""The lazy search itself: which checks to ask for, and when."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import takewhile
from math import inf
from operator import add
from typing import Any

from para.core.algorithm import GraphAlgorithm, Phase
from para.core.graph import START
from para.core.lazy.graph import BelievedGraph
from para.core.lazy.scout import LazyScout
from para.core.lazy.tree import CLOSED, EXHAUSTED, PAUSED, Tree

CHECK_PRICE = 64  # A check is taken to cost this many expansions: about a millisecond.
_STRIDE = 64  # Fewer than other searches make at once, since each may call the user's guesses.
_FREE_REPAIRS = 2000  # Expansions that may be lost before anything is held against whole paths.
_FIRST_PROBE = 8192  # Expansions.
_LEAST_REACH = 4  # Beside a second tree, the look-ahead after a failure. Each success doubles it.
_TRIES = 4  # See `turn_to_edges`.
_LIKELY_SHARE = 0.75  # Of an unfinished way, which is checked while the search goes on.
_MANY_FAILURES = 0.25  # Of the checks.


class LazySearch(GraphAlgorithm):
    """Grows a believing tree, and has the way to its first state checked when that is due.

    A check is due at a goal, and when the way has `look_ahead` unchecked edges. Only the first
    unchecked edge of the way is required. The rest are speculation, since that one may fail.

    Args:
        seeks_closest: Go on without a path, until the way to the closest state is checked.
    """

    is_serial = True

    def __init__(
        self,
        believed: BelievedGraph,
        epsilon: float,
        w: float,
        h: list[float] | None = None,
        seeks_closest: bool = False,
    ) -> None:
        super().__init__(believed.graph, epsilon, w, h)
        self.believed, self.tree = believed, Tree(believed, w, self.h)
        self.prunes, self._seeks_closest = self.tree.places is not None, seeks_closest
        # The edges of the cheapest checked path, and its cost.
        self._best: tuple[list[int], float] = [], inf if self.goal is None else 0
        self._way: deque[int] = deque()  # The edges that are being checked, in order.
        self._on_way: set[int] = set()
        self._unasked: deque[int] = deque()  # For the scout: those, or the likeliest to be next.
        self._ways = self._way_edges = 0  # How many have been checked.
        self._probing, self._checked_at = False, 0  # The expansions when a way was last checked.
        self._reach: int | None = None  # The look-ahead, once a second tree chooses checks.
        self._by_h: deque[int] = deque()  # Once hopeless: the states that may be the closest.

    @property
    def look_ahead(self) -> float:
        """How many unchecked edges the way to a state may have, for it to be expanded.

        There is no limit while repairs pay, so whole paths are checked. Otherwise one worker goes
        edge by edge, as Lazy Weighted A* does, until they pay again, and several turn to a short
        reach with a second tree. This goes by counts, so one worker always makes the same checks.
        """
        if self._probing or self.prunes:  # A state must be real before it may win its place.
            return 1
        return self._reach or (inf if self._repairs_pay() else 1)

    @property
    def failed_checks(self) -> int:  # type: ignore[override]
        return self.believed.failures

    @property
    def foresees(self) -> bool:  # type: ignore[override]
        return self.phase is Phase.RUNNING and not self._way and bool(self._unasked)

    @property
    def best_way(self) -> list[int]:
        """The edges of the cheapest checked path."""
        return self._best[0]

    def first(self) -> int | None:
        self._hear_answers()
        return self.tree.first()

    def least_f(self) -> float:
        return inf if self.first() is None else self.tree.open[0][0]

    def advance(self, room: int) -> Sequence[int]:
        self._hear_answers()
        if not self._way and (needs := self._grow()):
            return needs
        if not self._way:
            return ()
        self.phase = Phase.WAITING
        return (~self._way[0],)

    def scout(self) -> LazyScout:
        return LazyScout(self)

    def next_on_way(self) -> int | None:
        """For the scout: an edge of the way whose check has not been requested."""
        while self._unasked:
            e = self._unasked.popleft()
            if e not in self.believed.asked and self.believed.unchecked[e]:
                self._way_edges += 1
                return e
        return None

    def turn_to_edges(self) -> bool:
        """Shorten the look-ahead for good, if whole paths keep too few workers busy.

        Edge by edge, the workers need about one turn for each `width` CLOSED states. Whole paths
        make far fewer calls, so they get `_TRIES` times as many turns, and more for as long as
        most guesses hold.
        """
        believed, width = self.believed, self.graph.conditions.width
        often_wrong = believed.failures > _MANY_FAILURES * len(believed.asked) + width / 2
        slow = often_wrong and self._ways * width > _TRIES * self.tree.closed
        if slow or not self._repairs_pay():
            self._reach = _LEAST_REACH
        return self._reach is not None

    def parent(self, need: int) -> None:
        return None

    def confirmed(self) -> int:
        return self._way_edges + self._ways

    def thaw(self, epsilon: float, w: float) -> None:
        self.epsilon, self.w = epsilon, w
        self.tree.restart(w)
        self._forget_way()
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        return [s for _, _, arrival, s in self.tree.open if self.tree.stamp[s] == arrival]

    def best_cost(self) -> float:
        return self._best[1]

    def best_path(self) -> tuple[list[Any], float]:
        tree, believed = self.tree, self.believed
        reached = [(tree.g[goal], goal) for goal in self.graph.goals if tree.stamp[goal] > 0]
        if reached and not self.prunes:  # A search that was cut short may not have noticed it.
            self._keep_if_checked(min(reached)[1])
        way, cost = self._best
        if cost == inf:
            return [], inf
        chain = [believed.source[way[0]] if way else START, *(believed.target[e] for e in way)]
        return [self.graph.states[s] for s in chain], cost

    def best_actions(self) -> list[Any] | None:
        return list(map(self.believed.action_of, self._best[0])) if self.graph.actions else None

    def nearest(self) -> int:
        self.g[:], via = self.believed.checked_ways()
        self.bp[:] = [self.believed.source[e] for e in via]
        return super().nearest()

    def lower_bound(self) -> float:
        return min(self.tree.lower_bound(), self._best[1])

    def checked(self) -> list[tuple[Any, Any, bool]]:
        return self.believed.checks()

    def _hear_answers(self) -> None:
        believed, way = self.believed, self._way
        self.inconsistency = believed.inconsistency
        for e in self.tree.repair():
            if e in self._on_way:
                believed.awaited += 1
                self.ledger.use(~e)
                self._reroute(e)
        while way and not believed.unchecked[e := way[0]]:
            way.popleft()
            believed.awaited += e in self._on_way
            self._on_way.discard(e)
            self.ledger.use(~e)
            if not way:  # The whole way has held.
                self._probing = False
                if self._reach is not None:
                    width = self.graph.conditions.width
                    self._reach = min(2 * self._reach, max(_LEAST_REACH, width))

    def _reroute(self, e: int) -> None:
        """An edge of the way failed. If its target has found another, the rest still stands."""
        self._on_way.remove(e)
        if self._reach is not None:
            self._reach = _LEAST_REACH
        if self.tree.stamp[t := self.believed.target[e]] == CLOSED:
            self._check(self.tree.unchecked_on_way(t))
        else:
            self._forget_way()

    def _grow(self) -> Sequence[int]:
        """Expand until a way is due for its checks. Returns a state whose guesses are missing."""
        tree, expanded, best_cost = self.tree, list[int](), self._best[1]
        most = min(_STRIDE, self.max_expansions - self.expansions)
        self.phase, look_ahead = Phase.RUNNING, self.look_ahead
        self._unasked.clear()
        try:
            # An earlier round's path will do as soon as no f is below its cost.
            s = tree.grow(expanded, most, look_ahead, best_cost)
        finally:
            self._close(expanded)
        if s == PAUSED:
            if self.expansions == self.max_expansions:
                self.phase = Phase.SPENT
            elif expanded and look_ahead == inf and self.graph.conditions.width > 1:
                self._foresee(expanded)
            self._probing = self._probing or self._probe_is_due()
        elif s == EXHAUSTED and best_cost == inf:
            self._give_up()
        elif s == EXHAUSTED or tree.open[0][0] >= best_cost:
            self.phase = Phase.AT_GOAL
        else:
            return self._attend_to(s, look_ahead)
        return ()

    def _close(self, expanded: list[int]) -> None:
        closed_in, this_round = self.closed_in, self.round
        for s in expanded:
            closed_in[s] = this_round
        self.expansions += len(expanded)
        if self.believed.guess is None:  # Otherwise a state is never a need.
            for s in expanded:
                self.ledger.use(s)

    def _foresee(self, expanded: list[int]) -> None:
        """Give the scout the edges that the path will probably begin with.

        Those are on the way to the latest state that is nearest to the goal. Its end often changes.
        """
        edges = self.tree.unchecked_on_way(min(expanded, key=self.h.__getitem__))
        self._unasked += edges[: int(_LIKELY_SHARE * len(edges))]

    def _attend_to(self, s: int, look_ahead: float) -> Sequence[int]:
        believed, unchecked = self.believed, self.tree.unchecked_on_way(s)
        is_goal, error = s in self.graph.goals, believed.errors.get(s)
        unseen = believed.guess is None and believed.leaving[s] is None
        if unseen and not is_goal and error is None and len(unchecked) < look_ahead:
            self.phase = Phase.WAITING
            return (s,)
        if unchecked:
            self._check(unchecked)
        elif is_goal:
            self._keep_if_checked(s)
            self.phase = Phase.AT_GOAL
        elif error is not None:
            raise error
        return ()

    def _give_up(self) -> None:
        """There is no path. Believed costs only rise, so a state that is out of reach stays so."""
        tree, h = self.tree, self.graph.h
        if not self._seeks_closest or not h:
            self.phase = Phase.EXHAUSTED
            return
        if not self.hopeless:
            self.hopeless, self._by_h = True, deque(sorted(range(len(h)), key=h.__getitem__))
        while tree.stamp[self._by_h[0]] != CLOSED:
            self._by_h.popleft()
        tied = takewhile(lambda s: h[s] == h[self._by_h[0]], self._by_h)
        nearest = min((s for s in tied if tree.stamp[s] == CLOSED), key=tree.g.__getitem__)
        if unchecked := tree.unchecked_on_way(nearest):
            self._check(unchecked)
        else:
            self.phase = Phase.EXHAUSTED

    def _check(self, edges: list[int]) -> None:
        """Put these edges at the beginning of the way."""
        self._ways += not self.believed.asked.issuperset(edges)
        self._checked_at = self.expansions
        self._on_way.update(edges)
        self._way.extendleft(reversed(edges))
        if self.graph.conditions.width > 1:
            self._unasked.extendleft(reversed(edges))

    def _forget_way(self) -> None:
        self._way.clear()
        self._on_way.clear()
        self._unasked.clear()

    def _repairs_pay(self) -> bool:
        """Whether the expansions that repairs have undone cost less than the checks saved.

        Going edge by edge would check at least one edge for each state that is CLOSED now. If
        whole paths have taken twice that, there is no sign that they save anything.
        A check's price is divided by the number that can be made at once.
        """
        tree, price = self.tree, max(1, CHECK_PRICE / self.graph.conditions.width)
        saved = tree.closed if len(self.believed.asked) <= 2 * tree.closed else 0
        return tree.discarded <= _FREE_REPAIRS + price * saved

    def _probe_is_due(self) -> bool:
        """If the expansions double with no check, the way to the first state is checked.

        Otherwise the tree could grow for ever in a world that is not there. Whoever wants the
        closest state needs a checked way to it early.
        """
        first = _STRIDE if self._seeks_closest else _FIRST_PROBE
        return self.expansions - self._checked_at >= max(self._checked_at, first)

    def _keep_if_checked(self, goal: int) -> None:
        way, believed = self.tree.way_to(goal), self.believed
        if any(believed.unchecked[e] for e in way):
            return
        # From Python 3.12, `sum` rounds differently from the additions that make g.
        if (cost := reduce(add, [believed.cost[e] for e in way], 0)) < self._best[1]:
            self._best = way, cost
            for e in way:
                self.ledger.use(~e)
