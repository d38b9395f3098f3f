import json
import math

import networkx as nx
import numpy as np
import pytest

import para
from para.cli import main
from para.domains.lattice.footprint import polygon, swept_cells
from para.domains.lattice.heuristic import CostField
from para.formats.primitives import cell
from para.kernels.flood import flood
from tests.support import ALGORITHMS, DATA, SAMPLES, assert_valid, needs_data, whole_graph

CUBICLE = "cubicle-25mm-inflated-env"


def sbpl(name, primitives, footprint=None):
    folder = DATA / "sbpl"
    files = folder / "nav3d" / f"{name}.cfg", folder / "mprim" / f"{primitives}.mprim"
    return para.load(files[0], primitives=files[1], footprint=footprint)


@needs_data
@pytest.mark.parametrize(
    ("name", "primitives", "footprint", "cost"),
    [
        ("env1", "pr2", None, 8348),
        ("env1", "pr2", (0.06, 0.03), 11247),
        ("env1", "unicycle_noturninplace", None, math.inf),
        (CUBICLE, "pr2", None, 119407),
        (CUBICLE, "pr2", (0.9, 0.6), 119407),
        (CUBICLE, "unicycle_noturninplace", None, 181317),
        (CUBICLE, "unicycle_noturninplace", (0.9, 0.6), 181317),
        ("env2", "non_uniform_res01_rad3_err005", None, 180881),
        ("env2", "non_uniform_res01_rad3_err005", (0.08, 0.04), 180987),
        ("env2", "pr2_unicycle_10cm", None, math.inf),
    ],
)
def test_sbpls_costs_on_the_kernel(name, primitives, footprint, cost):
    lattice = sbpl(name, primitives, footprint)
    result = para.plan(lattice, lattice.start, lattice.goal, epsilon=[3, 1])
    assert (result.cost, result.stats.backend) == (cost, "kernel")
    for solution in result.solutions:
        assert_valid(lattice, solution, lattice.start, lattice.goal, cost)


@needs_data
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("workers", [1, 2])
def test_every_algorithm(algorithm, workers):
    lattice = sbpl("env1", "pr2", (0.06, 0.03))
    result = para.plan(lattice, lattice.start, lattice.goal, algorithm=algorithm, workers=workers)
    assert result.cost == 11247


@needs_data
@pytest.mark.parametrize(("name", "cost"), [("env1", 23898), ("env2", 1049948)])
@pytest.mark.parametrize("algorithm", ["auto", "astar", "nearfar"])
def test_sbpls_2d_costs(name, cost, algorithm):
    grid = para.load(DATA / "sbpl" / "nav2d" / f"{name}.cfg")
    assert para.plan(grid, grid.start, grid.goal, algorithm=algorithm).cost == cost


@needs_data
def test_rounding_noise_is_part_of_the_graph():
    costs = dict(sbpl("env1", "pr2").successors((4, 4, 0)))
    assert (costs[4, 4, 1], costs[4, 4, 15]) == (1000, 1001)


@needs_data
@pytest.mark.parametrize("primitives", ["pr2", "unicycle_noturninplace"])
@pytest.mark.parametrize("seed", range(3))
def test_heuristics_and_kernel_on_random_cost_maps(tmp_path, primitives, seed):
    dice = np.random.default_rng(seed)
    values = dice.choice([0, 1, 7, 253, 254], (20, 22), p=[0.7, 0.15, 0.11, 0.02, 0.02])
    values[10, 10] = 0
    (tmp_path / "map.cfg").write_text(
        "discretization(cells): 22 20 obsthresh: 254 cost_inscribed_thresh: 253 "
        "cost_possibly_circumscribed_thresh: 1 cellsize(meters): 0.025 nominalvel(mpersecs): 1 "
        f"timetoturn45degsinplace(secs): {[0.01, 0.3, 5][seed]} start(meters,rads): 0.26 0.26 0 "
        "end(meters,rads): 0 0 0 environment: " + " ".join(map(str, values.ravel()))
    )
    file = DATA / "sbpl" / "mprim" / f"{primitives}.mprim"
    lattice = para.load(tmp_path / "map.cfg", primitives=file, footprint=(0.06, 0.04))
    graph = whole_graph(lattice, lattice.start)
    true = nx.single_source_dijkstra_path_length(graph, lattice.start)
    assert all(lattice.pairwise(lattice.start, state) <= cost for state, cost in true.items())
    for goal in list(true)[:: len(true) // 3 + 1]:
        h = {state: lattice.heuristic(state, goal) for state in graph}
        assert h[goal] == 0
        assert all(h[a] <= cost + h[b] for a, b, cost in graph.edges(data="weight"))
        assert para.plan(lattice, lattice.start, goal).cost == true[goal]


@needs_data
@pytest.mark.parametrize("algorithm", ["auto", "astar"])
def test_a_deadline_holds_while_the_heuristic_is_worked_out(algorithm):
    lattice = sbpl(CUBICLE, "pr2")
    with para.Planner(lattice, algorithm=algorithm) as planner:
        planner.warm_up()
        result = planner.plan(lattice.start, lattice.goal, time_limit=0.001)
    assert (result.status, result.stats.expansions) == (para.Status.TIMED_OUT, 0)


@needs_data
def test_the_command_line(capsys):
    folder = DATA / "sbpl"
    query = ["--primitives", str(folder / "mprim/pr2.mprim"), "--footprint", "0.06,0.03", "--json"]
    assert main(["plan", str(folder / "nav3d/env1.cfg"), *query]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["cost"] == 11247
    assert len(record["poses"]) == 9 * (len(record["path"]) - 1) + 1


def test_cells_round_as_sbpl_does():
    assert [cell(p, 0.025) for p in (0.35, 0.3, 4.0, -0.001, -0.025)] == [13, 11, 160, -1, -2]


def test_a_sweep_leaves_out_the_first_pose_and_fills_the_inside():
    square = polygon((2, 2), 1)
    assert sorted(swept_cells(square, [(0, 0, 0), (1, 0, 0)], 1)) == [(2, -1), (2, 0), (2, 1)]
    assert len(swept_cells(square, [(0, 0, 0), (5, 0, 0)], 1)) == 9


def test_primitives_must_fit_the_map(tmp_path):
    text = (SAMPLES / "hall.cfg").read_text()
    for old, new, message in (
        ("0.25", "0.5", "resolution is 0.25"),
        ("Dirs: 4", "Dirs: 8", "8 headings"),
    ):
        (tmp_path / "hall.cfg").write_text(text.replace(old, new))
        with pytest.raises(para.FormatError, match=message):
            para.load(tmp_path / "hall.cfg", primitives=SAMPLES / "cart.mprim")
    with pytest.raises(ValueError, match="needs `primitives`"):
        para.load(SAMPLES / "hall.cfg")


def open_hall(tmp_path, side):
    text = (SAMPLES / "hall.cfg").read_text().partition("environment:")[0]
    values = np.random.default_rng(0).integers(0, 4, (side, side))
    rows = "\n".join(" ".join(map(str, row)) for row in values)
    (tmp_path / "open.cfg").write_text(
        f"# Open ground.\n{text.replace(': 5 4', f': {side} {side}')}environment: # Cells.\n{rows}"
    )
    return para.load(tmp_path / "open.cfg", primitives=SAMPLES / "cart.mprim")


@pytest.mark.parametrize("strides", [1, 3, 6])
def test_ctrl_c_leaves_the_cached_heuristic_right(tmp_path, monkeypatch, strides):
    start, goal, left = (0, 0, 0), (39, 39, 0), iter(range(strides, -99, -1))

    def interrupted(*arguments):
        size = flood(*arguments)
        if next(left) == 1:
            raise KeyboardInterrupt
        return size

    monkeypatch.setattr("para.kernels.loaded", lambda name: None)
    monkeypatch.setattr("para.kernels.flood.flood", interrupted)
    torn, fresh = open_hall(tmp_path, 40), open_hall(tmp_path, 40)
    with pytest.raises(KeyboardInterrupt):
        para.plan(torn, start, goal, algorithm="astar")
    states = [(x, y, 0) for x in range(40) for y in range(40)]
    assert [torn.heuristic(s, goal) for s in states] == [fresh.heuristic(s, goal) for s in states]


def test_running_queries_never_evict_each_others_heuristics(tmp_path, monkeypatch):
    made, original = [], CostField.__init__
    monkeypatch.setattr(CostField, "__init__", lambda *a: made.append(a[2]) or original(*a))
    lattice = open_hall(tmp_path, 20)
    planners = [para.Planner(lattice, algorithm="astar") for _ in range(4)]
    queries = [p.solutions((0, 0, 0), (19, y, 0), epsilon=[9, 1]) for y, p in enumerate(planners)]
    first = [next(query) for query in queries]  # Each is now paused, and far from over.
    assert all(lattice.heuristic((0, 0, 0), found.path[-1]) <= found.cost for found in first)
    assert len(made) == 4
