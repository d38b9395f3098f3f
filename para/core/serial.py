"""Serial weighted A* with anytime rounds (ARA*), reading successor lists from the cache."""

from collections.abc import Callable, Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import chain
from math import inf
from typing import Any

from para.core.frontier import Entry
from para.core.graph import START, Edges, Graph
from para.core.numeric import HUGE, SPLITTER, STRETCH, TOLERANCE, snap
from para.core.search import STRIDE, GraphSearch, Phase
from para.functions.returned import as_list


class SerialSearch(GraphSearch):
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


def sprint(
    search: SerialSearch,
    successors: Callable[[Any], Iterable[Any]],
    should_pause: Callable[[], object],
) -> int | None:
    """Expand up to `STRIDE` states of the first round, exactly as `search.advance` would.

    This is `Graph.store` and `SerialSearch.advance` fused, without the cache, which makes it half
    again as fast. It leaves goals and budgets to `advance`. It stops early at a state with a
    fault or an action, and returns that state, so that the caller can see to it.
    """
    graph, heap = search.graph, search.open
    g, h, bp, step, closed_in = search.g, graph.h, search.bp, search.step, search.closed_in
    states, number_of, add, goals = graph.states, graph.numbers.get, graph.add, graph.goals
    cache, faults, c_l, h_start = graph.edges, graph.faults, graph.least_cost, h[START]
    w = search.w
    float_w = float(w)
    expansions, arrivals = search.expansions, search.arrivals
    pause_at = min(expansions + STRIDE, search.max_expansions)
    s = START
    edges: list[Any] = []
    try:
        while heap:
            entry = heap[0]
            s = entry[3]
            if closed_in[s]:
                heappop(heap)
                continue
            if expansions == pause_at or s in goals or cache[s] is not None or should_pause():
                break
            edges = []
            returned = successors(states[s])
            edges = returned if type(returned) is list else as_list(returned, states[s])
            heappop(heap)
            closed_in[s] = 1
            expansions += 1
            g_s, h_s = g[s], h[s]
            if type(h_s) is float:
                h_s -= TOLERANCE * (h_s + h_start)
            for state, c in edges:
                if (type(c) is not float and type(c) is not int) or not c_l <= c < HUGE:
                    c = graph.admit_odd_cost(s, state, c)
                    if c == inf:
                        continue
                t = number_of(state)
                if t is None:
                    t = add(state, type(c) is int)
                    if t is None:
                        continue
                if h_s > c + h[t]:
                    graph.note_inconsistency(s, t, c)
                g_t = g_s + c
                if g_t < g[t] and (g_t * STRETCH < g[t] or type(g_t) is type(g[t]) is int):
                    g[t] = g_t
                    bp[t] = s
                    step[t] = c
                    if closed_in[t]:
                        search.frozen[t] = None
                        continue
                    h_t = h[t]
                    f = g_t + (float_w if type(h_t) is float else w) * h_t
                    if type(f) is float:
                        scaled = f * SPLITTER
                        f = scaled - (scaled - f)
                    arrivals += 1
                    heappush(heap, (f, h_t, arrivals, t))
            if faults:
                return s
    except Exception as error:
        if not any(hasattr(edge, "__len__") and len(edge) == 3 for edge in edges):
            graph.fail(s, graph.malformed(s, edges) or error)
            return s
        # The first action to be named. It must be cached, so leave this state to `advance`.
        closed_in[s] = 0
        expansions -= 1
        search.frozen.pop(s, None)
        heappush(heap, entry)
        graph.store(s, edges)
        return s
    finally:
        search.expansions, search.arrivals = expansions, arrivals
    return None
