"""Cases whose search evaluates every edge of each state that it expands."""

from __future__ import annotations

import gzip
import math
import random
import time
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import para
from experiments.cases.common import (
    HEADLINE,
    SHORTER,
    Query,
    Sample,
    Samples,
    den520d,
    map_and_queries,
    require_same_para_in_workers,
)

_STEPS_PER_SECOND = 50e6  # Roughly, for `sum(range(steps))`.


def _timed(
    planner: para.Planner, query: tuple[Any, ...], **options: Any
) -> tuple[para.Result, Sample]:
    began, cpu_began = time.perf_counter(), time.process_time()
    result = planner.plan(*query[:2], **options)
    wall_time, cpu_time = time.perf_counter() - began, time.process_time() - cpu_began
    time.sleep(0.06)  # Speculative calls must end before the other side's turn.
    per_evaluation = cpu_time / result.stats.evaluations
    return result, {"wall time": wall_time, "coordinator CPU per evaluation": per_evaluation}


def slow_grid(
    data: Path | None,
    delay: float,
    algorithm: str = "auto",
    workers: int = 32,
    epsilon: float = 1,
    work: str = "waiting",
    backend: str = "process",
    query: Query = HEADLINE,
) -> Samples:
    grid, query = den520d(data, query)
    if data is None:
        delay, workers = 0.0002, 2
    slow = para.slowed(grid, delay, per_edge=algorithm == "edge")
    if work == "computing":  # Not by `slowed`, which each side would calibrate differently.
        steps, moves = round(delay * _STEPS_PER_SECOND), grid.successors
        slow = para.Domain(lambda cell: sum(range(steps)) and moves(cell), grid.heuristic)
    require_same_para_in_workers(backend)
    with para.Planner(slow, algorithm=algorithm, workers=workers, backend=backend) as planner:
        planner.warm_up()
        while True:
            result, sample = _timed(planner, query, epsilon=epsilon)
            query.validate(grid, result, epsilon)
            yield sample


def arm(data: Path | None) -> Samples:
    """The first expansions of the example's query, with every motion checked at once."""
    from examples.arm import EFFORT, EPSILON, START, TARGET, TOLERANCE, Simulator

    hand = lru_cache(1)(Simulator().hand)
    domain = para.Domain(
        para.per_worker(Simulator),
        lambda state, target: max(0.0, math.dist(hand(state), target) - TOLERANCE),
        is_goal=lambda state, target: math.dist(hand(state), target) <= TOLERANCE,
        min_edge_cost=EFFORT,
    )
    options = {"epsilon": EPSILON, "max_expansions": 800 if data else 10, "keep_explored": True}
    serial = para.plan(domain, START, TARGET, algorithm="astar", **options)
    assert serial.explored
    with para.Planner(domain, workers=2) as planner:
        planner.warm_up()
        while True:
            result, sample = _timed(planner, (START, TARGET), **options)
            assert (result.path, set(result.explored)) == (serial.path, set(serial.explored))
            yield sample


def _one_by_one(domain: para.Domain, queries: list[Query]) -> Samples:
    with para.Planner(domain) as planner:
        planner.warm_up()
        while True:
            began = time.perf_counter()
            results = [planner.plan(query.start, query.goal) for query in queries]
            seconds = time.perf_counter() - began
            for query, result in zip(queries, results, strict=True):
                query.validate(domain, result)
            yield {"time per query": seconds / len(queries)}


def callables(data: Path | None) -> Samples:
    grid, queries = map_and_queries(data, "den520d", 10)
    return _one_by_one(para.Domain(_stored_moves(grid), grid.heuristic), queries)


def with_guide(data: Path | None) -> Samples:
    grid, query = den520d(data)

    def manhattan(a: Any, b: Any) -> int:
        return abs(a[0] - b[0]) + abs(a[1] - b[1])

    domain = para.Domain(_stored_moves(grid), grid.heuristic, guide=manhattan)
    return _counted(domain, grid, query, epsilon=1.5)


def with_key(data: Path | None) -> Samples:
    """Each cell has a key of its own, so the published optimum holds."""
    grid, query = den520d(data)
    domain = para.Domain(_stored_moves(grid), grid.heuristic, key=lambda cell: cell[::-1])
    return _counted(domain, grid, query, keyed=True)


def from_edges(data: Path | None) -> Samples:
    """An action is the edge itself, so that evaluating it takes no time."""
    grid, query = den520d(data)
    domain = para.Domain.from_edges(_stored_moves(grid), lambda cell, edge: edge, grid.heuristic)
    return _counted(domain, grid, query)


def batched_heuristic(data: Path | None) -> Samples:
    grid, query = den520d(data, SHORTER)
    heuristic = para.batched(lambda cells, goal: [grid.heuristic(c, goal) for c in cells], 32)
    return _counted(para.Domain(_stored_moves(grid), heuristic), grid, query)


def _stored_moves(grid: para.Grid) -> Callable[[Any], Any]:
    """Successors that are only looked up, so that the time measured is the search's own."""
    cells = [(x, y) for y, x in np.argwhere(grid.passable).tolist()]
    return {cell: grid.successors(cell) for cell in cells}.__getitem__


def _counted(
    domain: para.Domain, grid: para.Grid, query: Query, epsilon: float = 1, keyed: bool = False
) -> Samples:
    """One query with one inline worker, validated on the grid that the domain was made from."""
    with para.Planner(domain, workers=1, backend="inline") as planner:
        planner.warm_up()
        while True:
            result, times = _timed(planner, query, epsilon=epsilon)
            query.validate(grid, result, epsilon, keyed)
            yield {"evaluations": result.stats.evaluations, "wall time": times["wall time"]}


def compiled_grid(data: Path | None, name: str, count: int) -> Samples:
    return _one_by_one(*map_and_queries(data, name, count))


def new_york(data: Path | None) -> Samples:
    if data is None:
        first, matrix = 0, csr_array(np.roll(np.eye(20), 1, axis=1))
        domain = para.Domain.from_scipy(matrix)
    else:
        file = data / "dimacs" / "USA-road-d.NY.gr.gz"
        first, matrix, domain = 1, _read_arcs(file), para.load(file)
    dice, queries = random.Random(1), []
    for _ in range(10):
        a, b = dice.sample(range(matrix.shape[0]), 2)
        queries.append(Query(a + first, b + first, dijkstra(matrix, indices=a)[b]))
    return _one_by_one(domain, queries)


def _read_arcs(file: Path) -> csr_array:
    """A DIMACS graph for SciPy, with the cheapest of each repeated arc."""
    with gzip.open(file, "rt") as lines:
        arcs = np.loadtxt(lines, np.int32, comments=("c", "p"), usecols=(1, 2, 3))
    arcs = arcs[np.lexsort(arcs.T[::-1])]
    arcs = arcs[np.r_[True, np.diff(arcs[:, :2], axis=0).any(axis=1)]]
    return csr_array((arcs[:, 2].astype(float), (arcs[:, 0] - 1, arcs[:, 1] - 1)))
