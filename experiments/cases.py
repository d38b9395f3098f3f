"""The cases that `against` times, and the process that runs them for one side.

They must run on any commit since the first release, so they use only its public API. That rules
out `harness`, which imports para's readers. A case sets itself up, then yields sample after sample.
"""

from __future__ import annotations

import gc
import gzip
import json
import math
import os
import random
import sys
import time
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import para

Samples = Iterator[dict[str, float]]  # Seconds, by the name of the figure.
_STEPS_PER_SECOND = 50e6  # Roughly, for `sum(range(steps))`.
_ROUNDING = 0.01  # Of the published lengths.


class Query(NamedTuple):
    start: Any
    goal: Any
    optimum: float

    def validate(self, domain: para.Domain, result: para.Result, epsilon: float = 1) -> None:
        assert (result.path[0], result.path[-1]) == (self.start, self.goal)
        walked = sum(
            min(cost for state, cost in domain.successors(a) if state == b)
            for a, b in pairwise(result.path)
        )
        assert math.isclose(walked, result.cost)
        assert result.bound <= epsilon
        assert self.optimum - _ROUNDING <= result.cost <= result.bound * (self.optimum + _ROUNDING)


# Rows of den520d. The shorter, of 1,430 expansions, is for cases that would take seconds a sample.
HEADLINE = Query((101, 147), (162, 23), 197.267)
SHORTER = Query((101, 106), (90, 51), 78.8112)


def _map(data: Path | None, name: str, count: int) -> tuple[para.Grid, list[Query]]:
    """A Moving AI map, and rows of its scenario file. Without data, an open field."""
    if data is None:
        field = para.Grid.from_obstacles(np.zeros((12, 12)))
        return field, [Query((0, 0), (11, 4), 7 + 4 * math.sqrt(2))]
    grid, queries = para.load(data / "movingai" / f"{name}.map"), []
    for line in (data / "movingai" / f"{name}.map.scen").read_text().strip().splitlines()[1:]:
        *ends, length = line.split()[-5:]
        x, y, goal_x, goal_y = map(int, ends)
        if grid.passable[y, x] and grid.passable[goal_y, goal_x]:
            queries.append(Query((x, y), (goal_x, goal_y), float(length)))
    return grid, random.Random(1).choices(queries, k=count)


def _timed(
    planner: para.Planner, query: tuple[Any, ...], **options: Any
) -> tuple[para.Result, dict[str, float]]:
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
    grid, rows = _map(data, "den520d", 1)
    if data is None:
        query, delay, workers = rows[0], 0.0002, 2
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
    grid, queries = _map(data, "den520d", 10)
    stored = {(x, y): grid.successors((x, y)) for y, x in np.argwhere(grid.passable).tolist()}
    return _one_by_one(para.Domain(stored.__getitem__, grid.heuristic), queries)


def compiled_grid(data: Path | None, name: str, count: int) -> Samples:
    return _one_by_one(*_map(data, name, count))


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


class Case(NamedTuple):
    samples: Callable[[Path | None], Samples]
    pairs: int  # Even, so that each side goes first equally often.


CASES = {
    "wait5-runahead": Case(partial(slow_grid, delay=0.005, algorithm="runahead"), 2),
    "wait5-epase": Case(partial(slow_grid, delay=0.005, algorithm="epase"), 2),
    "wait1-runahead": Case(partial(slow_grid, delay=0.001, algorithm="runahead"), 6),
    "wait1-epase": Case(partial(slow_grid, delay=0.001, algorithm="epase"), 6),
    "wait1-edge": Case(partial(slow_grid, delay=0.001, algorithm="edge", epsilon=1.5), 4),
    "compute1": Case(
        partial(slow_grid, delay=0.001, workers=2, work="computing", query=SHORTER), 4
    ),
    "arm": Case(arm, 4),
    "callables": Case(callables, 8),
    "small-map": Case(partial(compiled_grid, name="arena", count=1000), 10),
    "large-map": Case(partial(compiled_grid, name="random512-10-0", count=25), 10),
    "new-york": Case(new_york, 8),
    # Last, since an idle Ray still takes CPU time.
    "ray": Case(partial(slow_grid, delay=0.05, workers=16, backend="ray", query=SHORTER), 4),
}


def require_same_para_in_workers(backend: str) -> None:
    """The only edge leads to the file from which the worker imported para."""
    probe = para.Domain(lambda state: [(sys.modules["para"].__file__, 1)])
    found = para.plan(probe, "", para.__file__, workers=1, backend=backend)
    assert found.stats.backend == backend
    assert found, f"the workers did not import {para.__file__}"


def serve(home: Path, data: Path | None) -> None:
    """Answer each line, which names a case, with that case's next sample."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What a library prints must not pass for a reply.
    assert Path(para.__file__).parent.samefile(home / "para"), f"imported {para.__file__}"
    require_same_para_in_workers("process")
    current, samples = None, None
    for name in map(str.strip, sys.stdin):
        if name != current:
            if samples:
                samples.close()
            current, samples = name, CASES[name].samples(data)
        gc.collect()
        print(json.dumps(next(samples)), file=replies, flush=True)
    if samples:
        samples.close()


if __name__ == "__main__":
    serve(Path(sys.argv[1]), Path(sys.argv[2]) if sys.argv[2:] else None)
