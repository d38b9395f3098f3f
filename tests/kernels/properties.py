"""Seeded properties of every kernel. `test_bounds.py` runs them with Numba's bounds checks on."""

import math
import os

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

import para
from para import Status
from para.domain import space_of
from para.domains.grid_distance import GridDistance
from tests.kernels.support import hall
from tests.support import walk, whole_graph

SCALES = [1e-300, 1e-160, 1e-9, 1, 1e19, 1e160, 1e230]
QUERIES = [
    {},
    {"epsilon": [1e30, 3, 1.2, 1], "keep_explored": True},
    {"epsilon": 2, "weight": 0},
    {"max_expansions": 3, "keep_explored": True},
]


def true_costs(domain, start):
    return nx.single_source_dijkstra_path_length(whole_graph(domain, start), start)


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


def assert_right_for_any(domain, starts, goals):
    """Several starts and goals, and the closest state, against networkx and a plain minimum."""
    vars(space_of(domain)).pop("kernel_name", None)
    true, ends = {}, (para.any_of(starts), para.any_of(goals))
    for start in starts:
        for state, cost in true_costs(domain, start).items():
            true[state] = min(cost, true.get(state, math.inf))
    for options in ({"levels": 2}, {"workers": 3}):
        found = dict(para.distances(domain, ends[0], **options))
        assert found == pytest.approx(true, rel=1e-9, abs=0)
    best = min(true.get(goal, math.inf) for goal in goals)
    heuristic, algorithms = domain.heuristic or (lambda a, b: 0), ["auto", "nearfar"]
    if isinstance(domain, para.Grid) and not heuristic((0, 0), (1, 0)):
        # Every estimate is 0, so the plain distance ranks cells. The near-far kernel cannot do so.
        heuristic, algorithms = GridDistance(1, space_of(domain).distance.diagonal - 1), ["auto"]
    h = {state: min(heuristic(state, goal) for goal in goals) for state in true}
    for algorithm in algorithms:
        for options in (*QUERIES, {"time_limit": 0}):
            result = para.plan(domain, *ends, algorithm=algorithm, keep_closest=True, **options)
            closest = result.closest
            assert result.stats.backend == "kernel" or "time_limit" in options
            assert closest[0] in starts
            cost = walk(domain, closest)
            if result.status in (Status.SOLVED, Status.NO_PATH):
                assert bool(result.path) == (best < math.inf)
            if result.path:
                assert closest == result.path
                assert closest[-1] in goals
                assert cost == pytest.approx(result.cost, rel=1e-9, abs=0)
                assert result.bound == math.inf or cost <= result.bound * best * (1 + 1e-9)
            elif result.status is Status.NO_PATH:
                assert h[closest[-1]] == pytest.approx(min(h.values()), rel=1e-12, abs=0)
                if not options:
                    tied = min(true[state] for state in true if h[state] == h[closest[-1]])
                    assert cost == pytest.approx(tied, rel=1e-9, abs=0)
            elif result.stats.backend == "kernel":
                reached = [t for s in result.explored for t, _ in domain.successors(s)]
                assert h[closest[-1]] <= min(h[s] for s in starts + reached) * (1 + 1e-12)


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    """So that small inputs take every path: several blocks, pauses, threads and the heap."""
    monkeypatch.setattr("para.domains.grid._BLOCK", 37)
    monkeypatch.setattr("para.domains.lattice.heuristic._BLOCK", 37)
    monkeypatch.setattr("para.domains.lattice.heuristic._COMPILED_STEP", 2)


@pytest.fixture
def small_piles(monkeypatch):
    for name, value in {"_BLOCK": 7, "_EXPANSIONS_PER_STEP": 5, "_WIDE_FRONTIER": 3}.items():
        monkeypatch.setattr(f"para.kernels.piles.{name}", value)


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" not in os.environ, reason="bounds checks are off")
def test_graph_kernels_really_check_their_bounds():
    from para.kernels.astar import trace

    with pytest.raises(IndexError):
        trace(np.zeros((2, 2), np.int32), 2)


@pytest.mark.parametrize("seed", range(21))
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
    for domain in (para.Domain.from_scipy(matrix, coordinates=at) for at in (None, points)):
        starts, goals = (dice.integers(nodes, size=dice.choice([1, 3, 9])).tolist() for _ in "sg")
        assert_right_for_any(domain, starts, goals)


def test_graph_with_a_hub_that_outgrows_the_heap():
    leaves = np.arange(1, 3000)
    star = sp.csr_array((1.01**leaves, (0 * leaves, leaves)), (3000, 3000))
    assert_right(para.Domain.from_scipy(star), 0, [1, 2999])


def test_graph_with_a_goal_too_far_off_for_an_integer():
    matrix = sp.csr_array(([1, 1], ([0, 1], [1, 0])), (4, 4))
    points = [(0, 0), (1, 0), (0, 1e25), (0, -1e25)]
    assert_right(para.Domain.from_scipy(matrix, coordinates=points), 0, [1, 2])


@pytest.mark.parametrize("seed", range(21))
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
        walls = [(x, y) for y, x in np.argwhere(blocked).tolist()]
        for goals in (cells[-7:], walls[:1], walls[::3]):
            if goals:
                assert_right_for_any(grid, cells[: 1 + seed % 4], goals)
        grid.update({cell: dice.choice([1, math.inf]) for cell in cells[1:-3:5] + walls[::2]})
        grid.update(dict.fromkeys(cells[-1:], [1, 0.5][seed % 2]))
        assert_right(grid, cells[0], cells[-2:])


COSTS = {
    "even": lambda dice, shape: dice.uniform(1, 10, shape),
    "nearly uniform": lambda dice, shape: 1 + 1e-3 * dice.random(shape),
    "ties": lambda dice, shape: dice.choice([1.0, 1, 2, math.inf], shape, p=[0.4, 0.3, 0.2, 0.1]),
    "zeros": lambda dice, shape: dice.choice([0.0, 1, 5], shape),
    "tiny": lambda dice, shape: dice.uniform(1, 10, shape) * 1e-310,
    "huge": lambda dice, shape: dice.uniform(1, 10, shape) * 1e98,
    "skewed": lambda dice, shape: dice.lognormal(0, 8, shape),
    "cliffs": lambda dice, shape: dice.random(shape) + 1e6 * (np.arange(shape[1]) % 9 == 8),
}


@pytest.mark.parametrize("neighbors", [4, 8])
@pytest.mark.parametrize("kind", COSTS)
def test_buckets_keep_the_bound_and_expand_few_states_twice(kind, neighbors, monkeypatch):
    monkeypatch.setattr("para.kernels.grid._LONG_SEARCH", 20)
    monkeypatch.setattr("para.kernels.grid._QUEUE_SIZE", 40)
    monkeypatch.setattr("para.kernels.buckets.EXPANSIONS_PER_STEP", 400)
    monkeypatch.setattr("para.kernels.search.KernelSearch._expansions_per_step", 50)
    costs = COSTS[kind](np.random.default_rng(neighbors), (50, 60))
    costs[:2, :2] = costs[-2:, -2:] = costs.min()
    grid = para.Grid.from_costs(costs, neighbors=neighbors)
    edges = [
        (cost, 60 * y + x, 60 * b + a)
        for y, x in np.argwhere(grid.passable).tolist()
        for (a, b), cost in grid.successors((x, y))
    ]
    weights, *ends = zip(*edges, strict=True)
    true = dijkstra(sp.csr_array((weights, np.array(ends, np.int32)), (3000, 3000)), indices=0)
    for number in (2999, *np.argsort(true)[[900, 1700, 2400]].tolist()):
        goal = number % 60, number // 60
        for epsilons in ([1], [1.3], [3, 1.5, 1]):
            for options in ({}, {"keep_closest": True}):
                result = para.plan(grid, (0, 0), goal, epsilon=epsilons, **options)
                assert result.bound <= epsilons[-1]
                assert result.stats.expansions <= 2 * costs.size * len(epsilons)
                assert walk(grid, result.path) == pytest.approx(result.cost, rel=1e-9, abs=0)
                for solution in result.solutions:
                    assert solution.cost <= solution.bound * true[number] * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_race_with_jump_points_keeps_every_rounds_bound(seed, monkeypatch):
    monkeypatch.setattr("para.kernels.race._FIRST_TURN", 3)
    blocked = np.random.default_rng(seed).random((60, 60)) < 0.12
    blocked[:2, :2] = blocked[-2:, -2:] = False
    grid = para.Grid.from_obstacles(blocked)
    optimum = true_costs(grid, (0, 0))[59, 59]
    result = para.plan(grid, (0, 0), (59, 59), epsilon=[5, 1.05, 1.02, 1])
    exact, loose = (para.plan(grid, (0, 0), (59, 59), epsilon=e).stats.expansions for e in (1, 5))
    assert loose != exact  # Both searches ran.
    assert result.stats.expansions <= 2 * exact
    assert (result.cost, result.bound) == (pytest.approx(optimum), 1)
    for solution in result.solutions:
        assert walk(grid, solution.path) == pytest.approx(solution.cost)
        assert solution.cost <= min(solution.bound, solution.epsilon) * optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_sbpl_grids(tmp_path, seed):
    values = np.random.default_rng(seed).choice([0, 0, 1, 4, 9], (9, 12))
    values[0, 0] = 0
    (tmp_path / "map.cfg").write_text(
        "discretization(cells): 12 9 obsthresh: 9 start(cells): 0 0 end(cells): 0 0 environment: "
        + " ".join(map(str, values.ravel().tolist()))
    )
    grid = para.load(tmp_path / "map.cfg")
    free, walls = ([(x, y) for y, x in np.argwhere(m).tolist()] for m in (values < 9, values == 9))
    for goals in (free[-9:], walls[-1:], walls[-5:]):
        assert_right_for_any(grid, free[:2], goals)
    with pytest.raises(TypeError, match="SBPL"):
        grid.update({(0, 0): 1})


@pytest.mark.parametrize("algorithm", ["auto", "nearfar"])
@pytest.mark.parametrize("goals", [[(70, 0)], [(70, 0), (75, 40)]])
def test_grid_with_more_starts_than_the_heap_holds(algorithm, goals):
    grid = para.Grid.from_obstacles(np.zeros((50, 80)))
    starts = para.any_of((x, y) for x in range(50) for y in range(50))
    assert para.plan(grid, starts, para.any_of(goals), algorithm=algorithm).cost == 21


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


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore:there is no path, since the robot's footprint collides")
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
