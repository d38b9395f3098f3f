"""Serial weighted A* with anytime rounds, over places."""

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from math import inf

from para.core.algorithm import STRIDE, GraphAlgorithm, Phase
from para.core.frontier import Entry
from para.core.keyed.graph import KeyedGraph
from para.core.numeric import at_most, snap


class KeyedSearch(GraphAlgorithm):
    """Of the states of one place, a round expands only the first that it takes from OPEN.

    A later one is FROZEN for the next round if it is cheaper, and otherwise pruned. A pruned state
    may have led to the optimum, so its g + h stays in L for good.

    Attributes:
        news: If a scout has made this a list, each expanded state is added to it.
    """

    graph: KeyedGraph
    prunes = True

    def __init__(
        self, graph: KeyedGraph, epsilon: float, w: float, h: list[float] | None = None
    ) -> None:
        super().__init__(graph, epsilon, w, h)
        self.bp, self.step = graph.parent, graph.step
        self.open: list[Entry] = sorted(map(self.entry, graph.starts))
        self.news: list[int] | None = None
        self._taken: dict[int, tuple[int, float]] = {}  # By place: the last round, and its g.
        self._least_pruned: float = inf

    def entry(self, s: int) -> Entry:
        graph = self.graph
        return snap(graph.g[s] + self.w * self.h[s]), self.h[s], graph.rank[s], s

    def first(self) -> Entry | None:
        """The entry of the state that is to be expanded next, or of the goal."""
        heap = self.open
        while heap and heap[0][3] not in self.graph.goals and self.is_beaten(heap[0][3]):
            self._set_aside(heappop(heap)[3])
        return heap[0] if heap else None

    def is_beaten(self, s: int) -> bool:
        """Whether this round will not expand s, because of another state of its place."""
        taken = self._taken.get(self.graph.place[s])
        return taken is not None and (taken[0] == self.round or at_most(taken[1], self.graph.g[s]))

    def advance(self, room: int) -> Sequence[int]:
        graph, heap = self.graph, self.open
        self.phase = Phase.RUNNING
        for _ in range(STRIDE):
            if self.first() is None:
                self.phase = Phase.EXHAUSTED
            elif (s := heap[0][3]) in graph.goals:
                self.phase = Phase.AT_GOAL
            elif self.expansions == self.max_expansions:
                self.phase = Phase.SPENT
            elif graph.edges[s] is None:
                self.phase = Phase.WAITING
                return () if graph.requested[s] else (s,)
            else:
                self._expand(s)
            if self.phase is not Phase.RUNNING:
                break
        return ()

    def thaw(self, epsilon: float, w: float) -> None:
        self.epsilon, self.w = epsilon, w
        self.open = sorted(map(self.entry, self.unexpanded()))
        self.frozen.clear()
        self.round += 1
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        return [*(entry[3] for entry in self.open), *self.frozen]

    def lower_bound(self) -> float:
        return min(super().lower_bound(), self._least_pruned)

    def best_goal(self) -> int | None:
        goals = self.graph.goals
        reached = [entry for entry in self.open if entry[3] in goals] if goals else ()
        return min(reached)[3] if reached else None

    def _expand(self, s: int) -> None:
        graph = self.graph
        if s in graph.faults:
            self.meet_fault(s)
        graph.require_unchanged(s)
        heappop(self.open)
        self.close_state(s)
        self._taken[graph.place[s]] = self.round, graph.g[s]
        if self.news is not None:
            self.news.append(s)
        for t, _ in graph.edges_from(s):
            self.g[t] = graph.g[t]
            if t in graph.goals or not self.is_beaten(t):
                heappush(self.open, self.entry(t))
            else:
                self._set_aside(t)

    def _set_aside(self, s: int) -> None:
        graph = self.graph
        if at_most(self._taken[graph.place[s]][1], graph.g[s]):
            self._least_pruned = min(self._least_pruned, graph.g[s] + graph.h[s])
        else:
            self.frozen[s] = None
