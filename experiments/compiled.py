"""Headline figures for cheap expansions: the kernels beside their peers, and the open lists."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import rustworkx
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from w9_pathfinding import envs, pf

import para
from experiments.harness import (
    DATA,
    Problem,
    Row,
    Setup,
    benchmark_query,
    figure,
    grid_as_networkx,
    scenarios,
    seconds_for,
    warm_planner,
)
from para.classic import HashedQueue, LazyHeap, LinearList, astar_search
from para.domain import space_of
from para.formats import dimacs
from para.formats.text import Source


def maps(setup: Setup) -> Iterator[Row]:
    for problems in _scenario_samples(setup):
        grid, name = problems[0].grid, problems[0].name
        planner, graph = warm_planner(grid), grid_as_networkx(grid)
        terrain = envs.Grid(
            np.where(grid.passable, 1.0, -1.0).tolist(),
            diagonal_movement=envs.DiagonalMovement.only_when_no_obstacle,
            diagonal_movement_cost_multiplier=math.sqrt(2),
        )
        pairs = [(problem.start, problem.goal) for problem in problems]
        for problem in problems:
            problem.solve(planner)
        slowest = _total(partial(nx.astar_path, graph, heuristic=grid.heuristic), pairs)
        for _ in setup.repeats(5):
            ours, theirs = _total(planner.plan, pairs), _total(pf.AStar(terrain).find_path, pairs)
            yield figure(f"{name}, against w9-pathfinding", theirs / ours, ">= 2")
            yield figure(f"{name}, against networkx", slowest / ours, ">= 25")
    yield from _pruning_and_batches(setup)
    small, large = (para.Grid.from_obstacles(np.zeros((n, n))) for n in (64, setup.pick(512, 80)))
    for _ in setup.repeats(5):
        for epsilon in (1, 1.5):
            pairs = [((20, 20), (30, 25))] * setup.pick(2000, 2)
            plans = [partial(warm_planner(grid).plan, epsilon=epsilon) for grid in (small, large)]
            on_small, on_large = (_total(plan, pairs) for plan in plans)
            name = f"a short query at ε = {epsilon}: time on 512 × 512 over 64 × 64"
            yield figure(name, on_large / on_small, "<= 1.1")
        yield figure("a short query at ε = 1.5: time", on_large / len(pairs) * 1e6, unit=" µs")


def _scenario_samples(setup: Setup, size: int = 25) -> Iterator[list[Problem]]:
    if setup.quick:
        yield [benchmark_query(setup)]
        return
    for path in sorted((DATA / "movingai").glob("*.scen")):
        grid, rows = scenarios(path)
        name, rows = path.name.split(".")[0], random.Random(setup.seed).sample(rows, size)
        yield [Problem(name, grid, row.start, row.goal, row.length) for row in rows]


def _total(solve: Callable[..., Any], pairs: Sequence[tuple[Any, Any]]) -> float:
    solve(*pairs[0])
    return seconds_for(lambda: [solve(*pair) and None for pair in pairs])


def _pruning_and_batches(setup: Setup) -> Iterator[Row]:
    for problems in _scenario_samples(setup):
        planner, pairs = warm_planner(problems[0].grid), [(p.start, p.goal) for p in problems]
        unpruned = partial(planner.plan, max_expansions=10**9)  # A budget turns jump points off.
        plain = _total(unpruned, pairs)
        yield figure(
            "jump points over plain A*, across the maps", plain / _total(planner.plan, pairs)
        )
        batch = seconds_for(planner.plan_many, pairs, max_expansions=10**9)
        yield figure("`plan_many` on two cores, plain A*, across the maps", plain / batch)


def roads(setup: Setup) -> Iterator[Row]:
    domain, matrix = _road_network(setup)
    first, dice = (0 if setup.quick else 1), random.Random(setup.seed)
    pairs = [tuple(dice.sample(range(matrix.shape[0]), 2)) for _ in range(setup.pick(20, 2))]
    planner, peer = warm_planner(domain), rustworkx.PyDiGraph()
    peer.add_nodes_from(range(matrix.shape[0]))
    arcs = matrix.tocoo()
    peer.add_edges_from(
        list(zip(arcs.row.tolist(), arcs.col.tolist(), arcs.data.tolist(), strict=True))
    )
    points = (
        space_of(domain).sparse().points.tolist()
    )  # The same heuristic, at its cheapest in Python.

    def ours(a: int, b: int) -> Any:
        return planner.plan(a + first, b + first)

    def theirs(a: int, b: int) -> Any:
        goal = points[b]
        return rustworkx.astar_shortest_path(
            peer, a, b.__eq__, float, lambda n: math.dist(points[n], goal)
        )

    for a, b in pairs:
        assert math.isclose(ours(a, b).cost, dijkstra(matrix, indices=a)[b])
    ways = {
        "": {},
        ", two piles": {"levels": 2},
        ", two threads": {"workers": 2},
        ", two piles and two threads": {"levels": 2, "workers": 2},
    }
    for options in ways.values():
        found = para.distances(domain, first, **options)
        assert math.isclose(sum(found.values()), dijkstra(matrix, indices=0).sum())
    piles = warm_planner(domain, algorithm="nearfar")
    for _ in setup.repeats(5):
        astar = _total(ours, pairs)
        name = "New York, point to point"
        yield figure(f"{name}, against rustworkx", _total(theirs, pairs) / astar, ">= 5")
        by_piles = _total(lambda a, b: piles.plan(a + first, b + first), pairs)
        yield figure(f"{name}, `nearfar` against `auto`", astar / by_piles)
        scipy = seconds_for(dijkstra, matrix, indices=0)
        for label, options in ways.items():
            ratio = scipy / seconds_for(para.distances, domain, first, **options)
            yield figure(
                f"New York, all distances, against SciPy{label}", ratio, "" if label else ">= 2"
            )


def _road_network(setup: Setup) -> tuple[Any, csr_array]:
    if setup.quick:
        graph = grid_as_networkx(benchmark_query(setup).grid)
        matrix = nx.to_scipy_sparse_array(graph)
        return para.Domain.from_scipy(matrix, coordinates=list(graph)), matrix
    path = DATA / "dimacs" / "USA-road-d.NY.gr.gz"
    nodes, arcs = dimacs.read_arcs(Source(path))
    arcs = arcs[np.argsort(arcs[:, 2])]
    arcs = arcs[np.unique(arcs[:, 0] * nodes + arcs[:, 1], return_index=True)[1]]  # The cheapest.
    ends = (arcs[:, :2].T - 1).astype(np.int32)
    return para.load(path), csr_array((arcs[:, 2].astype(float), tuple(ends)), (nodes, nodes))


def open_lists(setup: Setup) -> Iterator[Row]:
    """Corner to corner on a weighted grid with four neighbours."""
    side = setup.pick(500, 20)
    costs = np.random.default_rng(setup.seed).uniform(1, 3, (side, side))
    grid, goal = para.Grid.from_costs(costs, neighbors=4), (side - 1, side - 1)
    optimum = para.plan(grid, (0, 0), goal).cost

    def search(open_list: Any) -> None:
        found = astar_search(grid, (0, 0), goal=goal, open_list=open_list)
        assert math.isclose(found.distance[goal], optimum)

    linear = seconds_for(search, LinearList)
    for _ in setup.repeats():
        for kind in (LazyHeap, HashedQueue):
            yield figure(
                f"`{kind.__name__}` against `LinearList`", linear / seconds_for(search, kind)
            )
