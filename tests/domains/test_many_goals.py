import numpy as np
import pytest
import scipy.sparse as sp

import para
from para.kernels import nearest


@pytest.mark.parametrize("count", [2, 17, 300])
@pytest.mark.parametrize("neighbors", [4, 8])
def test_a_grids_heuristic_is_the_least_over_the_goals(count, neighbors):
    dice = np.random.default_rng(count)
    h = para.Grid.from_costs(np.full((90, 90), 0.3), neighbors=neighbors).heuristic
    goals, cells = (list(map(tuple, dice.integers(90, size=(n, 2)).tolist())) for n in (count, 99))
    least = h.toward_any(goals)
    for cell in cells + goals[:5]:
        assert least(cell, None) == pytest.approx(min(h(cell, g) for g in goals), rel=1e-14, abs=0)


@pytest.mark.parametrize("kind", [int, float])
def test_a_graphs_heuristic_is_the_least_over_the_goals(kind):
    points = np.random.default_rng(0).normal(size=(150, 3))
    line = sp.csr_array(np.eye(150, k=1, dtype=kind) * 1000)
    h = para.Domain.from_scipy(line, coordinates=points).heuristic
    least = h.toward_any(range(50))
    for node in range(150):
        assert least(node, None) == pytest.approx(min(h(node, g) for g in range(50)), rel=1e-14)
        assert type(least(node, None)) is kind


@pytest.mark.parametrize("extra", [1, 2**0.5 - 1])
@pytest.mark.parametrize("slope", [0, 1, -1])
def test_a_wall_of_goals_is_not_read_goal_by_goal(slope, extra):
    x, boxes = np.arange(4096), []
    least = nearest.tree_search(
        lambda *box: boxes.append(box) or nearest.box_distance_on_grid(*box)
    )
    least(nearest.tree_on_grid(x, slope * x), 2000, 5000, 1, extra)
    assert len(boxes) < 100


def test_the_python_engine_agrees_with_the_kernel():
    dice = np.random.default_rng(0)
    grid = para.Grid.from_costs(dice.uniform(1, 3, (30, 30)))
    ends = para.any_of([(0, 0), (9, 0)]), para.any_of((x, 29) for x in range(30))
    cost = para.plan(grid, *ends).cost
    for twin in (para.slowed(grid, 0), para.Domain(grid.successors, grid.heuristic)):
        assert para.plan(twin, *ends).cost == pytest.approx(cost)
