"""Serial weighted A* with anytime rounds (ARA*), reading successor lists from the graph."""

from collections.abc import Callable, Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import chain
from math import inf

from para.core.algorithm import STRIDE, GraphAlgorithm, Phase, Scout
from para.core.frontier import Entry
from para.core.graph import Edges, Graph
from para.core.keyed.scout import KeyedScout
from para.core.numeric import SPLITTER, STRETCH, snap
from para.core.scout import StateScout


class SerialSearch(GraphAlgorithm):
    """Expands one state at a time, in an order that does not depend on that of the answers.

    With a scout filling the graph ahead of it, this is `runahead`. In a domain with a key,
    `places` decides which of the states with one key is expanded.
    """

    is_serial = True

    def __init__(
        self, graph: Graph, epsilon: float, w: float, h: list[float] | None = None
    ) -> None:
        super().__init__(graph, epsilon, w, h)
        self.open: list[Entry] = first_entries(graph, w)
        self.arrivals = len(self.open)
        self.places = graph.new_places()
        self.prunes = self.places is not None

    def least_f(self) -> float:
        """That of the state which is to be expanded next, or of the goal."""
        return inf if self.first() is None else self.open[0][0]

    def first(self) -> int | None:
        heap, places = self.open, self.places
        while heap:
            s = heap[0][3]
            if self.closed_in[s] != self.round and (places is None or places.admits(s, self.g[s])):
                return s
            heappop(heap)
        return None

    def advance(
        self, room: int, fetch: Callable[[int], Edges | None] | None = None, stride: int = STRIDE
    ) -> Sequence[int]:
        """With `fetch`, get each missing list on the spot, and pause when it returns None."""
        # For speed, values are held in locals, and `first`, `snap` and `at_most` are inlined.
        graph, heap, step, places = self.graph, self.open, self.step, self.places
        g, h, bp, closed_in = self.g, self.h, self.bp, self.closed_in
        cache, goals, inconsistent = graph.edges, graph.goals, graph.inconsistent
        w, this_round, unused = self.w, self.round, self.ledger.unused
        expansions, arrivals = self.expansions, self.arrivals
        pause_at = min(expansions + stride, self.max_expansions)
        content = self.any_path_will_do()
        try:
            while heap:
                s = heap[0][3]
                if closed_in[s] == this_round or (places and not places.admits(s, g[s])):
                    heappop(heap)
                    continue
                if content or s in goals:
                    self.phase = Phase.AT_GOAL
                    return ()
                if expansions == pause_at:
                    self.phase = Phase.SPENT if pause_at == self.max_expansions else Phase.RUNNING
                    return ()
                edges = cache[s]
                if edges is None:
                    if fetch is None:
                        self.phase = Phase.WAITING
                        return (s,)
                    edges = fetch(s)
                    if edges is None:
                        self.phase = Phase.RUNNING
                        return ()
                if s in inconsistent:
                    self.note_inconsistency(s)
                if s in unused:
                    self.ledger.use(s)
                g_s = g[s]
                if places:
                    places.take(s, g_s)
                heappop(heap)
                closed_in[s] = this_round
                expansions += 1
                flat = iter(edges)
                for t in flat:
                    c = next(flat)
                    g_t = g_s + c
                    if g_t < g[t] and (g_t * STRETCH < g[t] or type(g_t) is type(g[t]) is int):
                        g[t], bp[t], step[t] = g_t, s, c  # As one, which Ctrl-C cannot part.
                        if closed_in[t] == this_round:
                            self.frozen[t] = None
                            continue
                        h_t = h[t]
                        if not h_t and t in goals:
                            self.reach_goal(t)
                            content = self.any_path_will_do()
                        f = g_t + w * h_t
                        if type(f) is float:
                            scaled = f * SPLITTER
                            f = scaled - (scaled - f)
                        if places is None:
                            arrivals += 1
                            heappush(heap, (f, h_t, arrivals, t))
                        elif places.admits(t, g_t):
                            heappush(heap, (f, h_t, places.rank[t], t))
            self.phase = Phase.EXHAUSTED
            return ()
        finally:
            self.expansions, self.arrivals = expansions, arrivals

    def scout(self) -> Scout:
        return StateScout(self) if self.places is None else KeyedScout(self, self.places)

    def thaw(self, epsilon: float, w: float) -> None:
        g, h, places = self.g, self.h, self.places
        reopened = list(self.unexpanded())
        ties = range(len(reopened)) if places is None else [places.rank[s] for s in reopened]
        self.open = [
            (snap(g[s] + w * h[s]), h[s], tie, s) for tie, s in zip(ties, reopened, strict=True)
        ]
        heapify(self.open)
        self.arrivals = len(self.open)
        self.frozen.clear()
        if places is not None:
            places.thaw()
        self.round += 1
        self.epsilon, self.w = epsilon, w
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        closed_in, this_round = self.closed_in, self.round
        still_open = [entry[3] for entry in self.open if closed_in[entry[3]] != this_round]
        return dict.fromkeys(chain(still_open, self.places.frozen if self.places else self.frozen))

    def lower_bound(self) -> float:
        return min(super().lower_bound(), self.places.lower_bound() if self.places else inf)

    def quick_lower_bound(self) -> float:
        """In plain A* with nothing FROZEN, L is the first f of OPEN."""
        if self.w != 1 or self.frozen or self.places or not self.open:
            return super().quick_lower_bound()
        f = self.open[0][0]
        return super().quick_lower_bound() or (f if type(f) is int else f / STRETCH**2)


def first_entries(graph: Graph, w: float) -> list[Entry]:
    """OPEN as a search begins, with arrival numbers from 1."""
    return sorted([(snap(w * graph.h[s]), graph.h[s], s + 1, s) for s in graph.starts])
