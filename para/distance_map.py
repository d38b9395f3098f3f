"""`para.distances`: the cost of reaching every state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para import kernels
from para.core.graph import Graph
from para.core.search import Phase
from para.core.serial import SerialSearch
from para.crew import Crew
from para.domain import Domain, require_domain
from para.domains.compiled import Compilable
from para.driver import WorkerDriver
from para.query import count
from para.workers.cores import usable_cores


def distances(
    domain: Domain, source: Any, *, workers: int = 1, levels: int = 8
) -> Mapping[Any, float]:
    """A read-only mapping from each state that `source` can reach to its least cost.

    The reachable part of the domain must be finite.

    Args:
        workers: Threads, on a grid or sparse graph with Numba. Otherwise worker processes.
        levels: The number of near-far piles in the compiled search, from 2 to 64.

    >>> import para
    >>> dict(para.distances(para.Domain(lambda n: [((n + 1) % 3, 5)]), 0))
    {0: 0, 1: 5, 2: 10}
    """
    require_domain(domain)
    source = domain._state("source", source)
    workers = usable_cores() if workers == -1 else count("workers", workers, 1)
    if count("levels", levels, 2) > 64:
        raise ValueError(f"levels must be at most 64, not {levels}")
    if isinstance(domain, Compilable) and domain._kernel_name:
        graph, kernel = domain._sparse(), kernels.load("nearfar")
        if graph is not None and kernel is not None:
            start = domain._number(source)
            search = kernel.PileSearch(graph, domain._states, start, -1, 1, levels, workers)
            while search.phase is Phase.RUNNING:
                search.advance(0)
            return _Distances(domain, _ArrayCosts(domain, search.g, graph.whole))
    return _Distances(domain, _flood(domain, source, workers))


def _flood(domain: Domain, source: Any, workers: int) -> dict[Any, float]:
    """Search with no goal and no heuristic until nothing is left, and read off g."""
    crew = Crew(domain._job(), workers)
    search = SerialSearch(Graph(source, object()), 1, 1)
    driver = WorkerDriver(search, "runahead", domain, crew, one_round=True)
    try:
        while search.phase is not Phase.EXHAUSTED:
            driver.step(inf)
    finally:
        crew.dismiss()
    return dict(zip(search.graph.states, search.g, strict=False))


class _Distances(Mapping[Any, float]):
    """A key may be written in any form that a start may, such as any point on a ROS map."""

    def __init__(self, domain: Domain, costs: Mapping[Any, float]) -> None:
        self._domain, self._costs = domain, costs

    def __getitem__(self, state: Any) -> float:
        try:
            return self._costs[self._domain._state("key", state)]
        except ValueError:
            raise KeyError(state) from None

    def __iter__(self) -> Iterator[Any]:
        return iter(self._costs)

    def __len__(self) -> int:
        return len(self._costs)

    def __repr__(self) -> str:
        return f"<distances to {len(self):,} states>"


class _ArrayCosts(Mapping[Any, float]):
    """Makes Python objects only for the states that are asked about."""

    def __init__(self, domain: Compilable, g: NDArray[np.float64], whole: bool) -> None:
        self._domain, self._g, self._whole = domain, g, whole

    def __getitem__(self, state: Any) -> float:
        cost: float = self._g.item(self._domain._number(state))
        if cost == inf:
            raise KeyError(state)
        return int(cost) if self._whole else cost

    def __iter__(self) -> Iterator[Any]:
        return iter(self._domain._states(np.flatnonzero(self._g < inf)))

    def __len__(self) -> int:
        return int(np.count_nonzero(self._g < inf))
