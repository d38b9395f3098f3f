"""The base of the built-in domains that a compiled kernel can search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from math import inf
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para import kernels
from para.core.search import Phase, Search
from para.kernels.sparse import Sparse
from para.query import Query
from para.space import Costs, StateSpace


class Compilable(StateSpace, ABC):
    """States that can be numbered. Without Numba, they are searched in Python."""

    kernel_name: str | None  # A module of `para.kernels`.

    @abstractmethod
    def number(self, state: Any) -> int: ...

    @abstractmethod
    def states(self, numbers: NDArray[Any]) -> list[Any]: ...

    @abstractmethod
    def search(self, kernel: ModuleType, start: int, goal: int, w: float, optimum: bool) -> Search:
        """A compiled A*. With `optimum`, nothing but the optimal path will be asked of it."""

    def sparse(self) -> Sparse | None:
        """All of the edges at once, for near-far piles, if they would fit in memory."""
        return None

    def load_kernel(self, nearfar: bool) -> bool:
        if self.kernel_name is None or (nearfar and self.sparse() is None):
            return False
        return kernels.load("nearfar" if nearfar else self.kernel_name) is not None

    def compiled_search(self, start: Any, goal: Any, query: Query, nearfar: bool) -> Search | None:
        if self.kernel_name is None:
            return None
        # Half of a time limit may go to the compiler. After that, Python's engine has the rest.
        kernel = kernels.load("nearfar" if nearfar else self.kernel_name, query.time_limit / 2)
        if kernel is None:
            return None
        ends, w = (self.number(start), self.number(goal)), query.first_weight
        if not nearfar:
            return self.search(kernel, *ends, w, query.wants_only_the_optimum)
        graph = self.sparse()
        return None if graph is None else kernel.PileSearch(graph, self.states, *ends, w)

    def compiled_distances(self, source: Any, levels: int, threads: int) -> Costs | None:
        graph = self.sparse() if self.kernel_name else None
        if graph is None or (kernel := kernels.load("nearfar")) is None:
            return None
        search = kernel.PileSearch(graph, self.states, self.number(source), -1, 1, levels, threads)
        while search.phase is Phase.RUNNING:
            search.advance(0)
        return _ArrayCosts(self, search.g, graph.whole)


class _ArrayCosts(Mapping[Any, float]):
    """Makes Python objects only for the states that are asked about."""

    def __init__(self, space: Compilable, g: NDArray[np.float64], whole: bool) -> None:
        self._space, self._g, self._whole = space, g, whole

    def __getitem__(self, state: Any) -> float:
        cost: float = self._g.item(self._space.number(state))
        if cost == inf:
            raise KeyError(state)
        return int(cost) if self._whole else cost

    def __iter__(self) -> Iterator[Any]:
        return iter(self._space.states(np.flatnonzero(self._g < inf)))

    def __len__(self) -> int:
        return int(np.count_nonzero(self._g < inf))
