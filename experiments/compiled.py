"""Headline figures for cheap expansions: the kernels beside their peers, and the open lists."""

from __future__ import annotations

import math
import random
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pyastar2d
import rustworkx
from scipy.ndimage import gaussian_filter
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

_PLAIN = {"max_expansions": 10**9}  # A budget turns jump points off.
_SMALL_MAPS = ("arena", "random-32-32")
# The blur of the noise as a share of the side, the highest cost, and the share of obstacles.
_TERRAINS = {
    "smooth, 1 to 10": (1 / 60, 10, 0),
    "smooth, 1 to 20": (1 / 30, 20, 0),
    "white noise, 1 to 10": (0, 10, 0),
    "rough, 1 to 100": (1 / 500, 100, 0),
    "nearly flat, 1 to 2, with obstacles": (1 / 60, 2, 0.2),
}


def maps(setup: Setup) -> Iterator[Row]:
    for problems in _scenario_samples(setup):
        yield from _one_map(setup, problems)
    yield from _loose_bounds(setup)
    yield from _short_queries(setup)


def _one_map(setup: Setup, problems: list[Problem]) -> Iterator[Row]:
    grid, name = problems[0].grid, problems[0].name
    warm_planner(para.Grid.from_obstacles([[0]]))  # So that loading the kernel is not timed.
    for _ in setup.repeats():
        fresh = para.Planner(para.Grid.from_obstacles(~grid.passable))
        yield figure(
            f"{name}, precomputing the jump points", seconds_for(fresh.warm_up) * 1e3, unit=" ms"
        )
    planner, graph = warm_planner(grid), grid_as_networkx(grid)
    terrain = envs.Grid(
        np.where(grid.passable, 1.0, -1.0).tolist(),
        diagonal_movement=envs.DiagonalMovement.only_when_no_obstacle,
        diagonal_movement_cost_multiplier=math.sqrt(2),
    )
    pairs = [(problem.start, problem.goal) for problem in problems]
    for problem in problems:
        problem.solve(planner)
        problem.solve(planner, **_PLAIN)
    slowest = _total(partial(nx.astar_path, graph, heuristic=grid.heuristic), pairs)
    is_small = name.startswith(_SMALL_MAPS)
    ways = planner.plan, partial(planner.plan, **_PLAIN), pf.AStar(terrain).find_path
    for _ in setup.repeats():
        jumping, plain, theirs = (_total(way, pairs) for way in ways)
        yield figure(f"{name}, plain A*, against w9-pathfinding's A*", theirs / plain)
        yield figure(f"{name}, plain A*, against networkx's A*", slowest / plain)
        yield figure(
            f"{name}, precomputed jump points, against w9-pathfinding's A*",
            theirs / jumping,
            ">= 1.5" if is_small else ">= 2",
        )
    yield figure("precomputed jump points over plain A*, across the maps", plain / jumping)
    batch = seconds_for(planner.plan_many, pairs, **_PLAIN)
    yield figure("`plan_many` on two cores, plain A*, across the maps", plain / batch)


def _loose_bounds(setup: Setup) -> Iterator[Row]:
    problem = benchmark_query(setup)
    planner, pairs = (
        warm_planner(problem.grid),
        [(problem.start, problem.goal)] * setup.pick(500, 2),
    )
    for _ in setup.repeats(5):
        exact = _total(partial(planner.plan, epsilon=1), pairs)
        for label, epsilon in (("1.5", 1.5), ("3, 2, 1", [3, 2, 1])):
            problem.solve(planner, epsilon=epsilon)
            loose = _total(partial(planner.plan, epsilon=epsilon), pairs)
            name = f"the benchmark query: time at ε = {label} over ε = 1"
            yield figure(name, loose / exact, "<= 2")


def _short_queries(setup: Setup) -> Iterator[Row]:
    small, large = (para.Grid.from_obstacles(np.zeros((n, n))) for n in (64, setup.pick(512, 80)))
    for _ in setup.repeats(5):
        for epsilon in (1, 1.5):
            pairs = [((20, 20), (30, 25))] * setup.pick(2000, 2)
            plans = [partial(warm_planner(grid).plan, epsilon=epsilon) for grid in (small, large)]
            on_small, on_large = (_total(plan, pairs) for plan in plans)
            name = f"a short query at ε = {epsilon}: time on 512 × 512 over 64 × 64"
            yield figure(name, on_large / on_small, "<= 1.1")
        yield figure("a short query at ε = 1.5: time", on_large / len(pairs) * 1e6, unit=" µs")


def _scenario_samples(setup: Setup, size: int = 16) -> Iterator[list[Problem]]:
    if setup.quick:
        yield [benchmark_query(setup)]
        return
    for path in sorted((DATA / "movingai").glob("*.scen")):
        grid, rows = scenarios(path)
        name = path.name.split(".")[0]
        if not name.startswith(_SMALL_MAPS):  # There, a sample would be over in a millisecond.
            rows = random.Random(setup.seed).sample(rows, size)
        yield [Problem(name, grid, row.start, row.goal, row.length) for row in rows]


def _total(solve: Callable[..., Any], pairs: Sequence[tuple[Any, Any]]) -> float:
    solve(*pairs[0])
    return seconds_for(lambda: [solve(*pair) and None for pair in pairs])


def weighted(setup: Setup) -> Iterator[Row]:
    """Corner to corner with four neighbours. Both sides get the same array of single floats.

    Grids of one size share their workspaces, so only the very first query touches fresh memory.
    """
    dice, side = np.random.default_rng(setup.seed), setup.pick(1000, 30)
    warm_planner(para.Grid.from_costs([[1]]))  # So that loading the kernel is not timed.
    for kind, (blur, highest, blocked) in _TERRAINS.items():
        noise = gaussian_filter(dice.random((side, side)), blur * side)
        costs = np.interp(noise, (noise.min(), noise.max()), (1, highest)).astype(np.float32)
        obstacles = dice.random(costs.shape) < blocked
        obstacles[:5, :5] = obstacles[-5:, -5:] = False  # So that neither end is walled in.
        costs[obstacles] = np.inf
        yield from _one_terrain(setup, kind, costs)


def _one_terrain(setup: Setup, kind: str, costs: np.ndarray) -> Iterator[Row]:
    ends = (0, 0), (len(costs) - 1, len(costs) - 1)
    make = partial(para.Grid.from_costs, costs, neighbors=4)
    walked = costs[tuple(pyastar2d.astar_path(costs, *ends)[1:].T)].sum(dtype=float)
    for _ in setup.repeats(5):
        began = time.perf_counter()
        grid = make()
        making = time.perf_counter() - began
        first, warm = (seconds_for(para.plan, grid, *ends) for _ in range(2))
        theirs = seconds_for(pyastar2d.astar_path, costs, *ends)
        name = f"{kind}: making the grid and a query, against pyastar2d"
        yield figure(name, theirs / (making + first), ">= 1.3")
        yield figure(f"{kind}: time of the first query over a warm one", first / warm)
    for label, epsilon in (("2", 2), ("3, 2, 1", [3, 2, 1])):
        loose = seconds_for(para.plan, grid, *ends, epsilon=epsilon)
        yield figure(f"time at ε = {label} over ε = 1, across the kinds", loose / warm)
    # The peer adds up in single precision, so its path may be a little longer than the optimum.
    assert math.isclose(para.plan(grid, *ends).cost, walked, rel_tol=1e-4)


def roads(setup: Setup) -> Iterator[Row]:
    domain, matrix = _road_network(setup)
    first, dice = (0 if setup.quick else 1), random.Random(setup.seed)
    pairs = [tuple(dice.sample(range(matrix.shape[0]), 2)) for _ in range(setup.pick(20, 2))]
    planner, peer = warm_planner(domain), _as_rustworkx(matrix)
    coordinates = space_of(domain).sparse().points
    points = coordinates.tolist()  # The same heuristic, at its cheapest in Python.
    for _ in setup.repeats():
        ready = seconds_for(
            lambda: warm_planner(para.Domain.from_scipy(matrix, coordinates=coordinates))
        )
        name = "New York, building the graph from a SciPy matrix"
        yield figure(f"{name}: para, with `warm_up()`", ready * 1e3, unit=" ms")
        yield figure(f"{name}: rustworkx", seconds_for(_as_rustworkx, matrix) * 1e3, unit=" ms")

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


def _as_rustworkx(matrix: csr_array) -> Any:
    graph, arcs = rustworkx.PyDiGraph(), matrix.tocoo()
    graph.add_nodes_from(range(matrix.shape[0]))
    graph.add_edges_from(
        list(zip(arcs.row.tolist(), arcs.col.tolist(), arcs.data.tolist(), strict=True))
    )
    return graph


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
