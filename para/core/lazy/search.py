"""The lazy search itself: which checks to ask for, and when."""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import takewhile
from math import inf
from typing import Any

from para.core.algorithm import GraphAlgorithm, Phase
from para.core.graph import START
from para.core.lazy.graph import BelievedGraph
from para.core.lazy.scout import CheckScout
from para.core.lazy.tree import CLOSED, EXHAUSTED, PAUSED, Tree

_STRIDE = 64  # Fewer than other searches make at once, since each may call the user's guesses.
_FREE_REPAIRS = 2000  # Expansions that may be lost before anything is held against whole paths.
_PROBE_AFTER = 10  # Times the price of a probe, in expansions.
_LEAST_REACH = 4  # With a scout, the look-ahead after a failure. It doubles after each success.
_PATIENCE = 4
_MANY_FAILURES = 0.25


class LazySearch(GraphAlgorithm):
    """Grows a believing tree, and has the way to its first state checked when that is due.

    A check is due at a goal, and when the way has `look_ahead` unchecked edges. A need is an edge.

    Attributes:
        price: What a check costs, in expansions. The engine measures it. At 0 it is not yet known.
        side_by_side: How many checks can be made at once.
        seeks_closest: Set to go on without a path, until the way to the closest state is checked.
        by_edges: Set to look no further than one edge, whatever the price.
    """

    graph: BelievedGraph
    seeks_closest = False

    def __init__(
        self, graph: BelievedGraph, epsilon: float, w: float, h: list[float] | None = None
    ) -> None:
        super().__init__(graph, epsilon, w, h)
        self.tree = Tree(graph, w, self.h)
        self.price, self.side_by_side, self.by_edges = 0.0, 1, False
        self._best: list[int] = []  # The edges of the cheapest checked path.
        self._best_cost: float = 0 if START in graph.goals else inf
        self._unasked: deque[int] = deque()  # Of the way that is being checked,
        self._awaited: set[int] = set()  # and all of it that has no answer yet.
        self._in_order: deque[int] = deque()  # The same as a serial search would ask for it,
        self._sure: set[int] = set()  # and every edge that came first there.
        self._required = self._ways = self._probed_at = 0
        self._probing = self._scouted = False
        self._reach = _LEAST_REACH
        self._by_h: deque[int] = deque()  # Once hopeless: the states that may be the closest.

    @property
    def look_ahead(self) -> float:
        """How many unchecked edges the way to a state may have, for it to be expanded."""
        if self.by_edges:
            return 1
        if self._scouted:
            return self._reach
        return inf if self._repairs_pay() else 1

    def advance(self, room: int) -> Sequence[int]:
        if not self._awaited:
            self._grow()
        unasked = self._unasked
        if room <= 0 and unasked and self._awaited.isdisjoint(self.graph.asked):
            room = 1
        needed = [unasked.popleft() for _ in range(min(room, len(unasked)))]
        needed = [e for e in dict.fromkeys(needed) if e not in self.graph.asked]
        self._required += len(needed)
        if self._awaited:
            self.phase = Phase.RUNNING if unasked and len(needed) < room else Phase.WAITING
        return needed

    def settle(self, e: int, cost: float) -> None:
        """Hear an edge's true cost, which is infinite if it is absent."""
        self._hear(e, cost, self.graph.settle(e, cost))

    def _hear(self, e: int, cost: float, dearer: bool) -> None:
        graph = self.graph
        if dearer:
            self.tree.repair(e)
        if e in self._awaited:
            self._awaited.remove(e)
            if dearer:
                self._reach = _LEAST_REACH
                self._reroute(graph.target[e])
            else:
                self._move_on()
                if not self._awaited:
                    self._probing, self._probed_at = False, self.expansions
                    self._reach = min(2 * self._reach, max(_LEAST_REACH, self.side_by_side))
        # A heuristic may know more than the guesses, so only a checked edge counts against it.
        if graph.source[e] in graph.faults and not self.inconsistency:
            self.inconsistency = graph.inconsistency(graph.source[e], graph.target[e], cost)

    def fail(self, e: int, error: BaseException) -> None:
        """Keep a check's error, to be raised if the search finds a way to that edge."""
        self.graph.errors[e] = error
        self._awaited.discard(e)

    def scout(self) -> CheckScout | None:
        """None while whole paths are quicker, as they make far fewer calls.

        With a scout, the checks take about one turn of the workers for that many CLOSED states.
        Paths get a few times as many tries, and more for as long as most guesses hold.
        """
        graph, at_once = self.graph, self.side_by_side
        often_wrong = graph.failed > _MANY_FAILURES * len(graph.asked) + at_once / 2
        slow = often_wrong and self._ways * at_once > _PATIENCE * self.tree.closed
        self._scouted = slow or not self._repairs_pay()
        return CheckScout(graph, self.tree) if self._scouted else None

    def confirmed(self) -> int:
        return self._required

    def needed_calls(self) -> float:
        return len(self._sure)

    def thaw(self, epsilon: float, w: float) -> None:
        self.epsilon, self.w = epsilon, w
        self.tree.restart(w)
        self.tree.discarded = 0
        self._forget_way()
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        return [s for _, _, arrival, s in self.tree.open if self.tree.stamp[s] == arrival]

    def best_path(self) -> tuple[list[Any], float]:
        for goal in self.graph.goals:
            if self.tree.stamp[goal] > 0 and not self.tree.unchecked_on_way(goal):
                self._keep(goal)
        if self._best_cost == inf:
            return [], inf
        chain = [self.graph.source[e] for e in self._best[:1]] or [START]
        chain += [self.graph.target[e] for e in self._best]
        return [self.graph.states[s] for s in chain], self._best_cost

    def best_actions(self) -> list[Any] | None:
        return list(map(self.graph.action_of, self._best)) if self.graph.actions else None

    def closest(self) -> list[Any]:
        self.g[:], via = self.graph.checked_ways()
        self.bp[:] = [self.graph.source[e] for e in via]
        return super().closest()

    def lower_bound(self) -> float:
        return min(self.tree.lower_bound(), self._best_cost)

    def checked(self) -> list[tuple[Any, Any, bool]]:
        return self.graph.checks()

    def _grow(self) -> None:
        tree, expanded = self.tree, list[int]()
        most = min(_STRIDE, self.max_expansions - self.expansions)
        self.phase, look_ahead = Phase.RUNNING, 1 if self._probing else self.look_ahead
        try:
            # An earlier round's path will do as soon as no f is below its cost.
            s = tree.grow(expanded, most, look_ahead, self._best_cost)
        finally:
            for state in expanded:
                self.close_state(state)
        if s == EXHAUSTED and self._best_cost < inf:
            self.phase = Phase.AT_GOAL
        elif s == EXHAUSTED:
            self._give_up()
        elif s == PAUSED:
            if self.expansions == self.max_expansions:
                self.phase = Phase.SPENT
            self._probing = self._probing or self._probe_is_due()
        elif tree.open[0][0] >= self._best_cost:
            self.phase = Phase.AT_GOAL
        elif (
            s in self.graph.postponed
            and len(tree.unchecked_on_way(s)) < look_ahead
            and not self.graph.fetch(s)
        ):
            self.phase = Phase.WAITING
        else:
            self._attend_to(s)

    def _give_up(self) -> None:
        """There is no path. Believed costs only rise, so a state that is out of reach stays so."""
        tree, h = self.tree, self.graph.h
        if not self.seeks_closest or not h:
            self.phase = Phase.EXHAUSTED
            return
        if not self.hopeless:
            self.hopeless, self._by_h = True, deque(sorted(range(len(h)), key=h.__getitem__))
        while tree.stamp[self._by_h[0]] != CLOSED:
            self._by_h.popleft()
        tied = takewhile(lambda s: h[s] == h[self._by_h[0]], self._by_h)
        nearest = min((s for s in tied if tree.stamp[s] == CLOSED), key=tree.g.__getitem__)
        if tree.unchecked_on_way(nearest):
            self._attend_to(nearest)
        else:
            self.phase = Phase.EXHAUSTED

    def _attend_to(self, s: int) -> None:
        graph, unchecked = self.graph, self.tree.unchecked_on_way(s)
        if unchecked and unchecked[0] in graph.errors:
            raise graph.errors[unchecked[0]]
        if unchecked:
            self._await(unchecked)
        elif s in graph.goals:
            self._keep(s)
            self.phase = Phase.AT_GOAL
        elif isinstance(graph.faults.get(s), BaseException):
            self.meet_fault(s)

    def _await(self, edges: list[int]) -> None:
        graph = self.graph
        self._awaited.update([e for e in edges if e not in graph.errors])
        self._unasked.extendleft([e for e in reversed(edges) if e not in graph.asked])
        self._ways += bool(self._unasked)
        self._in_order.extendleft(reversed(edges))
        self._move_on()

    def _move_on(self) -> None:
        way = self._in_order
        while way:
            self._sure.add(way[0])
            if self.graph.unchecked[way[0]]:
                break
            way.popleft()

    def _reroute(self, t: int) -> None:
        """The way failed just before t. If t has found another, the rest of it still stands."""
        if self.tree.stamp[t] == CLOSED:
            self._await(self.tree.unchecked_on_way(t))
        else:
            self._forget_way()

    def _repairs_pay(self) -> bool:
        """Whether the expansions that repairs have undone cost less than the checks saved.

        Going edge by edge would check about one edge for each state that is CLOSED now.
        """
        return self.tree.discarded <= _FREE_REPAIRS + max(1, self.price) * self.tree.closed

    def _probe_is_due(self) -> bool:
        """Now and then the way to the first state is checked, though it is no goal.

        Otherwise the tree could wander for ever in a world that is not there.
        """
        tree = self.tree
        doubt = tree.doubt[self.graph.source[tree.via[tree.open[0][3]]]]
        since = self.expansions - self._probed_at
        return since >= max(
            self._probed_at, _PROBE_AFTER * self.price * max(doubt, self.side_by_side)
        )

    def _keep(self, goal: int) -> None:
        way, cost = self.tree.way_to(goal), self.graph.cost
        total = sum([cost[e] for e in way])
        if total < self._best_cost:
            self._best, self._best_cost = way, total

    def _forget_way(self) -> None:
        self._unasked.clear()
        self._in_order.clear()
        self._awaited.clear()
