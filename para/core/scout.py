"""The scout, which guesses the states that a search will need next."""

from heapq import heapify, heappop, heappush
from math import inf

from para.core.algorithm import STRIDE, GraphAlgorithm
from para.core.numeric import snap

_WORTH_REPEATING = 1 + 1e-9  # A smaller gain is rounding noise.


class StateScout:
    """A second queue in the search's f order, whose g flows through every cached edge.

    It waits for nothing and proves nothing. It only fills the cache, so a wrong guess costs an
    evaluation and never changes the answer.
    """

    def __init__(self, search: GraphAlgorithm) -> None:
        self._search, self._graph = search, search.graph
        self._g: list[float] = search.graph.column(inf)
        self._queue: list[tuple[float, float, float, int]] = []  # f, h, g, state
        self._g[:] = search.g  # The search may be under way.
        self._follow_search()

    def deliver(self, s: int) -> None:
        """Hear that the successor list of s is now cached."""
        g_s = self._search.g[s]
        if g_s < self._g[s]:
            self._g[s] = g_s
        self._relax(s)

    def pick(self) -> int | None:
        """The most promising state whose successors are not cached."""
        if self._round != self._search.round or self._w != self._search.w:
            self._follow_search()
        graph, queue, g = self._graph, self._queue, self._g
        relaxations = 0
        while queue and relaxations < STRIDE:
            _, _, g_s, s = heappop(queue)
            if g_s > g[s]:
                continue
            if graph.edges[s] is not None:
                self._relax(s)
                relaxations += 1
            elif not (self._search.closed_in[s] or s in graph.goals):
                return s
        return None

    def _relax(self, s: int) -> None:
        g, h, w, queue = self._g, self._search.h, self._w, self._queue
        g_s, closed_in, this_round = g[s], self._search.closed_in, self._search.round
        flat = iter(self._graph.edges[s] or ())
        for t in flat:
            g_t = g_s + next(flat)
            # The search reopens nothing within a round, so neither does a good guess.
            if g_t * _WORTH_REPEATING < g[t] and closed_in[t] != this_round:
                g[t] = g_t
                heappush(queue, (snap(g_t + w * h[t]), h[t], g_t, t))

    def _follow_search(self) -> None:
        """Take on the search's round and weight, and the states that it has thawed."""
        search, g, h = self._search, self._g, self._search.h
        self._round, self._w = search.round, search.w
        live = dict.fromkeys(s for _, _, g_s, s in self._queue if g_s <= g[s])
        for s in search.unexpanded():
            g[s], live[s] = min(g[s], search.g[s]), None
        self._queue = [(snap(g[s] + search.w * h[s]), h[s], g[s], s) for s in live]
        heapify(self._queue)
