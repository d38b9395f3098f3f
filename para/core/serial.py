"""Serial weighted A* with anytime rounds (ARA*), reading successor lists from the cache."""

from collections.abc import Callable, Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import chain

from para.core.algorithm import STRIDE, GraphAlgorithm, Phase
from para.core.frontier import Entry
from para.core.graph import Edges, Graph
from para.core.numeric import SPLITTER, STRETCH, snap


class SerialSearch(GraphAlgorithm):
    """Expands one state at a time, in an order that no timing can change.

    With a scout filling the cache ahead of it, this is `runahead`.
    """

    def __init__(
        self, graph: Graph, epsilon: float, w: float, h: list[float] | None = None
    ) -> None:
        super().__init__(graph, epsilon, w, h)
        self.open: list[Entry] = first_entries(graph, w)
        self.arrivals = len(self.open)

    def first(self) -> Entry | None:
        """The entry of the state that is to be expanded next, or of the goal."""
        heap = self.open
        while heap and self.closed_in[heap[0][3]] == self.round:
            heappop(heap)
        return heap[0] if heap else None

    def advance(
        self, room: int, fetch: Callable[[int], Edges | None] | None = None, stride: int = STRIDE
    ) -> Sequence[int]:
        """With `fetch`, get each missing list on the spot, and pause when it returns None."""
        # For speed, values are held in locals, and `snap` and `at_most` inlined.
        graph, heap, step = self.graph, self.open, self.step
        g, h, bp, closed_in = self.g, self.h, self.bp, self.closed_in
        cache, goals, faults = graph.edges, graph.goals, graph.faults
        w, this_round = self.w, self.round
        expansions, arrivals = self.expansions, self.arrivals
        pause_at = min(expansions + stride, self.max_expansions)
        try:
            while heap:
                s = heap[0][3]
                if closed_in[s] == this_round:
                    heappop(heap)
                    continue
                if s in goals:
                    self.phase = Phase.AT_GOAL
                    return ()
                if expansions == pause_at:
                    self.phase = Phase.SPENT if pause_at == self.max_expansions else Phase.RUNNING
                    return ()
                edges = cache[s]
                if edges is None:
                    if fetch is None:
                        self.phase = Phase.WAITING
                        return () if graph.requested[s] else (s,)
                    edges = fetch(s)
                    if edges is None:
                        self.phase = Phase.RUNNING
                        return ()
                if s in faults:
                    self.meet_fault(s)
                heappop(heap)
                if not closed_in[s]:
                    self.used_calls += self.calls[s]
                closed_in[s] = this_round
                expansions += 1
                g_s = g[s]
                flat = iter(edges)
                for t in flat:
                    c = next(flat)
                    g_t = g_s + c
                    if g_t < g[t] and (g_t * STRETCH < g[t] or type(g_t) is type(g[t]) is int):
                        g[t] = g_t
                        bp[t] = s
                        step[t] = c
                        if closed_in[t] == this_round:
                            self.frozen[t] = None
                            continue
                        f = g_t + w * h[t]
                        if type(f) is float:
                            scaled = f * SPLITTER
                            f = scaled - (scaled - f)
                        arrivals += 1
                        heappush(heap, (f, h[t], arrivals, t))
            self.phase = Phase.EXHAUSTED
            return ()
        finally:
            self.expansions, self.arrivals = expansions, arrivals

    def thaw(self, epsilon: float, w: float) -> None:
        g, h = self.g, self.h
        reopened = enumerate(self.unexpanded())
        self.open = [(snap(g[s] + w * h[s]), h[s], arrival, s) for arrival, s in reopened]
        heapify(self.open)
        self.arrivals = len(self.open)
        self.frozen.clear()
        self.round += 1
        self.epsilon, self.w = epsilon, w
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        closed_in, this_round = self.closed_in, self.round
        still_open = [entry[3] for entry in self.open if closed_in[entry[3]] != this_round]
        return dict.fromkeys(chain(still_open, self.frozen))

    def best_goal(self) -> int | None:
        if self.phase is Phase.AT_GOAL:
            return self.open[0][3]
        # State numbers depend on timing, so ties between goals are broken by the heap's order.
        goals = self.graph.goals
        reached = [entry for entry in self.open if entry[3] in goals] if goals else ()
        return min(reached)[3] if reached else None


def first_entries(graph: Graph, w: float) -> list[Entry]:
    """OPEN as a search begins, with arrival numbers from 1."""
    return sorted([(snap(w * graph.h[s]), graph.h[s], s + 1, s) for s in graph.starts])
