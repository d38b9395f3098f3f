"""`occupancy_map` and its `update`, goals that collide, and starts inside the radius."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

import para
from para.cli import main
from para.domain import endpoints, space_of
from para.domains.lattice.heuristic import CostField
from para.domains.lattice.region import Region
from para.formats.rosmap import read_map
from para.formats.text import Source
from tests.domains.test_ros import ROOM, write_map
from tests.support import SAMPLES, whole_graph

CELL = 0.25
CART = {"primitives": SAMPLES / "cart.json"}
ROBOTS = {
    "grid": {"radius": 0.3},
    "grid with escape": {"radius": 0.55, "escape": 0.3, "unknown": "free", "neighbors": 4},
    "lattice": {**CART, "footprint": (0.6, 0.3), "reverse_penalty": 1.5},
    "lattice with escape": {**CART, "radius": 0.55, "escape": 0.3, "goal_tolerance": 0.3},
}
KINDS = pytest.mark.parametrize("options", [{}, CART], ids=["grid", "lattice"])
ENGINES = pytest.mark.parametrize("algorithm", ["auto", "astar", "lazy"])


def at(x, y, yaw=0):
    return (x + 0.5) * CELL, (y + 0.5) * CELL, yaw


def patches(dice, data, count):
    """Random patches, each already written to `data`."""
    for _ in range(count):
        rows, columns = dice.integers(1, 5, 2)
        y, x = dice.integers(0, np.subtract(data.shape, (rows, columns)) + 1)
        values = [[0], [0, 20, 60, 99], [0, 0, 0, 0, 100, -1], [100]][dice.integers(4)]
        data[y : y + rows, x : x + columns] = patch = dice.choice(values, (rows, columns))
        yield patch, (x, y)


def outcome(plan, *query):
    try:
        return round(plan(*query).cost, 9)
    except ValueError as error:
        return str(error)


@pytest.mark.filterwarnings("ignore:there is no path")
@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.parametrize("seed", range(2))
def test_any_updates_equal_a_fresh_map(robot, seed):
    dice, data = np.random.default_rng(seed), np.zeros((13, 17), int)
    live = para.occupancy_map(data, CELL, **ROBOTS[robot])
    engines = {}, {"algorithm": "astar", "remember": True}, {"algorithm": "lazy", "remember": True}
    planners, costs = [para.Planner(live, **how) for how in engines], set()
    for patch, place in patches(dice, data, 25):
        live.update(patch, at=place)
        if dice.random() < 0.3:
            continue
        fresh = para.occupancy_map(data, CELL, **ROBOTS[robot])
        query = at(*dice.integers(2, 11, 2)), at(13, 6)
        costs.add(expected := outcome(para.Planner(fresh).plan, *query))
        assert [outcome(planner.plan, *query) for planner in planners] == [expected] * 3
    assert sum(isinstance(cost, int | float) for cost in costs) >= 3


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("robot", ["lattice", "lattice with escape"])
def test_a_repaired_heuristic_is_that_of_a_fresh_map(monkeypatch, robot, compiled):
    dice, data = np.random.default_rng(5), np.zeros((20, 24), int)
    live = para.occupancy_map(data, CELL, **ROBOTS[robot])
    para.Planner(live).warm_up()
    if not compiled:
        monkeypatch.setattr("para.kernels.loaded", lambda name: None)
    states, goal = [at(x, y) for x in range(24) for y in range(20)], at(12, 9)
    for patch, place in patches(dice, data, 60):
        live.update(patch, at=place)
        fresh = para.occupancy_map(data, CELL, **ROBOTS[robot])
        # Asking about few states leaves the field half grown, and so do a few bare steps.
        for i in dice.choice(len(states), dice.choice([0, 1, 1, 100])):
            assert live.heuristic(states[i], goal) == fresh.heuristic(states[i], goal)
        field = space_of(live).cells.goal_heuristic(np.array([(12, 9, 0)])).field
        for _ in range(dice.integers(3)):
            field.grow()


def test_a_patch_costs_only_what_it_reaches(monkeypatch):
    live, asked = para.occupancy_map(np.zeros((60, 60)), CELL, **CART), []
    monkeypatch.setattr("para.kernels.loaded", lambda name: None)
    grow = CostField.grow
    monkeypatch.setattr(CostField, "grow", lambda field, *_: asked.append(1) or grow(field))
    live.heuristic(at(0, 0), at(59, 59))
    first = len(asked)
    live.update([[100]], at=(2, 2))
    live.heuristic(at(0, 0), at(59, 59))
    assert len(asked) - first < first / 2
    changed = space_of(live).changed_since(0)
    assert changed(at(1, 2)) and not changed(at(9, 9))
    live.update([[100]], at=(2, 2))
    assert space_of(live).revision == 1


@KINDS
@pytest.mark.parametrize("how", [{"backend": "process"}, {"remember": "answers.db"}], ids=str)
def test_workers_and_files_see_a_patch(options, how, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    live, query = para.occupancy_map(np.zeros((7, 9)), CELL, **options), (at(1, 3), at(7, 3))
    with para.Planner(live, algorithm="astar", **how) as planner:
        before = planner.plan(*query)
        poses = live.poses(before.path)
        live.update([[100]] * 3, at=(4, 2))
        assert before.cost < planner.plan(*query).cost == para.plan(live, *query).cost
    assert live.poses(before.path) == poses


@KINDS
@pytest.mark.parametrize("algorithm", ["auto", "astar"])
def test_an_update_during_a_query_is_an_error(options, algorithm):
    live = para.occupancy_map(np.zeros((7, 9)), CELL, **options)
    live.update([[100] * 3] * 3, at=(3, 2))
    with pytest.raises(RuntimeError, match="updated during"):
        para.plan(
            live, at(1, 3), at(7, 3), epsilon=[9, 1], algorithm=algorithm,
            on_solution=lambda _: live.update([[100]] * 7, at=(4, 0)),
        )  # fmt: skip


@KINDS
@pytest.mark.parametrize(
    ("patch", "place", "cause"),
    [
        ([[100, 100]], (8, 0), "outside"),
        ([[100]], (0, -1), "outside"),
        ([[100]], (0.5, 0), "whole numbers"),
        ([[100, 101]], (0, 0), "101 in column 1"),
        ([[100, -2]], (0, 0), "-2 in column 1"),
        (np.array([[100, 255]], np.uint8), (0, 0), "int8"),
        ([[100, math.nan]], (0, 0), "nan"),
        ([[100, 0.5]], (0, 0), "whole number"),
        ([[True]], (0, 0), "multiply"),
        ([100], (0, 0), "reshape"),
        ([[100], [0, 0]], (0, 0), "one length"),
    ],
)
def test_a_refused_patch_changes_nothing(options, patch, place, cause):
    live = para.occupancy_map(np.zeros((7, 9)), CELL, **options)
    with pytest.raises(ValueError, match=cause):
        live.update(patch, at=place)
    assert space_of(live).revision == 0 and space_of(live).picture().passable.all()


@KINDS
def test_a_message_gives_what_its_file_gives(options):
    world, query = read_map(Source(ROOM)), ((-0.5, 0.5, 0), (3.2, 0.5, 0))
    data = world.occupancy.copy()
    made = para.occupancy_map(data, world.resolution, world.origin, **options)
    data[:] = 100
    assert para.plan(made, *query).path == para.plan(para.load(ROOM, **options), *query).path


def test_a_single_precision_resolution_is_read_as_it_was_meant():
    live = para.occupancy_map([[0] * 40], float(np.float32(0.05)))
    assert para.plan(live, (0, 0), (1, 0)).path[-1] == (1.025, 0.025)


@pytest.fixture
def pallet():
    data = np.zeros((12, 16), int)
    data[6, 9] = 100
    return para.occupancy_map(data, CELL, footprint=(1.0, 0.4), reverse_penalty=1, **CART)


@ENGINES
def test_a_goal_that_collides_ends_the_query_at_once(pallet, algorithm):
    start, blocked, free = at(3, 3), at(11, 6), at(12, 9)
    with pytest.warns(para.ParaWarning, match=r"collides at the goal \(2.875, 1.625, 0\)"):
        result = para.plan(pallet, start, blocked, algorithm=algorithm)
    assert result.status is para.Status.NO_PATH and result.stats.expansions <= 1
    either = para.plan(pallet, start, para.any_of([blocked, free]), algorithm=algorithm)
    assert either.cost == para.plan(pallet, start, free).cost < math.inf
    assert para.plan(pallet, start, blocked[:2], algorithm=algorithm)
    assert para.plan(pallet, blocked, blocked, algorithm=algorithm).cost == 0
    assert (
        len(para.plan(pallet, start, blocked, algorithm=algorithm, keep_closest=True).closest) > 1
    )
    pallet.update([[0]], at=(9, 6))
    assert para.plan(pallet, start, blocked, algorithm=algorithm)


@pytest.mark.filterwarnings("ignore:there is no path")
def test_no_reachable_goal_is_refused(pallet):
    start = endpoints(pallet, at(3, 3), at(3, 3))[0]
    for goal, cost in nx.single_source_dijkstra_path_length(
        whole_graph(pallet, start), start
    ).items():
        if math.dist(goal[:2], at(9, 6)[:2]) < 0.9:
            assert para.plan(pallet, start, goal).cost == cost


@KINDS
@ENGINES
def test_escape_leads_out_of_the_radius_and_never_back(options, algorithm):
    data = np.zeros((16, 18), int)
    data[:9, 8] = 100
    clearance = distance_transform_edt(data == 0) * CELL
    start, goal = at(6, 2, math.pi), at(14, 2)
    with pytest.raises(ValueError, match="`escape`"):
        para.plan(para.occupancy_map(data, CELL, radius=0.75, **options), start, goal)
    live = para.occupancy_map(data, CELL, radius=0.75, escape=0.3, **options)
    path = para.plan(live, start, goal, algorithm=algorithm).path
    depths = [max(0, 0.76 - clearance[int(y / CELL), int(x / CELL)]) for x, y, *_ in path]
    assert depths[0] > 0 == depths[-1] and all(a >= b for a, b in pairwise(depths))
    for ends in ((at(7, 2), goal), (goal, start)):
        with pytest.raises(ValueError, match="radius"):
            para.plan(live, *ends)


def test_escape_on_the_command_line(tmp_path):
    file = write_map(
        tmp_path, np.array([[100, 0, 0, 0, 0]], np.uint8), mode="raw", origin=[0, 0, 0]
    )
    command = ["plan", str(file), "--from", "2.5,0.5", "--to", "4.5,0.5", "--radius", "2"]
    assert main(command) != 0 == main([*command, "--escape", "1"])


def test_the_kernel_never_lists_a_goal_region(monkeypatch):
    live = para.occupancy_map(np.zeros((40, 40)), CELL, goal_tolerance=3, **CART)
    para.Planner(live).warm_up()
    listed, every = [], Region.__iter__
    monkeypatch.setattr(Region, "__iter__", lambda r: (listed.append(s) or s for s in every(r)))
    assert para.plan(live, at(1, 20), at(30, 20)[:2]).cost == 17 * 250
    assert len(listed) <= 1
