"""Near-far search on a sparse graph, which restarts as A* if the piles waste too much work."""

from collections.abc import Sequence
from typing import Any

from para.core.algorithm import Algorithm, Phase
from para.kernels.astar import Array, ToStates
from para.kernels.graph import SparseSearch
from para.kernels.piles import Piles
from para.kernels.search import require_within
from para.kernels.sparse import Sparse

LEVELS = 8


class PileSearch(Algorithm):
    """A search to the goals, or to every state if there are none. Only the latter uses threads."""

    def __init__(
        self,
        graph: Sparse,
        to_states: ToStates,
        starts: Sequence[int],
        goals: Sequence[int],
        w: float,
        levels: int = LEVELS,
        threads: int = 1,
    ) -> None:
        require_within(graph.nodes, *starts, *goals)
        self._problem, self._w = (graph, to_states, starts, goals), float(w)
        self._piles = Piles(graph, to_states, starts, goals, self._w, levels, threads)
        self._search: Piles | SparseSearch = self._piles
        self.phase = self._piles.phase

    def advance(self, room: int) -> tuple[()]:
        if self._search is self._piles and self._piles.wasteful:
            self._search = SparseSearch(*self._problem, self._w)
        search, earlier = self._search, self.expansions - self._search.expansions
        search.max_expansions = self.max_expansions - earlier
        search.advance(room)
        self.phase, self.expansions = search.phase, earlier + search.expansions
        return ()

    def thaw(self, epsilon: float, w: float) -> None:
        self._w, self.phase = float(w), Phase.RUNNING
        self._search.thaw(epsilon, self._w)

    def best_path(self) -> tuple[list[Any], float]:
        return min((search.best_path() for search in self._searches()), key=lambda path: path[1])

    def closest(self) -> list[Any]:
        return min(self._searches(), key=lambda search: search.closest_h_and_g()).closest()

    def lower_bound(self) -> float:
        return self._search.lower_bound()

    def explored(self) -> list[Any]:
        return list(dict.fromkeys(s for search in self._searches() for s in search.explored()))

    def costs(self) -> Array:
        return self._search.costs()

    def close(self) -> None:
        for search in self._searches():
            search.close()

    def _searches(self) -> list[Piles | SparseSearch]:
        return [self._piles] if self._search is self._piles else [self._search, self._piles]
