import pickle
from math import inf, nan

import numpy as np
import pytest

import para
from para.domain import space_of

CELLS = [(x, y) for x in range(9) for y in range(7)]


def empty():
    return para.Grid.from_obstacles(np.zeros((7, 9)))


@pytest.mark.parametrize("seed", range(8))
def test_an_updated_grid_is_like_a_new_one(seed):
    dice, neighbors, costs = np.random.default_rng(seed), [4, 8][seed % 2], np.ones((7, 9))
    grid = para.Grid.from_obstacles(costs == 0, neighbors=neighbors)
    if seed >= 4:
        grid = pickle.loads(pickle.dumps(grid, protocol=5))
    planners = [para.Planner(grid, algorithm=a) for a in ("auto", "nearfar", "lazy", "epase")]
    twins = para.slowed(grid, 0), para.Domain(grid.successors, grid.heuristic)
    planners += map(para.Planner, twins)
    for prices in ([inf], [1, inf], [1, inf], [4, inf], [0.25, 1], [1e120], [0, 1]):
        before, revision = {cell: grid.successors(cell) for cell in CELLS}, space_of(grid).revision
        changes = {CELLS[i]: dice.choice(prices) for i in dice.integers(1, 62, 6)}
        grid.update(changes)
        for (x, y), cost in changes.items():
            costs[y, x] = cost
        new = para.Grid.from_costs(costs, neighbors=neighbors)
        changed = space_of(grid).changed_since(revision)
        assert (grid.passable == new.passable).all()
        assert grid.min_edge_cost == twins[0].min_edge_cost == new.min_edge_cost
        for cell in CELLS:
            assert grid.successors(cell) == new.successors(cell)
            assert changed(cell) or before[cell] == new.successors(cell)
        expected = para.plan(new, (0, 0), (8, 6)).cost
        for planner in planners:
            assert planner.plan((0, 0), (8, 6)).cost == pytest.approx(expected)
        assert dict(para.distances(grid, (0, 0))) == pytest.approx(
            dict(para.distances(new, (0, 0)))
        )


def test_water_stays_water():
    grid = para.Grid(np.array([[1, 2, 2, 0, 1]]))
    grid.update({(1, 0): inf})
    grid.update({(1, 0): 3, (3, 0): 1})
    targets = [[t[0] for t, _ in grid.successors((x, 0))] for x in range(5)]
    assert targets == [[], [2], [1], [4], [3]]


@pytest.mark.parametrize(
    "bad",
    [{(9, 0): 1}, {(-1, 0): 1}, {(0.5, 0): 1}, {3: 1}]
    + [{(1, 1): cost} for cost in (-1, nan, "2", None, True)],
)
def test_a_bad_update_changes_nothing(bad):
    grid = empty()
    with pytest.raises(ValueError, match=r"cell|outside"):
        grid.update({(0, 0): inf, **bad})
    with pytest.raises(TypeError, match="mapping"):
        grid.update([(0, 0)])
    assert grid.passable.all()
    assert space_of(grid).revision == 0


def test_history_is_bounded(monkeypatch):
    monkeypatch.setattr("para.domains.grid_changes._MOST_UPDATES", 2)
    grid = empty()
    for x in (0, 4, 8, 8):  # The last changes nothing.
        grid.update({(x, 0): inf})
    space = space_of(grid)
    assert space.revision == grid.successors.revision == 3
    assert space.changed_since(0) is None
    assert [x for x in range(9) if space.changed_since(1)((x, 1))] == [3, 4, 5, 7, 8]


def test_jumps_return_after_an_update():
    pytest.importorskip("numba")
    grid = empty()
    jumping = para.plan(grid, (0, 0), (8, 0)).stats.expansions
    grid.update({(4, 6): inf})
    counts = [para.plan(grid, (0, 0), (8, 0)).stats.expansions for _ in range(3)]
    assert counts[0] > counts[2] == jumping


@pytest.mark.parametrize("algorithm", ["auto", "astar", "lazy"])
def test_a_paused_query_refuses_to_go_on_after_an_update(algorithm):
    grid = para.Grid.from_costs(np.random.default_rng(0).uniform(1, 9, (30, 30)))
    planner = para.Planner(grid, algorithm=algorithm)
    solutions = planner.solutions((0, 0), (29, 29), epsilon=[50, 1])
    grid.update({next(solutions).path[5]: inf})
    with pytest.raises(RuntimeError, match="updated during"):
        next(solutions)
    assert planner.plan((0, 0), (29, 29)).status is para.Status.SOLVED


def test_a_running_query_refuses_to_answer_after_an_update():
    grid = empty()

    def heuristic(cell, goal):
        grid.update({(1, 0): inf} if cell == (5, 0) else {})
        return 0

    twin = para.slowed(grid, 0)
    twin.heuristic = heuristic
    with pytest.raises(RuntimeError, match="updated during"):
        para.plan(twin, (0, 0), (8, 0))


@pytest.mark.parametrize(("algorithm", "workers"), [("astar", 1), ("lazy", 1), ("auto", 2)])
def test_workers_and_memory_follow_an_update(algorithm, workers):
    grid = para.Grid.from_obstacles(np.zeros((300, 300)), neighbors=4)  # Enough to be shared.
    slow = para.slowed(grid, 0, per_edge=algorithm == "lazy")
    with para.Planner(slow, algorithm=algorithm, workers=workers, remember=True) as planner:
        for cells, cost in (({}, 4), ({(2, 0): inf}, 6), ({(2, 0): 0.5}, 3.5)):
            grid.update(cells)
            assert planner.plan((0, 0), (4, 0)).cost == cost
