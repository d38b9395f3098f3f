"""`para.distances`: the cost of reaching every state."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from math import inf
from typing import Any

from para.core.algorithm import Phase
from para.core.graph import Graph
from para.core.keyed.graph import KeyedGraph
from para.domain import Domain, checked_end, checked_state, require_domain, space_of, unguided
from para.engine.backends import Backend
from para.engine.needs import job_for
from para.engine.searches import build
from para.errors import counted
from para.functions.returned import HiddenCoroutineError
from para.query import Query, count
from para.result import State
from para.space import guard
from para.workers.cores import usable_cores


def distances(
    domain: Domain[State], source: Any, *, workers: int = 1, levels: int = 8
) -> Mapping[State, float]:
    """A read-only mapping from each state that `source` can reach to its least cost.

    The reachable part of the domain must be finite. The source may be `para.any_of` several.

    Args:
        workers: Threads, on a grid or sparse graph with Numba. Otherwise worker processes, or
            the most calls in flight of an `async def` function.
        levels: The number of near-far piles in the compiled search, from 2 to 64.

    >>> import para
    >>> dict(para.distances(para.Domain(lambda n: [((n + 1) % 3, 5)]), 0))
    {0: 0, 1: 5, 2: 10}
    """
    require_domain(domain)
    source = checked_end(domain, "source", source)
    workers = usable_cores() if workers == -1 else count("workers", workers, 1)
    if count("levels", levels, 2) > 64:
        raise ValueError(f"levels must be at most 64, not {levels}")
    require_unchanged = guard(space_of(domain))
    costs = space_of(domain).compiled_distances(source, levels, workers)
    if costs is None:
        edges = unguided(domain)
        with closing(Backend(job_for(edges), workers)) as backend:
            try:
                costs = _flood(edges, source, backend)
            except HiddenCoroutineError:
                backend.begin_awaiting()
                costs = _flood(edges, source, backend)
    require_unchanged()
    return _Distances(domain, costs)


def _flood(domain: Domain, source: Any, backend: Backend) -> Mapping[Any, float]:
    """Search with no goal and no heuristic until nothing is left, and read off g."""
    key = space_of(domain).key
    graph = (
        KeyedGraph(key, source, None, None, lambda *_: False) if key else Graph(source, object())
    )
    search, evaluator = build("runahead", domain, graph, Query(), backend)
    while search.phase is not Phase.EXHAUSTED:
        evaluator.step(inf)
    if key is None:
        return dict(zip(graph.states, search.g, strict=False))
    expanded = [(state, search.g[s]) for s, state in enumerate(graph.states) if search.closed_in[s]]
    return _ByKey(key, expanded)


class _ByKey(Mapping[Any, float]):
    """Lists the state that won each place, and answers for any state of that place."""

    def __init__(self, key: Callable[[Any], Any], costs: list[tuple[Any, float]]) -> None:
        self._key, self._places = key, {key(state): (state, cost) for state, cost in costs}

    def __getitem__(self, state: Any) -> float:
        return self._places[self._key(state)][1]

    def __iter__(self) -> Iterator[Any]:
        return (state for state, _ in self._places.values())

    def __len__(self) -> int:
        return len(self._places)


class _Distances(Mapping[Any, float]):
    """A key may be written in any form that a start may, such as any point on a ROS map."""

    def __init__(self, domain: Domain, costs: Mapping[Any, float]) -> None:
        self._domain, self._costs = domain, costs

    def __getitem__(self, state: Any) -> float:
        try:
            return self._costs[checked_state(self._domain, "key", state)]
        except ValueError:
            raise KeyError(state) from None

    def __iter__(self) -> Iterator[Any]:
        return iter(self._costs)

    def __len__(self) -> int:
        return len(self._costs)

    def __repr__(self) -> str:
        return f"<distances to {counted(len(self), 'state')}>"
