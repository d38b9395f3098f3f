"""The believed graph."""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from math import inf
from typing import Any

from para.core.graph import NO_ACTION, START, Edges, Graph
from para.core.numeric import at_most

NO_EDGE = 0  # Leads from the start to itself, so that the start needs no special case.


class BelievedGraph(Graph):
    """A `Graph` of guessed edges, each with a number, and what checks have shown of them."""

    fetch: Callable[[int], bool]  # Caches a state's guesses, or says that they will come later.

    def __init__(self, *problem: Any, **options: Any) -> None:
        super().__init__(*problem, **options)
        self.leaving: list[range | None] = self.column(None)
        # The edges into a state, as a linked list: one object for each would slow the collector.
        self.latest_into: list[int] = self.column(NO_EDGE)
        self.earlier_into = [NO_EDGE]
        self.source, self.target = [START], [START]
        self.cost: list[float] = [0]
        self.unchecked = bytearray(1)
        self.asked: set[int] = set()
        self.postponed: set[int] = set()  # The states whose guesses will come later.
        self.errors: dict[int, BaseException] = {}  # Of checks. Such an edge stays unchecked.

    def store(self, s: int, successors: Sequence[Any]) -> Edges:
        flat = super().store(s, successors)
        targets, costs = flat[::2], flat[1::2]
        if len(set(targets)) < len(targets) and all(
            a is NO_ACTION for a in self.actions.get(s, ())
        ):
            # One check answers for all the guesses between two states, so keep the cheapest.
            cheapest = dict(sorted(zip(targets, costs, strict=True), key=lambda edge: -edge[1]))
            targets, costs = tuple(cheapest), tuple(cheapest.values())
            self.actions.pop(s, None)
        first, latest, earlier = len(self.target), self.latest_into, self.earlier_into
        for e, t in enumerate(targets, first):
            earlier.append(latest[t])
            latest[t] = e
        self.source += [s] * len(targets)
        self.target += targets
        self.cost += costs
        self.unchecked += b"\1" * len(targets)
        self.leaving[s], self.edges[s] = range(first, len(earlier)), ()
        return flat

    def store_checked(self, s: int, successors: Sequence[Any]) -> None:
        """Cache the true edges out of s, in place of guesses."""
        first = len(self.target)
        self.store(s, successors)
        self.unchecked[first:] = bytes(len(self.target) - first)

    def guessed(self, e: int) -> tuple[Any, ...]:
        """An unchecked edge as the domain gave it."""
        s, edge = self.source[e], (self.states[self.target[e]], self.cost[e])
        if s not in self.actions:
            return edge
        leaving = self.leaving[s]
        assert leaving is not None
        action = self.actions[s][e - leaving.start]
        return edge if action is NO_ACTION else (*edge, action)

    def action_of(self, e: int) -> Any:
        return next(iter(self.guessed(e)[2:]), None)

    def checked_ways(self) -> tuple[list[float], list[int]]:
        """Each state's least cost by checked edges alone, and the edge that gives it."""
        g, via = [inf] * len(self.states), [NO_EDGE] * len(self.states)
        g[: len(self.starts)] = [0] * len(self.starts)
        heap: list[tuple[float, int]] = [(0, s) for s in self.starts]
        while heap:
            g_s, s = heappop(heap)
            for e in (self.leaving[s] or ()) if g_s == g[s] else ():
                if not self.unchecked[e] and g_s + self.cost[e] < g[t := self.target[e]]:
                    g[t], via[t] = g_s + self.cost[e], e
                    heappush(heap, (g[t], t))
        return g, via

    def settle(self, e: int, cost: float) -> bool:
        """Take in an edge's true cost, and return whether it is above the guess."""
        dearer = not at_most(cost, self.cost[e])
        self.cost[e], self.unchecked[e] = cost, 0
        self.failed += dearer
        return dearer

    def checks(self) -> list[tuple[Any, Any, bool]]:
        """Each edge that was checked, and whether it exists."""
        states = self.states
        return [
            (states[self.source[e]], states[self.target[e]], self.cost[e] < inf)
            for e in sorted(self.asked)
            if not self.unchecked[e]
        ]
