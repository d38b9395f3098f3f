"""Near-far piles: relax a whole frontier at a time, and split what improved by f."""

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from math import inf

from para.core.algorithm import STRIDE, GraphAlgorithm, Phase
from para.core.graph import Graph
from para.core.numeric import at_most

_MOST_REPEATS = 2  # For each state expanded.


class NearFarSearch(GraphAlgorithm):
    """Evaluates the whole near pile side by side, and expands a state again if it improves.

    So it needs no safety rule and no consistent heuristic. It goes on while either pile has
    states, and stops only when no f in them is below g(goal).
    """

    def __init__(self, graph: Graph, epsilon: float, w: float) -> None:
        super().__init__(graph, epsilon, w)
        self._near: dict[int, None] = {}
        self._far: dict[int, float] = {}  # Each state with its f.
        self._by_f: list[tuple[float, int]] = []  # The far pile as a heap, with outdated entries.
        self._repeats = self._round_began = 0
        self._ready: list[int] = []  # The frontier's states whose successors are cached.
        self._missing: set[int] = set()  # Those whose successors are not.
        self._threshold: float = -inf
        self._edge_costs: float = 0
        self._edge_count = 0
        for s in graph.starts if self.goal is None else ():
            self._put_far(s)

    def advance(self, room: int) -> Sequence[int]:
        self.phase = Phase.RUNNING
        for _ in range(STRIDE):
            if self.any_path_will_do():
                self.phase = Phase.AT_GOAL
                break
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
        self.round += 1
        self._repeats, self._round_began = 0, self.expansions
        self._by_f = []
        for s in list(self._far):
            self._put_far(s)
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        goal = [] if self.goal is None else [self.goal]
        return [*self._near, *self._far, *self._ready, *self._missing, *goal]

    def _take_frontier(self) -> list[int]:
        graph = self.graph
        for s in self._near:
            if graph.edges[s] is None:
                self._missing.add(s)
            else:
                self._ready.append(s)
        self._near = {}
        return list(self._missing)

    def _expand(self, s: int) -> None:
        graph, g = self.graph, self.g
        if s in graph.inconsistent:
            self.note_inconsistency(s)
        self._ready.pop()
        self._repeats += self.closed_in[s] == self.round
        self.close_state(s)
        for t, c in graph.edges_from(s):
            self._edge_costs += c
            self._edge_count += 1
            if not at_most(g[t], g[s] + c):
                g[t], self.bp[t], self.step[t] = g[s] + c, s, c
                if t in graph.goals:
                    self.reach_goal(t)
                elif self._f(t) <= self._threshold and not self._repeats_too_much():
                    self._far.pop(t, None)
                    self._near[t] = None
                else:
                    self._put_far(t)

    def _put_far(self, s: int) -> None:
        self._far[s] = f = self._f(s)
        heappush(self._by_f, (f, s))

    def _repeats_too_much(self) -> bool:
        """A pile much wider than the typical edge expands the same states over and over."""
        return self._repeats > _MOST_REPEATS * (self.expansions - self._round_began - self._repeats)

    def _bisect(self) -> bool:
        """Refill the near pile from the far one. False if the round is over instead."""
        far, by_f = self._far, self._by_f
        while by_f and far.get(by_f[0][1]) != by_f[0][0]:
            heappop(by_f)
        least = by_f[0][0] if by_f else inf
        if self.goal is not None and at_most(self.g[self.goal], least):
            self.phase = Phase.AT_GOAL
        elif not by_f:
            self.phase = Phase.EXHAUSTED
        else:
            # One mean edge wide. The max is for integers too large for that sum to be exact.
            width = 0 if self._repeats_too_much() else self._edge_costs / (self._edge_count or 1)
            self._threshold = max(least, least + width)
            while by_f and by_f[0][0] <= self._threshold:
                f, s = heappop(by_f)
                if far.get(s) == f:
                    del far[s]
                    self._near[s] = None
        return bool(self._near)

    def _f(self, s: int) -> float:
        return self.g[s] + self.w * self.graph.h[s]
