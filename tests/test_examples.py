import itertools
import math
import re
import runpy
import subprocess
import sys

import networkx
import numpy as np
import pytest
from PIL import Image
from pyperplan.search import breadth_first_search

import para
from tests.support import ROOT


def run(name, folder, *arguments):
    command = [sys.executable, str(ROOT / "examples" / name), *arguments]
    return subprocess.check_output(command, text=True, cwd=folder)


def test_cities(tmp_path):
    printed = run("cities.py", tmp_path)
    assert "Watertown > Syracuse > Binghamton > New York: 331 minutes" in printed
    assert "Watertown > Massena > Plattsburgh: 232 minutes" in printed


def test_puzzle(tmp_path):
    assert "at most 1.00 times the fewest\nslide" in run("puzzle.py", tmp_path)


def test_completions(tmp_path):
    model = runpy.run_path(str(ROOT / "examples" / "completions.py"))["MODEL"]

    def sentences(text, probability):
        if text[-1] == ".":
            yield probability
        elif probability > 0.01:
            for word, share in model.probabilities(text).items():
                yield from sentences((*text, word), probability * share)

    best = sorted(sentences(("the", "robot"), 1), reverse=True)[:5]
    printed = run("completions.py", tmp_path).splitlines()
    assert [line.split()[0] for line in printed] == [f"{probability:.3f}" for probability in best]
    assert printed[0].endswith("the robot drives to the dock .")


def test_arm(tmp_path):
    pytest.importorskip("mujoco")
    printed = run("arm.py", tmp_path)
    assert "free at a tenth of the step" in printed
    lazy, eager = (int(n.replace(",", "")) for n in re.findall(r"(\S+) motions checked", printed))
    assert 0 < 10 * lazy < eager
    assert (tmp_path / "arm.png").read_bytes().startswith(b"\x89PNG")


def test_the_arm_keeps_its_clearance_from_the_shelf():
    mujoco = pytest.importorskip("mujoco")
    arm = runpy.run_path(str(ROOT / "examples" / "arm.py"))
    simulator = arm["Simulator"]()
    model, data, kinds = simulator.model, simulator.data, mujoco.mjtGeom
    capsules = np.flatnonzero(model.geom_type == kinds.mjGEOM_CAPSULE)
    boxes = np.flatnonzero(model.geom_type == kinds.mjGEOM_BOX)
    poses = np.random.default_rng(1).integers(
        [-3, 0, 0, -3, -8, -4], [4, 8, 14, 4, 9, 5], (2000, 6)
    )
    gaps = [
        min(mujoco.mj_geomDistance(model, data, c, b, 0.1, None) for c in capsules for b in boxes)
        for pose in poses
        if simulator.is_free(pose, pose, 1)
    ]
    assert 0.99 * arm["CLEARANCE"] < min(gaps) < 1.5 * arm["CLEARANCE"]


def test_arm_continuous(tmp_path):
    pytest.importorskip("mujoco")
    assert "times the shortest" in run("arm_continuous.py", tmp_path)
    with Image.open(tmp_path / "arm_continuous.gif") as animation:
        assert animation.n_frames == 30


def test_the_continuous_arms_margin_keeps_its_true_shapes_clear_between_checks():
    mujoco = pytest.importorskip("mujoco")
    example = runpy.run_path(str(ROOT / "examples" / "arm_continuous.py"))
    model = mujoco.MjModel.from_xml_path(example["MODEL"])
    model.geom_margin[:] = 0
    data = mujoco.MjData(model)

    def collides(path):
        for data.qpos in example["poses_along"](path, 5000):
            mujoco.mj_kinematics(model, data)
            mujoco.mj_collision(model, data)
            if data.ncon:
                return True
        return False

    path = example["plan"]().path
    assert np.array_equal([path[0], path[-1]], model.key_qpos)
    assert collides(model.key_qpos) and not collides(path)


def test_roadmap(tmp_path):
    lazy, eager = re.findall(r"cost (\S+)", run("roadmap.py", tmp_path))
    assert lazy == eager


@pytest.mark.parametrize("dimensions", [4, 6])
def test_the_roadmap_agrees_with_networkx(dimensions):
    example = runpy.run_path(str(ROOT / "examples" / "roadmap.py"))
    roadmap = example["Roadmap"](dimensions, nodes=250)
    graph, points = networkx.DiGraph(), np.array(roadmap.points)
    for a, near in enumerate(roadmap.neighbours):
        for b in near:
            motion = np.linspace(points[a], points[b], 200)
            if np.linalg.norm(motion[:, None] - roadmap.centres, axis=2).min() > roadmap.radius:
                graph.add_edge(a, b, weight=math.dist(points[a], points[b]))
    result = para.plan(roadmap.domain(), 0, 1)
    assert result.cost == pytest.approx(networkx.dijkstra_path_length(graph, 0, 1))
    assert networkx.is_path(graph, result.path)
    assert result.stats.failed_checks > 0


def test_the_arm_takes_a_target_that_cannot_be_hashed():
    pytest.importorskip("mujoco")
    arm = runpy.run_path(str(ROOT / "examples" / "arm.py"))
    result = para.plan(arm["make_domain"](), arm["START"], list(arm["TARGET"]), max_expansions=5)
    assert result.stats.expansions == 5


def test_mountain_car(tmp_path):
    planned, replayed = re.findall(r"(\d+) steps", run("mountain_car.py", tmp_path))
    assert planned == replayed


def test_replanning(tmp_path):
    printed = run("replanning.py", tmp_path)
    steps = int(re.match(r"at \(45, 15\) after (\d+) steps", printed)[1])
    kept, afresh = (int(n.replace(",", "")) for n in re.findall(r"(\S+) calls", printed))
    assert 0 < 3 * kept < afresh
    with Image.open(tmp_path / "replanning.gif") as animation:
        assert animation.n_frames == steps + 1


def test_the_robots_plans_are_the_best_for_what_it_knows():
    robot = runpy.run_path(str(ROOT / "examples" / "replanning.py"))
    for cell, walls, result in robot["drive"](workers=1):
        obstacles = np.zeros((robot["HEIGHT"], robot["WIDTH"]))
        for x, y in walls:
            obstacles[y, x] = 1
        grid = para.Grid.from_obstacles(obstacles)
        best = para.plan(grid, cell, robot["GOAL"], algorithm="astar")
        assert result.cost == pytest.approx(best.cost)
        assert cell not in robot["WALLS"]


def test_blocks_gives_a_valid_plan_as_short_as_blind_search_finds(tmp_path):
    *steps, cost, stats = run("blocks.py", tmp_path, "6").splitlines()
    task = runpy.run_path(str(ROOT / "examples" / "blocks.py"))["restacking"](6)
    operators, state = {op.name: op for op in task.operators}, task.initial_state
    for step in steps:
        assert operators[step].applicable(state)
        state = operators[step].apply(state)
    assert task.goal_reached(state)
    assert cost == f"{len(steps)} steps" == f"{len(breadth_first_search(task))} steps"
    assert "2 process workers" in stats


def test_the_learned_puzzle_keeps_its_bounds(tmp_path):
    lines = run("learned_puzzle.py", tmp_path, "3", "100").splitlines()
    puzzle = para.SlidingPuzzle(3)
    assert len(lines) == 12
    for board, *answers in (lines[n : n + 4] for n in range(0, 12, 4)):
        fewest = para.plan(puzzle, board, puzzle.goal).cost
        for answer in answers:
            moves, bound = map(float, re.search(r"(\d+) moves, at most (\S+)", answer).groups())
            assert fewest <= moves <= (bound + 0.005) * fewest
            assert bound <= 2


def test_the_puzzles_network_learns():
    example = runpy.run_path(str(ROOT / "examples" / "learned_puzzle.py"))
    unseen = example["walks"](4, 100, 60, np.random.default_rng(5))
    guesses = example["train"](4, steps=150)(unseen.reshape(-1, 16), None)
    moves = np.repeat(np.arange(1, 61), 100)
    assert np.mean((guesses - moves) ** 2) < moves.var() / 2


def test_paid_service(tmp_path):
    printed = run("paid_service.py", tmp_path)
    example = runpy.run_path(str(ROOT / "examples" / "paid_service.py"))
    domain = para.Domain(lambda cell: example["moves"](*cell), math.dist)
    assert f"cost {para.plan(domain, (0, 0), (16, 0)).cost:.3f} after" in printed
    assert printed.startswith("killed after")
    # A worker may have one more call waiting behind the one that it is making.
    assert int(re.search(r"(\d+) were paid twice", printed)[1]) <= 2 * example["WORKERS"]


def test_remote(tmp_path):
    printed = run("remote.py", tmp_path)
    moves = runpy.run_path(str(ROOT / "examples" / "remote.py"))["Simulator"].moves
    graph = networkx.DiGraph()
    for x in range(17):
        for y in range(-9, 10):
            graph.add_weighted_edges_from(((x, y), *move) for move in moves(x, y))
    assert f"cost {networkx.dijkstra_path_length(graph, (0, 0), (16, 0)):.3f}\n" in printed
    assert "times 503" in printed


def test_job_queue(tmp_path):
    printed = run("job_queue.py", tmp_path)
    successors = runpy.run_path(str(ROOT / "examples" / "job_queue.py"))["successors"]
    graph = networkx.DiGraph()
    for cell in itertools.product(range(17), range(-9, 10)):
        graph.add_weighted_edges_from((cell, *edge) for edge in successors(cell))
    assert f"cost {networkx.dijkstra_path_length(graph, (0, 0), (16, 0)):.3f}," in printed
    jobs, put_back = map(int, re.search(r"(\d+) jobs, of which (\d+)", printed).groups())
    assert 0 < put_back < jobs
