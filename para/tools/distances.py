"""`para.distances`: the cost of reaching every state."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from time import perf_counter
from typing import Any

from para.core.algorithm import GraphAlgorithm
from para.core.ends import AnyOf
from para.core.lazy.edges import Validated
from para.domain import (
    Domain,
    checked_end,
    checked_state,
    is_continuous,
    require_domain,
    space_of,
    unguided,
)
from para.engine.engine import Engine
from para.errors import counted
from para.query import PLAIN_QUERY, count
from para.result import State
from para.workers.cores import usable_cores


def distances(
    domain: Domain[State], source: Any, *, workers: int = 1, levels: int = 8
) -> Mapping[State, float]:
    """Return a read-only mapping from each state that `source` can reach to its least cost.

    Args:
        domain: A domain whose reachable part is finite. A continuous one is refused.
        source: A state, or `any_of` several.
        workers: The number of threads, on a grid or sparse graph with Numba. Otherwise it is that
            of worker processes, or the most calls in flight of an `async def` function.
        levels: The number of near-far piles in the compiled search, from 2 to 64.

    Examples:
        >>> import para
        >>> dict(para.distances(para.Domain(lambda n: [((n + 1) % 3, 5)]), 0))
        {0: 0, 1: 5, 2: 10}
    """
    require_domain(domain)
    if is_continuous(domain):
        raise ValueError("distances cannot list the points of a continuous domain; use para.plan")
    source = checked_end(domain, "source", source)
    workers = usable_cores() if workers == -1 else count("workers", workers, 1)
    if count("levels", levels, 2) > 64:
        raise ValueError(f"levels must be at most 64, not {levels}")
    revision = space_of(domain).revision
    costs = space_of(domain).compiled_distances(source, levels, workers)
    if costs is None:
        costs = _flood(domain, source, workers)
    space_of(domain).require_revision(revision)
    return _Distances(domain, costs)


def _flood(domain: Domain, source: Any, workers: int) -> Mapping[Any, float]:
    """Search with no goal and no heuristic until nothing is left, and read off g."""
    edges, key = unguided(domain), space_of(domain).key
    edges.is_goal = None
    engine = Engine(edges, "runahead", False, workers)
    engine.watches_the_world = False  # It has had no time to change.
    no_goal = AnyOf(()) if key or isinstance(edges.evaluate, Validated) else object()
    with closing(engine.backend):
        driver = engine.begin(perf_counter(), (source, no_goal, PLAIN_QUERY, "runahead"))
        driver.run_to_end()
    search = driver.run.algorithm
    assert isinstance(search, GraphAlgorithm)
    graph = search.graph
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
