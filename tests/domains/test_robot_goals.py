"""Goal regions, reversing, actions and `closest` on ROS maps and lattices."""

import json
import math
import pickle
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import para
from para.cli import main
from para.domain import endpoints
from para.space import forever, within
from tests.domains.test_ros import ROOM, write_map
from tests.support import ALGORITHMS, SAMPLES, whole_graph

ENGINES = pytest.mark.parametrize("algorithm", ["auto", "astar", "lazy"])
CART = SAMPLES / "cart.json"


def write_car(folder, headings=4):
    """Nav2's format: ahead, or a bend to either side. The first of two ways ahead is the dearer."""
    angles, primitives = [i * math.tau / 4 for i in range(headings)], []
    for first, angle in enumerate(angles):
        cos, sin = round(math.cos(angle)), round(math.sin(angle))
        for side, length in ((0, 1.5), (0, 1), (1, 1.6), (-1, 1.7)):
            last = (first + side) % headings
            poses = [[cos, sin, angle], [cos - side * sin, sin + side * cos, angles[last]]]
            ends = {"start_angle_index": first, "end_angle_index": last}
            primitives.append({**ends, "trajectory_length": length, "poses": poses})
    metadata = {"grid_resolution": 1, "heading_angles": angles}
    file = folder / "car.json"
    file.write_text(json.dumps({"lattice_metadata": metadata, "primitives": primitives}))
    return file


def load(kind, folder, values, **options):
    """A map of one-metre cells from [y, x] values, 100 for a wall, and the state at a cell."""
    if kind == "sbpl":
        (folder / "m.cfg").write_text(
            f"discretization(cells): {values.shape[1]} {values.shape[0]} NumThetaDirs: 4 "
            "obsthresh: 100 cost_inscribed_thresh: 100 cost_possibly_circumscribed_thresh: 0 "
            "cellsize(meters): 1 nominalvel(mpersecs): 1 timetoturn45degsinplace(secs): 1 "
            "start(meters,rads): 0 0 0 end(meters,rads): 0 0 0 environment: "
            + " ".join(map(str, values.ravel()))
        )
        return para.load(folder / "m.cfg", primitives=write_car(folder), **options)
    file = write_map(folder, values[::-1].astype(np.uint8), mode="raw", origin=[-0.5, -0.5, 0])
    if kind == "grid":
        options.pop("reverse_penalty", None)
        return para.load(file, **options)
    return para.load(file, primitives=write_car(folder), **options)


def scattered(seed):
    values = np.random.default_rng(seed).choice([0, 30, 100], (12, 14), p=[0.75, 0.15, 0.1])
    values[:3, :3] = values[-3:, :3] = values[3, 11] = 0
    values[9, 10] = 100
    return values


def at(kind, x, y):
    return (x, y) if kind == "grid" else (x, y, 0)


KINDS = pytest.mark.parametrize("kind", ["grid", "ros", "sbpl"])


@KINDS
@pytest.mark.parametrize(("seed", "tolerance"), [(0, 0), (1, 1), (2, 2.3)])
def test_regions_cost_what_networkx_finds(tmp_path, kind, seed, tolerance):
    domain = load(kind, tmp_path, scattered(seed), goal_tolerance=tolerance, reverse_penalty=1.7)
    starts = [at(kind, 1, 1), at(kind, 1, 10)]
    graph = nx.compose_all([whole_graph(domain, start) for start in starts])
    true = nx.multi_source_dijkstra_path_length(graph, starts)
    assert dict(para.distances(domain, para.any_of(starts))) == pytest.approx(true)
    places = [[(11, 3)], [at(kind, 11, 3)], [(11, 3), at(kind, 2, 2)]]
    for goals in places + ([[(10, 9)]] if tolerance else []):  # The last is on a wall.
        region = {
            s
            for s in graph
            for goal in goals
            if math.dist(s[:2], goal[:2]) <= tolerance and goal[2:] in ((), s[2:])
        }
        ends = para.any_of(starts), para.any_of(goals)
        for algorithm in ("auto", "astar", "lazy"):
            result = para.plan(domain, *ends, algorithm=algorithm, epsilon=[3, 1])
            assert result.cost == pytest.approx(min(true[s] for s in region))
            assert result.path[0] in starts
            assert result.path[-1] in region
            assert (result.stats.backend == "kernel") == (algorithm == "auto")
        start, goal = endpoints(domain, *ends)
        for closest in (False, True):
            estimate = within(forever, domain.heuristic, start, goal, closest)
            h = {state: estimate(state, goal) for state in graph}
            assert not any(h[state] for state in region)
            assert all(h[a] <= c + h[b] + 1e-9 for a, b, c in graph.edges(data="weight"))


def test_a_tolerance_is_measured_from_the_point_in_a_turned_frame(tmp_path):
    file = write_map(tmp_path, [[254] * 20] * 20, resolution=0.1, origin=[1, 2, 0.5])
    world, point = para.load(file, goal_tolerance=0.33), (1.43, 3.31)
    near = {s for s in para.distances(world, point) if math.dist(s, point) <= 0.33}
    assert set(endpoints(world, point, point)[1].states) == near
    assert len(para.plan(para.load(file, goal_tolerance=0.001), point, point).path) == 1


@KINDS
@ENGINES
@pytest.mark.parametrize("goals", [[(9, 4)], [(12, 4)], [(13, 0), (11, 4)]])
def test_closest_leads_to_the_nearest_place(tmp_path, kind, algorithm, goals):
    values = np.zeros((9, 14), int)
    values[:, 9] = values[2:7, 4] = 100
    domain, start = load(kind, tmp_path, values, reverse_penalty=2), at(kind, 1, 1)
    goal = para.any_of(at(kind, *goal) for goal in goals)
    result = para.plan(domain, start, goal, algorithm=algorithm, keep_closest=True)
    assert (result.status, result.path) == (para.Status.NO_PATH, [])
    assert (result.stats.backend == "kernel") == (algorithm == "auto")
    assert (result.closest[0], result.closest[-1][:2]) == (start, (8, 4))
    graph = whole_graph(domain, start)
    true = nx.single_source_dijkstra_path_length(graph, start)
    cheapest = min(cost for state, cost in true.items() if state[:2] == (8, 4))
    assert nx.path_weight(graph, result.closest, "weight") == pytest.approx(cheapest)


@ENGINES
def test_closest_stops_at_a_gap_that_is_too_narrow(tmp_path, algorithm):
    values = np.zeros((11, 14), int)
    values[:5, 9] = values[6:, 9] = 100
    domain = load("ros", tmp_path, values, footprint=(0.2, 2), reverse_penalty=2)
    result = para.plan(domain, (2, 2, 0), (12, 5, 0), algorithm=algorithm, keep_closest=True)
    assert (result.path, result.closest[-1]) == ([], (8, 5, 0))


@KINDS
def test_a_cut_off_goal_out_of_time_or_wholly_blocked(tmp_path, kind):
    values = np.zeros((9, 14), int)
    values[:, 8:11] = 100
    domain, start = load(kind, tmp_path, values, goal_tolerance=1), at(kind, 1, 1)
    with pytest.raises(ValueError, match=r"goal \(9, 4\) is on an obstacle"):
        para.plan(domain, start, (9, 4))
    for algorithm in ("auto", "astar"):
        options = {"algorithm": algorithm, "keep_closest": True}
        assert para.plan(domain, start, (13, 4), time_limit=0, **options).closest == [start]
        assert para.plan(domain, start, (9, 4), **options).closest[-1][:2] == (7, 4)


@pytest.mark.parametrize("kind", ["ros", "sbpl"])
def test_actions_replay_from_the_file(tmp_path, kind):
    values = np.zeros((6, 6), int)
    values[1:, :3] = 100  # A corridor to back out of.
    domain, ends = load(kind, tmp_path, values, reverse_penalty=1.1), ((0, 0, 0), (4, 4, 0))
    ends = (0, 0, math.pi if kind == "ros" else 2), ends[1]
    assert not para.plan(load(kind, tmp_path, values), *ends)
    listed = json.loads((tmp_path / "car.json").read_text())["primitives"]
    results = [para.plan(domain, *ends, algorithm=a, workers=1) for a in ("auto", *ALGORITHMS)]
    for algorithm in ("edge", "lazy"):
        slow = para.slowed(domain, 0, per_edge=True)
        results.append(para.plan(slow, *ends, algorithm=algorithm, workers=2, backend="thread"))
    for result in results:
        cost = 0
        for (a, b), (index, reverse) in zip(pairwise(result.path), result.actions, strict=True):
            x, y, yaw = listed[index]["poses"][-1]
            facing = domain.poses([b])[0][2] + math.pi * reverse
            assert (a[0] + x, a[1] + y, math.cos(facing - yaw)) == pytest.approx((*b[:2], 1))
            cost += listed[index]["trajectory_length"] * (1100 if reverse else 1000)
        assert result.actions[0].reverse
        assert result.cost == results[0].cost == pytest.approx(cost)
    assert pickle.loads(pickle.dumps(result)).actions == result.solutions[-1].actions
    assert all(math.cos(yaw) == pytest.approx(-1) for *_, yaw in domain.poses(result.path[:2]))


def test_an_mprim_files_backward_motion_is_a_reverse(tmp_path):
    motion = "primID: 0 startangle_c: 0 endpose_c: {} {} 0 additionalactioncostmult: 1 "
    motion += "intermediateposes: 2 0 0 0 {} {} 0 "
    steps = [(1, 0), (-1, 0), (0, 1)]
    (tmp_path / "p.mprim").write_text(
        "resolution_m: 1 numberofangles: 1 totalnumberofprimitives: 3 "
        + "".join(motion.format(*step, *step) for step in steps)
    )
    world = para.load(write_map(tmp_path, [[254] * 3] * 3), primitives=tmp_path / "p.mprim")
    found = [para.plan(world, (1, 1, 0), (1 + dx, 1 + dy)).actions for dx, dy in steps]
    assert found == [[(0, False)], [(1, True)], [(2, False)]]


def test_a_grid_has_no_actions():
    result = para.plan(para.load(ROOM), (-0.5, 0.5), (3.2, 0.5))
    assert result.actions == [None] * (len(result.path) - 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal_tolerance": -1}, "goal_tolerance"),
        ({"goal_tolerance": 50}, "over the limit of 100 cells, or 25 m"),
        ({"reverse_penalty": 2}, "needs Nav2's `primitives`"),
        ({"reverse_penalty": 0.5, "primitives": CART}, "reverse_penalty"),
        ({"reverse_penalty": 2, "primitives": SAMPLES / "cart.mprim"}, "lists its own"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        para.load(ROOM, **options)


def test_reversing_needs_opposite_headings_and_a_start_needs_a_heading(tmp_path):
    file = write_map(tmp_path, [[254]])
    with pytest.raises(ValueError, match=r"heading 1 .* has none"):
        para.load(file, primitives=write_car(tmp_path, 3), reverse_penalty=2)
    for kind in ("ros", "sbpl"):
        with pytest.raises(ValueError, match="the start must be"):
            para.plan(load(kind, tmp_path, scattered(0)), (1, 1), (2, 2))


@pytest.mark.parametrize(
    ("file", "start", "goal"),
    [("room.yaml", "0.6,0.6,0", "-0.4,0.6"), ("hall.cfg", "1.1,0.1,0", "0.1,0.1")],
)
def test_the_command_line(capsys, file, start, goal):
    options = ["--primitives", str(CART), "--reverse-penalty", "1.2", "--goal-tolerance", "0.3"]
    assert not main(
        ["plan", str(SAMPLES / file), "--from", start, "--to", goal, "--json", *options]
    )
    assert json.loads(capsys.readouterr().out)["cost"] == 3 * 300
