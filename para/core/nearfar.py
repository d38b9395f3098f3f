"""Near-far piles: relax a whole frontier at a time, and split what improved by f."""

from collections.abc import Iterable, Sequence
from math import inf

from para.core.graph import START, Graph
from para.core.numeric import at_most
from para.core.search import STRIDE, GraphSearch, Phase


class NearFarSearch(GraphSearch):
    """Evaluates the whole near pile side by side, and expands a state again if it improves.

    So it needs no safety rule and no consistent heuristic. It goes on while either pile has
    states, and stops only when no f in them is below g(goal).
    """

    def __init__(self, graph: Graph, epsilon: float, w: float) -> None:
        super().__init__(graph, epsilon, w)
        self._near: dict[int, None] = {}
        self._far: dict[int, None] = {START: None} if graph.states else {}
        self._ready: list[int] = []  # The frontier's states whose successors are cached,
        self._missing: set[int] = set()  # and those whose successors are not.
        self._threshold: float = -inf
        self._edge_costs: float = 0
        self._edge_count = 0

    def advance(self, room: int) -> Sequence[int]:
        self.phase = Phase.RUNNING
        for _ in range(STRIDE):
            if self._ready:
                if self.expansions == self.max_expansions:
                    self.phase = Phase.SPENT
                    break
                self._expand(self._ready[-1])
            elif self._missing:
                self.phase = Phase.WAITING
                break
            elif not self._near and not self._bisect():
                break
            elif self.expansions == self.max_expansions:
                self.phase = Phase.SPENT
                break
            else:
                return self._take_frontier()
        return ()

    def deliver(self, s: int) -> None:
        if s in self._missing:
            self._missing.remove(s)
            self._ready.append(s)

    def thaw(self, epsilon: float, w: float) -> None:
        self.epsilon, self.w = epsilon, w
        self._threshold = -inf
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        return [*self._near, *self._far, *self._ready, *self._missing]

    def _take_frontier(self) -> list[int]:
        graph = self.graph
        for s in self._near:
            if graph.edges[s] is None:
                self._missing.add(s)
            else:
                self._ready.append(s)
        self._near = {}
        return [s for s in self._missing if not graph.requested[s]]

    def _expand(self, s: int) -> None:
        graph, g = self.graph, self.g
        if s in graph.faults:
            self.meet_fault(s)
        self._ready.pop()
        self.close_state(s)
        for t, c in graph.edges_from(s):
            self._edge_costs += c
            self._edge_count += 1
            if not at_most(g[t], g[s] + c):
                g[t], self.bp[t], self.step[t] = g[s] + c, s, c
                if t not in graph.goals and self._f(t) <= self._threshold:
                    self._far.pop(t, None)
                    self._near[t] = None
                else:
                    self._far[t] = None

    def _bisect(self) -> bool:
        """Refill the near pile from the far one. False if the round is over instead."""
        f = {s: self._f(s) for s in self._far if s not in self.graph.goals}
        least, goal = min(f.values(), default=inf), self.best_goal()
        if goal is not None and at_most(self.g[goal], least):
            self.phase = Phase.AT_GOAL
        elif not f:
            self.phase = Phase.EXHAUSTED
        else:
            # One mean edge wide. The max is for integers too large for that sum to be exact.
            self._threshold = max(least, least + self._edge_costs / (self._edge_count or 1))
            self._near = {s: None for s in f if f[s] <= self._threshold}
            for s in self._near:
                del self._far[s]
        return bool(self._near)

    def _f(self, s: int) -> float:
        return self.g[s] + self.w * self.graph.h[s]
