"""Finding checks for the workers that a lazy search leaves idle."""

from heapq import heappop, heappush

from para.core.algorithm import STRIDE
from para.core.frontier import Entry
from para.core.lazy.graph import BelievedGraph
from para.core.lazy.tree import Tree

_DEEPEST = 2  # Unchecked edges on one branch. Beyond a failed one, all are wasted.


class CheckScout:
    """A second tree, which has every edge checked as it takes it, and never waits for the answer.

    A branch with too many checks outstanding is parked, and the next best goes on. That breaks
    the order which proves a bound, so the scout only fills the cache.
    """

    def __init__(self, graph: BelievedGraph, leader: Tree) -> None:
        self._graph, self._leader, self._tree = graph, leader, Tree(graph, leader.w, leader.h)
        self._parked: dict[int, list[Entry]] = {}  # By the check that they wait for.

    def pick(self) -> int | None:
        graph, tree = self._graph, self._tree
        if tree.w != self._leader.w:
            tree.restart(self._leader.w)
            self._parked.clear()
        tree.reopens = self._leader.reopens or tree.w <= 1
        deepest = 1 if graph.failed > 0.7 * len(graph.asked) else _DEEPEST
        for _ in range(STRIDE):
            if (s := tree.grow([], STRIDE, look_ahead=1)) < 0:
                return None
            unchecked = tree.unchecked_on_way(s)
            for e in unchecked:
                if e not in graph.asked:
                    return e
            if len(unchecked) >= deepest or tree.grow([], 1, deepest) == s:
                entry = heappop(tree.open)
                if unchecked:
                    self._parked.setdefault(unchecked[0], []).append(entry)
        return None

    def deliver(self, e: int) -> None:
        for entry in self._parked.pop(e, ()):
            heappush(self._tree.open, entry)
        graph, tree = self._graph, self._tree
        if graph.cost[e] + tree.g[graph.source[e]] > tree.g[graph.target[e]]:
            tree.repair(e)
