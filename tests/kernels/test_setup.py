"""Set-up gives way to deadlines. Steps are counted, since times would depend on the machine."""

import numpy as np
import pytest

import para
from para.domain import space_of
from para.domains.lattice.heuristic import CostField
from para.kernels.table import Table
from para.query import Query
from para.space import forever, within
from tests.kernels.support import hall
from tests.support import SAMPLES


def test_a_table_resumes_after_a_deadline_and_restarts_after_ctrl_c():
    taken = []

    def steps():
        for step in range(3):
            taken.append(step)
            if len(taken) == 2:
                raise KeyboardInterrupt
            yield
        return "table"

    table = Table()
    assert table.build(steps, lambda: 0) is None
    with pytest.raises(KeyboardInterrupt):
        table.build(steps, forever)
    assert table.build(steps, forever) == table.build(steps, lambda: 0) == "table"
    assert taken == [0, 1, 0, 1, 2]


@pytest.mark.parametrize("algorithm", ["auto", "nearfar"])
def test_tables_wait_for_warm_up_if_a_query_has_no_time(algorithm):
    para.plan(para.Grid.from_obstacles([[0, 0]]), (0, 0), (1, 0), algorithm=algorithm)
    grid = para.Grid.from_obstacles(np.zeros((600, 600)))
    planner, space = para.Planner(grid, algorithm=algorithm), space_of(grid)
    result = planner.plan((0, 0), (599, 599), time_limit=0, keep_explored=algorithm == "nearfar")
    assert (result.status, result.explored) == (para.Status.TIMED_OUT, [])
    table = space._kernel.jumps if algorithm == "auto" else space._edges
    assert table.value is None
    planner.warm_up()
    assert table.value is not None
    assert planner.plan((0, 0), (599, 599), time_limit=0).path == []
    assert planner.plan((599, 0), (599, 599)).cost == 599


def test_a_search_goes_without_jumps_until_their_table_is_done():
    para.plan(para.Grid.from_obstacles([[0, 0]]), (0, 0), (1, 0))
    space = space_of(para.Grid.from_obstacles(np.zeros((600, 600))))
    for time_left, expansions in ((lambda: 0, 9), (forever, 1)):
        search = space.compiled_search((0, 0), (9, 0), Query(), False, time_left)
        search.advance(0)
        assert (search.best_path()[1], search.expansions) == (9, expansions)


@pytest.fixture
def strides(monkeypatch):
    """A list that grows with each step of the lattice heuristic's flood, in Python."""
    taken, grow = [], CostField.grow
    monkeypatch.setattr("para.kernels.loaded", lambda name: None)
    monkeypatch.setattr(CostField, "grow", lambda field, *_: taken.append(1) or grow(field))
    return taken


def test_a_dear_cell_does_not_flood_the_map(tmp_path, strides):
    values = np.zeros((100, 100), int)
    values[50, 51] = 250
    lattice = hall(tmp_path, values)
    result = para.plan(lattice, (50, 50, 0), (48, 50, 0), algorithm="astar")
    assert len(strides) < 5
    assert result.cost == para.plan(para.Domain(lattice.successors), (50, 50, 0), (48, 50, 0)).cost


def test_no_flood_outlasts_a_time_limit(tmp_path, strides):
    lattice, ends = hall(tmp_path, np.zeros((100, 100), int)), ((0, 0, 0), (99, 99, 0))
    room = para.load(SAMPLES / "room.yaml", primitives=SAMPLES / "cart.mprim")
    for domain, (start, goal) in (
        (lattice, ends),
        (para.Domain(lattice.successors, lattice.heuristic), ends),
        (room, ((-0.6, -0.6, 0), (-0.3, -0.6, 0))),
    ):
        assert not para.plan(domain, start, goal, algorithm="astar", time_limit=0)
        assert not para.check(domain, start, goal, time_limit=0).problems
    assert not strides


@pytest.mark.parametrize("allowed", [0, 1, 2, 99])
def test_the_heuristic_stays_consistent_when_patience_ends(tmp_path, strides, allowed):
    lattice = hall(tmp_path, np.random.default_rng(0).choice([0, 0, 1, 9, 254], (24, 24)))
    states = [(x, y, a) for y, x in np.argwhere(lattice.passable).tolist() for a in range(4)]
    start, goal = states[1200], states[1000]
    estimate = within(lambda: allowed - len(strides), lattice.heuristic, start, goal)
    h = {state: estimate(state, goal) for state in states}
    assert len(strides) <= allowed
    assert all(h[s] <= cost + h[t] for s in states for t, cost in lattice.successors(s))
    assert all(h[s] <= lattice.heuristic(s, goal) for s in states)
    assert all(h[s] == estimate(s, goal) for s in states)  # Though the field has grown since.
