"""Seeded properties of every kernel. `test_bounds.py` runs them with Numba's bounds checks on."""

import math
import os

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import para
from para import Status
from para.domain import space_of
from tests.kernels.support import hall
from tests.support import walk

SCALES = [1e-300, 1e-160, 1e-9, 1, 1e19, 1e160, 1e230]
QUERIES = [
    {},
    {"epsilon": [1e30, 3, 1.2, 1], "keep_explored": True},
    {"epsilon": 2, "weight": 0},
    {"max_expansions": 3, "keep_explored": True},
]


def true_costs(domain, start):
    graph, queue = nx.MultiDiGraph(), [start]
    graph.add_node(start)
    while queue:
        state = queue.pop()
        for target, cost in domain.successors(state):
            queue += [target] * (target not in graph)
            graph.add_edge(state, target, weight=cost)
    return nx.single_source_dijkstra_path_length(graph, start)


def assert_right(domain, start, goals, algorithms=("auto", "nearfar")):
    vars(space_of(domain)).pop("kernel_name", None)  # Even where Python's engine would step in.
    true = true_costs(domain, start)
    if "nearfar" in algorithms:
        for options in ({"levels": 2}, {"levels": 64}, {"workers": 3}):
            found = dict(para.distances(domain, start, **options))
            assert found == pytest.approx(true, rel=1e-9, abs=0)
    for algorithm in algorithms:
        planner = para.Planner(domain, algorithm=algorithm)
        for goal in goals:
            for options in QUERIES:
                result = planner.plan(start, goal, **options)
                assert result.stats.backend == "kernel"
                if result.status is Status.LIMIT_REACHED:
                    assert result.stats.expansions == options["max_expansions"]
                else:
                    assert result.status is (Status.SOLVED if goal in true else Status.NO_PATH)
                if result.path:
                    assert (result.path[0], result.path[-1]) == (start, goal)
                    assert walk(domain, result.path) == pytest.approx(result.cost, rel=1e-9, abs=0)
                    assert result.bound == math.inf or (
                        result.cost <= result.bound * true[goal] * (1 + 1e-9)
                    )
                if "keep_explored" in options and start != goal:
                    assert start in result.explored
                    assert set(result.explored) <= set(true)
                    assert len(result.explored) <= result.stats.expansions


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    """So that small inputs take every path: several blocks, pauses, threads and the heap."""
    monkeypatch.setattr("para.domains.grid._BLOCK", 37)
    monkeypatch.setattr("para.domains.lattice.heuristic._BLOCK", 37)
    monkeypatch.setattr("para.domains.lattice.heuristic._COMPILED_STRIDE", 2)


@pytest.fixture
def small_piles(monkeypatch):
    for name, value in {"_BLOCK": 7, "_STRIDE": 5, "_WIDE": 3}.items():
        monkeypatch.setattr(f"para.kernels.piles.{name}", value)


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" not in os.environ, reason="bounds checks are off")
def test_graph_kernels_really_check_their_bounds():
    from para.kernels.astar import trace

    with pytest.raises(IndexError):
        trace(np.zeros((2, 2), np.int32), 2)


@pytest.mark.parametrize("seed", range(42))
def test_graphs(seed, small_piles, monkeypatch):
    dice, scale = np.random.default_rng(seed), SCALES[seed % len(SCALES)]
    monkeypatch.setattr("para.kernels.piles._PASSES", [0, 0.3, 3][seed % 3])  # Before the heap.
    nodes = int(dice.choice([1, 2, 9, 60]))
    edges = np.argwhere(dice.random((nodes, nodes)) < dice.choice([0, 0.04, 0.2, 1]))
    costs = dice.choice([0, 1, 1, 2, 7, 1e3, 1e9], len(edges)) * scale
    matrix = sp.csr_array((costs.astype(int) if scale == 1 else costs, edges.T), (nodes, nodes))
    points = dice.normal(size=(nodes, 2 + seed % 2)) * dice.choice([1e-9, 1, 1e9])
    goals = dice.integers(nodes, size=3).tolist()
    assert_right(para.Domain.from_scipy(matrix), 0, goals)
    matrix.eliminate_zeros()  # A free edge would scale the heuristic to nothing.
    assert_right(para.Domain.from_scipy(matrix, coordinates=points), 0, goals)


def test_graph_with_a_hub_that_outgrows_the_heap():
    leaves = np.arange(1, 3000)
    star = sp.csr_array((1.01**leaves, (0 * leaves, leaves)), (3000, 3000))
    assert_right(para.Domain.from_scipy(star), 0, [1, 2999])


def test_graph_with_a_goal_too_far_off_for_an_integer():
    matrix = sp.csr_array(([1, 1], ([0, 1], [1, 0])), (4, 4))
    points = [(0, 0), (1, 0), (0, 1e25), (0, -1e25)]
    assert_right(para.Domain.from_scipy(matrix, coordinates=points), 0, [1, 2])


@pytest.mark.parametrize("seed", range(42))
def test_grids(seed, small_piles, monkeypatch):
    monkeypatch.setattr("para.kernels.grid._BLOCK", 11)
    dice = np.random.default_rng(seed)
    blocked = dice.random(dice.choice([1, 2, 3, 17], 2)) < dice.choice([0, 0.2, 0.4])
    blocked[-1, -1] = False
    cells = [(x, y) for y, x in dice.permutation(np.argwhere(~blocked)).tolist()]
    costs = dice.choice([1, 1, 3, 1e12], blocked.shape) * SCALES[seed % len(SCALES)]
    neighbors = 8 if seed % 3 else 4
    for grid in (
        para.Grid.from_obstacles(blocked, neighbors=neighbors),
        para.Grid.from_costs(
            np.asfortranarray(np.where(blocked, np.inf, costs)), neighbors=neighbors
        ),
    ):
        assert_right(grid, cells[0], cells[-3:])


@pytest.mark.parametrize("length", [32_767, 32_768, 32_769, 70_000])
@pytest.mark.parametrize("wide", [True, False])
def test_grids_longer_than_a_jump(length, wide):
    grid = para.Grid.from_obstacles(np.zeros((1, length) if wide else (length, 1)))
    end = (length - 1, 0) if wide else (0, length - 1)
    assert para.plan(grid, (0, 0), end).cost == para.plan(grid, end, (0, 0)).cost == length - 1


@pytest.mark.parametrize("algorithm", ["auto", "nearfar"])
@pytest.mark.parametrize("outside", [(0, 10**6), (0, -(10**6))])
def test_grid_subclass_cannot_lead_a_kernel_astray(algorithm, outside):
    class Trusting(para.Grid):
        def _state(self, role, value):
            return value

    for ends in ((outside, (0, 0)), ((0, 0), outside)):
        with pytest.raises(ValueError, match="outside"):
            para.plan(Trusting(np.ones((2, 2), bool)), *ends, algorithm=algorithm)


@pytest.mark.parametrize("seed", range(18))
def test_lattices(tmp_path, seed):
    dice = np.random.default_rng(seed)
    values = dice.choice([0, 0, 0, 0, 1, 252, 253, 255], dice.choice([1, 2, 11], 2))
    values[0, 0] = values[-1, -1] = 0
    speed, footprint = [1e-4, 1, 1e6][seed % 3], [None, (0.6, 0.1)][seed % 2]
    lattice = hall(tmp_path, values, speed, footprint)
    cells = dice.permutation(np.argwhere(values < 254)).tolist()
    goals = [(x, y, int(dice.integers(4))) for y, x in cells[:4]]
    assert_right(lattice, (0, 0, seed % 4), goals, ["auto"])


@pytest.mark.parametrize("seed", range(6))
def test_lattice_query_is_deaf_to_the_growth_of_its_field(tmp_path, seed):
    values = np.random.default_rng(seed).integers(0, 3, (15, 15))
    start, goal, outcomes = (7, 7, 0), (5, 7, 0), []
    for disturbed in (False, True):
        lattice = hall(tmp_path, values)

        def grow(_, lattice=lattice):
            lattice.heuristic((14, 14, 0), goal)

        options = {"epsilon": [50, 1], "on_solution": grow if disturbed else None}
        result = para.plan(lattice, start, goal, keep_explored=True, **options)
        assert result.cost == true_costs(lattice, start)[goal]
        outcomes.append((result.stats.expansions, result.explored))
    assert outcomes[0] == outcomes[1]


def test_lattice_heuristic_refuses_a_goal_far_off_the_map(tmp_path):
    lattice = hall(tmp_path, np.zeros((3, 3), int))
    para.Planner(lattice).warm_up()
    with pytest.raises(ValueError, match="outside"):
        lattice.heuristic((0, 0, 0), (0, -2, 0))
