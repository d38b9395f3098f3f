"""The base of the built-in domains that a compiled kernel can search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from types import ModuleType
from typing import Any

from numpy.typing import NDArray

from para import kernels
from para.core.search import Search
from para.domain import Domain
from para.kernels.sparse import Sparse
from para.query import Query


class Compilable(Domain, ABC):
    """A domain whose states can be numbered. Without Numba it is an ordinary domain."""

    _kernel_name: str | None  # A module of `para.kernels`.

    @abstractmethod
    def _number(self, state: Any) -> int: ...

    @abstractmethod
    def _states(self, numbers: NDArray[Any]) -> list[Any]: ...

    @abstractmethod
    def _search(self, kernel: ModuleType, start: int, goal: int, w: float, optimum: bool) -> Search:
        """A compiled A*. With `optimum`, nothing but the optimal path will be asked of it."""

    def _sparse(self) -> Sparse | None:
        """All of the edges at once, for near-far piles, if they would fit in memory."""
        return None

    def _load_kernel(self, nearfar: bool) -> bool:
        if self._kernel_name is None or (nearfar and self._sparse() is None):
            return False
        return kernels.load("nearfar" if nearfar else self._kernel_name) is not None

    def _compiled_search(self, start: Any, goal: Any, query: Query, nearfar: bool) -> Search | None:
        if self._kernel_name is None:
            return None
        # Half of a time limit may go to the compiler. After that, Python's engine has the rest.
        kernel = kernels.load("nearfar" if nearfar else self._kernel_name, query.time_limit / 2)
        if kernel is None:
            return None
        ends, w = (self._number(start), self._number(goal)), query.first_weight
        if not nearfar:
            return self._search(kernel, *ends, w, query.wants_only_the_optimum)
        graph = self._sparse()
        return None if graph is None else kernel.PileSearch(graph, self._states, *ends, w)
