"""Weighted A* on the believed graph, repaired in place."""

from heapq import heappop, heappush
from math import inf

from para.core.frontier import Entry
from para.core.lazy.graph import NO_EDGE, BelievedGraph
from para.core.numeric import SPLITTER, STRETCH, at_most, snap
from para.core.serial import first_entries

CLOSED = -1
PAUSED, EXHAUSTED = -1, -2
_HUB_WORK = 512  # Edges into one state that may be scanned, in all, before it becomes a hub.
_HUB_DEGREE = 64  # A state with fewer edges into it is always quicker to scan.


class Tree:
    """Every state outside CLOSED has the least g that an edge from a CLOSED state offers.

    Attributes:
        via: The edge that gives a state its g.
        stamp: `CLOSED`, the arrival number of the state's live entry in OPEN, or 0.
        doubt: The unchecked edges on the way to a CLOSED state. Only 0 is exact: it is not kept
            up as checks come in, and `unchecked_on_way` counts again.
        reopens: Whether a cheaper way into a CLOSED state is taken, and not left in FROZEN.
        closed, discarded: How many states are CLOSED, and how many repairs have taken out.
        places: In a domain with a key, it decides which states are expanded.
    """

    def __init__(self, believed: BelievedGraph, w: float, h: list[float]) -> None:
        self._believed, self._graph, self.h = believed, believed.graph, h
        self.g: list[float] = self._graph.column(inf)
        self.via: list[int] = self._graph.column(NO_EDGE)
        self.stamp: list[int] = self._graph.column(0)
        self.doubt: list[int] = self._graph.column(0)
        self.reopens = False
        self.restart(w)

    def restart(self, w: float) -> None:
        size = len(self.g)
        self.stamp[:], self.g[:], self.via[:] = [0] * size, [inf] * size, [NO_EDGE] * size
        self.open: list[Entry] = first_entries(self._graph, w)
        self.w, self.closed, self.discarded, self._arrivals = w, 0, 0, len(self.open)
        for _, _, arrival, s in self.open:
            self.g[s], self.stamp[s] = 0, arrival
        self.frozen: dict[int, None] = {}
        self.places = self._graph.new_places()
        self._repaired = len(self._believed.dearer)
        # A hub has so many edges into it that their offers are kept in a heap, and not scanned.
        self._hubs: dict[int, list[tuple[float, int, int]]] = {}  # Offer, doubt, edge.
        self._scanned: dict[int, int] = {}

    def first(self) -> int | None:
        """The state at the front of OPEN."""
        heap = self.open
        while heap:
            _, _, arrival, s = heap[0]
            if self.stamp[s] == arrival:
                if self.places is None or self.places.admits(s, self.g[s]):
                    return s
                self.stamp[s] = 0
            heappop(heap)
        return None

    def grow(self, expanded: list[int], most: int, look_ahead: float, ceiling: float = inf) -> int:
        """Expand states into `expanded`, until the first of OPEN needs attention. Returns that.

        It does if it is a goal, its guesses are missing or faulty, its f reaches `ceiling`, or it
        may have `look_ahead` unchecked edges behind it. After `most` expansions it is `PAUSED`.
        """
        # For speed, values are held in locals, and `snap` and `at_most` are inlined.
        believed, heap, places, w = self._believed, self.open, self.places, self.w
        g, h, via, stamp, doubt = self.g, self.h, self.via, self.stamp, self.doubt
        source, target, cost = believed.source, believed.target, believed.cost
        unchecked, leaving, graph = believed.unchecked, believed.leaving, self._graph
        goals, inconsistent, stretch = graph.goals, graph.inconsistent, STRETCH
        fetch, time_left = believed.fetch, graph.conditions.time_left
        while heap if places is None else self.first() is not None:
            f, _, arrival, s = heap[0]
            if stamp[s] != arrival:
                heappop(heap)
                continue
            doubt_s = doubt[source[via[s]]] + unchecked[via[s]]
            if doubt_s >= look_ahead or f >= ceiling or s in goals:
                return s
            if len(expanded) >= most:
                return PAUSED
            if leaving[s] is None:
                if time_left() <= 0:
                    return PAUSED
                if not fetch(s):
                    return s
            if s in inconsistent:
                self._distrust_heuristic()
                if stamp[s] != arrival or heap[0][2] != arrival:
                    continue
            if places is not None:
                places.take(s, g[s])
            heappop(heap)
            stamp[s], doubt[s] = CLOSED, doubt_s
            expanded.append(s)
            self.closed += 1
            g_s, arrival = g[s], self._arrivals
            for e in leaving[s]:  # type: ignore[union-attr]
                if g_s + cost[e] > g[target[e]] * stretch:  # Most edges.
                    continue
                t = target[e]
                g_t, known = g_s + cost[e], g[t]
                if g_t < known and (g_t * stretch < known or type(g_t) is type(known) is int):
                    if stamp[t] == CLOSED:
                        self.frozen[t] = None
                        continue
                    g[t], via[t] = g_t, e
                    f = g_t + w * h[t]
                    if type(f) is float:
                        scaled = f * SPLITTER
                        f = scaled - (scaled - f)
                    stamp[t] = arrival = arrival + 1
                    heappush(heap, (f, h[t], arrival, t))
                elif (  # Of two equal ways, the one with fewer unchecked edges is likelier to hold.
                    stamp[t] > 0
                    and doubt_s + unchecked[e] < doubt[source[via[t]]] + unchecked[via[t]]
                    and g_s < known
                    and at_most(g_t, known)
                ):
                    via[t] = e
            self._arrivals = arrival
            if self._hubs:
                self._offer_to_hubs(s)
            if self.frozen and self.reopens:
                self._reopen()
        return EXHAUSTED

    def unchecked_on_way(self, s: int) -> list[int]:
        """The unchecked edges from the start to s, in that order."""
        graph, via, doubt = self._believed, self.via, self.doubt
        way = [via[s]]
        while doubt[graph.source[way[-1]]]:
            way.append(via[graph.source[way[-1]]])
        edges = []
        for e in reversed(way):
            if graph.unchecked[e]:
                edges.append(e)
            doubt[graph.target[e]] = len(edges)
        return edges

    def way_to(self, s: int) -> list[int]:
        way = []
        while self.via[s] != NO_EDGE:
            way.append(self.via[s])
            s = self._believed.source[way[-1]]
        return way[::-1]

    def repair(self) -> list[int]:
        """Catch up with the edges that have proved dearer than was believed. Returns them."""
        dearer = self._believed.dearer[self._repaired :]
        self._repaired += len(dearer)
        for e in dearer:
            if self.via[t := self._believed.target[e]] == e:
                self._cut(t, may_rewire=True)
        return dearer

    def lower_bound(self) -> float:
        """L: the least g + h over OPEN and the cheaper ways into FROZEN states."""
        g, h, stamp = self.g, self._graph.h, self.stamp
        bounds = [g[s] + h[s] for _, _, arrival, s in self.open if stamp[s] == arrival]
        offers = ((self._best_offer(t, may_make_hub=False)[0], t) for t in self.frozen)
        if self.places is not None:
            bounds.append(self.places.lower_bound())
        return min(bounds + [offer + h[t] for offer, t in offers if offer < g[t]], default=inf)

    def _distrust_heuristic(self) -> None:
        """Without a consistent heuristic, a CLOSED state's g may be above epsilon * g*."""
        self.reopens = True
        self._reopen()

    def _reopen(self) -> None:
        frozen, self.frozen = self.frozen, {}
        for t in frozen:
            if self.stamp[t] == CLOSED:
                self._cut(t, may_rewire=False)

    def _cut(self, root: int, may_rewire: bool) -> None:
        """Take a state and its descendants out of CLOSED, and offer them again.

        One that has another way in at the same g stays, with all below it. Going in order of g
        means that the source of such a way has already been cut, if it is going to be.
        """
        graph, g, via, stamp = self._believed, self.g, self.via, self.stamp
        pending, loose = [(g[root], root)], []
        while pending:
            g_t, t = heappop(pending)
            if stamp[t] == CLOSED:
                if may_rewire:
                    offer, e = self._best_offer(t, below=g_t)
                    if at_most(offer, g_t):
                        via[t] = e
                        continue
                self.closed -= 1
                self.discarded += 1
                for e in graph.leaving[t] or ():
                    if via[u := graph.target[e]] == e:
                        heappush(pending, (g[u], u))
            stamp[t] = 0
            loose.append(t)
        for t in loose:
            g[t], via[t] = self._best_offer(t)
            if via[t]:
                stamp[t] = self._arrivals = self._arrivals + 1
                heappush(self.open, (snap(g[t] + self.w * self.h[t]), self.h[t], stamp[t], t))

    def _best_offer(
        self, t: int, below: float = inf, may_make_hub: bool = True
    ) -> tuple[float, int]:
        """The least g for t from a CLOSED state whose own is `below`, and its edge."""
        if t in self._hubs:
            return self._best_offer_to_hub(t, below)
        believed, g, stamp, doubt = self._believed, self.g, self.stamp, self.doubt
        source, cost = believed.source, believed.cost
        earlier, unchecked = believed.earlier_into, believed.unchecked
        best: float = inf
        chosen, e, degree = NO_EDGE, believed.latest_into(t), 0
        while e:
            s = source[e]
            if stamp[s] == CLOSED and g[s] < below:
                offer = g[s] + cost[e]
                if offer <= best * STRETCH and offer < inf and at_most(offer, best):
                    surer = doubt[s] + unchecked[e] < doubt[source[chosen]] + unchecked[chosen]
                    if surer or not at_most(best, offer):
                        best, chosen = offer, e
            e = earlier[e]
            degree += 1
        if degree >= _HUB_DEGREE and may_make_hub:
            self._scanned[t] = self._scanned.get(t, 0) + degree
            if self._scanned[t] > _HUB_WORK:
                self._make_hub(t)
        return best, chosen

    def _make_hub(self, t: int) -> None:
        self._hubs[t], e = [], self._believed.latest_into(t)
        while e:
            self._offer_to_hub(e)
            e = self._believed.earlier_into[e]

    def _offer_to_hubs(self, s: int) -> None:
        target = self._believed.target
        for e in self._believed.leaving[s] or ():
            if target[e] in self._hubs:
                self._offer_to_hub(e)

    def _offer_to_hub(self, e: int) -> None:
        believed = self._believed
        s = believed.source[e]
        if self.stamp[s] == CLOSED and (offer := self.g[s] + believed.cost[e]) < inf:
            doubt = self.doubt[s] + believed.unchecked[e]
            heappush(self._hubs[believed.target[e]], (offer, doubt, e))

    def _best_offer_to_hub(self, t: int, below: float) -> tuple[float, int]:
        believed, offers = self._believed, self._hubs[t]
        while offers:
            offer, _, e = offers[0]
            s = believed.source[e]
            if self.stamp[s] == CLOSED and self.g[s] + believed.cost[e] == offer:
                return (offer, e) if self.g[s] < below else (inf, NO_EDGE)
            heappop(offers)
            self._offer_to_hub(e)  # It is outdated, but a dearer one may stand.
        return inf, NO_EDGE
