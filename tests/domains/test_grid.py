import math

import networkx as nx
import numpy as np
import pytest

import para
from tests.support import assert_valid


@pytest.mark.parametrize(
    ("start", "goal", "message"),
    [
        ((-1, 0), (0, 0), r"start \(-1, 0\) is outside the 3 x 1 map"),
        ((0, 0), (0, 1), r"goal \(0, 1\) is outside"),
        ((0, 0), (1, 0), r"goal \(1, 0\) is on an obstacle"),
        ((0.5, 0), (0, 0), "start must be a cell"),
    ],
)
def test_bad_endpoints_say_which_and_where(start, goal, message):
    grid = para.Grid.from_obstacles([[0, 1, 0]])
    for domain in (grid, para.slowed(grid, 0)):
        with pytest.raises(ValueError, match=message):
            para.plan(domain, start, goal)


def test_corners_are_not_cut():
    assert para.plan(para.Grid.from_obstacles([[0, 1], [0, 0]]), (0, 0), (1, 1)).cost == 2
    assert not para.plan(para.Grid.from_obstacles([[0, 1], [1, 0]]), [0, 0], np.array([1, 1]))


@pytest.mark.parametrize("neighbors", [4, 8])
@pytest.mark.parametrize("algorithm", ["auto", "epase", "edge"])
def test_weighted_grids_agree_with_networkx(neighbors, algorithm):
    for seed in range(5):
        dice = np.random.default_rng(seed)
        costs = np.where(dice.random((9, 12)) < 0.1, np.inf, dice.uniform(0.05, 3, (9, 12)))
        costs[0, 0] = costs[8, 11] = 1
        graph = nx.DiGraph()
        cells = [(x, y) for y, x in np.argwhere(np.isfinite(costs)).tolist()]
        for x, y in cells:
            for u, v in cells:
                length = math.hypot(u - x, v - y)
                if 0 < length < neighbors / 5 + 0.3 and costs[y, u] + costs[v, x] < np.inf:
                    graph.add_edge((x, y), (u, v), weight=length * costs[v, u])
        grid = para.Grid.from_costs(costs, neighbors=neighbors)
        result = para.plan(grid, (0, 0), (11, 8), algorithm=algorithm)
        assert result.bound == 1
        assert_valid(grid, result, (0, 0), (11, 8), nx.dijkstra_path_length(graph, (0, 0), (11, 8)))


@pytest.mark.parametrize("costs", [[[1, -math.inf]], [[1, -1]], [[1, math.nan]]])
def test_bad_cell_costs_are_named(costs):
    with pytest.raises(ValueError, match=r"cell \(1, 0\)"):
        para.Grid.from_costs(costs)


def test_the_array_must_be_a_plane():
    with pytest.raises(ValueError, match=r"2D array.*\(3,\)"):
        para.Grid.from_obstacles([0, 0, 0])


@pytest.mark.parametrize("algorithm", ["auto", "astar", "lazy", "nearfar", "epase"])
@pytest.mark.parametrize("goal", [(8, 2), para.any_of([(8, 2), (9, 0)])], ids=["one", "two"])
@pytest.mark.parametrize("free", [(4, 0), (2, slice(5))], ids=["cell", "row"])
def test_a_cell_that_costs_nothing_leaves_the_closest_place_alone(algorithm, goal, free):
    costs = np.ones((5, 10))
    costs[:, 6], costs[free] = np.inf, 0
    grid, options = para.Grid.from_costs(costs), {"algorithm": algorithm, "keep_closest": True}
    assert para.plan(grid, (0, 2), goal, **options).closest[-1] == (5, 2)
    assert para.plan(grid, (0, 2), (5, 2), **options).cost == costs[2, 1:6].sum()


@pytest.mark.parametrize("algorithm", ["astar", "lazy", "epase"])
def test_a_goal_that_costs_nothing_gets_no_warning_while_the_closest_is_kept(algorithm):
    grid = para.Grid.from_costs([[1, 1, 0]])
    assert para.plan(grid, (0, 0), (2, 0), algorithm=algorithm, keep_closest=True).cost == 1
