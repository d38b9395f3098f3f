import math
import re
import runpy
import subprocess
import sys

import networkx
import numpy as np
import pytest
from PIL import Image

import para
from tests.support import ROOT


def run(name, folder):
    command = [sys.executable, str(ROOT / "examples" / name)]
    return subprocess.check_output(command, text=True, cwd=folder)


def test_cities(tmp_path):
    printed = run("cities.py", tmp_path)
    assert "Watertown > Syracuse > Binghamton > New York: 331 minutes" in printed
    assert "Watertown > Massena > Plattsburgh: 232 minutes" in printed


def test_puzzle(tmp_path):
    assert "at most 1.00 times the fewest\nslide" in run("puzzle.py", tmp_path)


def test_arm(tmp_path):
    printed = run("arm.py", tmp_path)
    assert "free at a tenth of the step" in printed
    lazy, eager = (int(n.replace(",", "")) for n in re.findall(r"(\S+) motions checked", printed))
    assert 0 < 10 * lazy < eager
    assert (tmp_path / "arm.png").read_bytes().startswith(b"\x89PNG")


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
