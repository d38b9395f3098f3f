"""The base of the built-in domains that a compiled kernel can search."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import closing
from math import inf
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para import kernels
from para.core.algorithm import Algorithm, Phase
from para.core.ends import AnyOf
from para.kernels.sparse import Sparse
from para.query import Query
from para.space import ActionNamer, Costs, StateSpace, TimeLeft, forever, no_actions


class Compilable(StateSpace, ABC):
    """States that can be numbered. Without Numba, they are searched in Python.

    To add a kernel, subclass this, and write a loop around `claim`, `improves` and `lower` as
    `kernels/graph.py` does. It gets lists of starts and goals, and `kernels/nearest.py` finds the
    nearest of many goals for both engines. Build whole-map arrays in a `Table`, whose steps a
    deadline can cut. Kernels check no index, so add yours to `tests/kernels/properties.py`, which
    `make test` runs with Numba's bounds checks on.
    """

    kernel_name: str | None  # A module of `para.kernels`.
    # Whether `sparse` is supported. It is not if the edges might not fit in memory.
    lists_edges = True

    @abstractmethod
    def number(self, state: Any) -> int: ...

    @abstractmethod
    def states(self, numbers: NDArray[Any]) -> list[Any]: ...

    def search(
        self, kernel: ModuleType, starts: list[int], goals: list[int], w: float, optimum: bool
    ) -> Algorithm:
        """A compiled A*. With `optimum`, there is one goal, and any optimal path will do.

        A space that overrides `compiled_search` may do without it.
        """
        raise NotImplementedError

    def prepare(self, kernel: ModuleType, optimum: bool, time_left: TimeLeft) -> bool:
        """Build what `search` needs, and say whether it can run."""
        return True

    def sparse(self, time_left: TimeLeft = forever) -> Sparse | None:
        """All of the edges at once, for near-far piles, unless time runs out first."""
        return None

    def actions(self) -> ActionNamer:
        return no_actions

    def prepare_kernel(self, query: Query, nearfar: bool, time_left: TimeLeft) -> bool:
        optimum = query.may_prune and query.first_weight == 1
        return self._ready_kernel(nearfar, optimum, time_left) is not None

    def compiled_search(
        self, start: Any, goal: Any, query: Query, nearfar: bool, time_left: TimeLeft
    ) -> Algorithm | None:
        optimum, w = query.may_prune and type(goal) is not AnyOf, query.first_weight
        if (kernel := self._ready_kernel(nearfar, optimum and w == 1, time_left)) is None:
            return None
        ends = self._numbers(start), self._numbers(goal)
        if not nearfar:
            return self.search(kernel, *ends, w, optimum)
        search: Algorithm = kernel.PileSearch(self.sparse(), self.states, *ends, w)
        return search

    def compiled_distances(self, source: Any, levels: int, threads: int) -> Costs | None:
        if (kernel := self._ready_kernel(True, False, forever)) is None:
            return None
        graph, starts = self.sparse(), self._numbers(source)
        assert graph is not None
        with closing(kernel.PileSearch(graph, self.states, starts, [], 1, levels, threads)) as run:
            while run.phase is Phase.RUNNING:
                run.advance(0)
            return _ArrayCosts(self, run.costs(), graph.whole)

    def _numbers(self, end: Any) -> list[int]:
        return list(map(self.number, end.states)) if type(end) is AnyOf else [self.number(end)]

    def _ready_kernel(self, nearfar: bool, optimum: bool, time_left: TimeLeft) -> ModuleType | None:
        if self.kernel_name is None or (nearfar and not self.lists_edges):
            return None
        kernel = kernels.load("nearfar" if nearfar else self.kernel_name, time_left())
        if kernel is None:
            return None
        ready = self.sparse(time_left) if nearfar else self.prepare(kernel, optimum, time_left)
        return kernel if ready else None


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
