"""Headline figures for work that is slow by nature: a simulator, and a lattice."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from PIL import Image

import para
from examples import arm
from experiments.harness import DATA, ROOT, Row, Setup, figure, warm_planner
from para.formats.rosmap import read_map
from para.formats.text import Source

SAMPLES = ROOT / "examples" / "samples"


def run(setup: Setup) -> Iterator[Row]:
    yield from _arm(setup)
    yield from _cubicle(setup)
    yield from _live_map(setup)
    with TemporaryDirectory() as folder:
        side = setup.pick((2000, 2500), (60, 70))
        _write_warehouse(Path(folder), *side, setup.pick(0.025, 0.25), setup.seed)
        primitives = setup.pick(DATA / "sbpl" / "mprim" / "pr2.mprim", SAMPLES / "cart.mprim")
        command = [sys.executable, "-c", _LARGE_PLAN, f"{folder}/map.yaml", str(primitives)]
        megabytes, seconds = map(float, subprocess.check_output(command).split())
    name = "a 2,000 × 2,500 map with 16 headings, corner to corner at ε = 1"
    yield figure(f"{name}: peak memory", megabytes, "<= 2000", " MB")
    yield figure(f"{name}: time", seconds, unit=" s")


def _arm(setup: Setup) -> Iterator[Row]:
    domain, query = arm.make_domain(), (arm.START, arm.TARGET)
    epsilon = setup.pick(arm.EPSILON, 10)
    with warm_planner(domain) as one, warm_planner(domain, workers=2) as two:
        for _ in setup.repeats(7):
            serial, parallel = (planner.plan(*query, epsilon=epsilon) for planner in (one, two))
            assert serial.path == parallel.path
            speed_up = serial.stats.wall_time / parallel.stats.wall_time
            yield figure("the arm, 2 worker processes, no artificial delay", speed_up, ">= 1.7")
            call = serial.stats.worker_time / serial.stats.evaluations
            yield figure("the arm: one state's successors", call * 1e3, unit=" ms")
    arm.verify(parallel.path)


def _cubicle(setup: Setup) -> Iterator[Row]:
    files = DATA / "sbpl/nav3d/cubicle-25mm-inflated-env.cfg", DATA / "sbpl/mprim/pr2.mprim"
    file, primitives = setup.pick(files, (SAMPLES / "hall.cfg", SAMPLES / "cart.mprim"))
    for _ in setup.repeats():
        # SBPL's own 14 s and 1.9 s set the targets. It was not run here.
        for epsilon, target in ((3, "<= 0.19"), (1, "<= 2.8")):
            lattice = para.load(file, primitives=primitives)  # Afresh, with no heuristic kept.
            result = warm_planner(lattice).plan(lattice.start, lattice.goal, epsilon=epsilon)
            assert setup.quick or 119407 <= result.cost <= 119407 * result.bound
            name = f"cubicle with `pr2.mprim`, ε = {epsilon}, the kernel, heuristic included"
            yield figure(name, result.stats.wall_time, target, " s")
    python, kernel = (
        para.plan(lattice, lattice.start, lattice.goal, algorithm=name)
        for name in ("astar", "auto")
    )
    assert python.cost == kernel.cost
    slow, fast = (r.stats.wall_time / r.stats.expansions for r in (python, kernel))
    name = "cubicle, ε = 1, heuristic ready: the kernel against the Python engine, per expansion"
    yield figure(name, slow / fast, ">= 30")


def _live_map(setup: Setup) -> Iterator[Row]:
    """A pallet of 1 m appears on the planned path, at each tenth from 20% to 80% of the way."""
    depot = DATA / "rosmap/depot/depot.yaml", DATA / "nav2/ackermann_5cm_0.5m.json"
    file, primitives = setup.pick(depot, (SAMPLES / "room.yaml", SAMPLES / "cart.json"))
    world = read_map(Source(file), free_thresh=0.196)
    robot = setup.pick({"footprint": (0.9, 0.6), "radius": 0.3, "reverse_penalty": 1.5}, {})
    start = setup.pick((2, 2, 0), (-0.5, 0.5, 0))
    goals = setup.pick([(19, 4.3, 0), (28, 13, 0), (28, 2, 0)], [(3.2, 0.5, 0)])
    side, corner = setup.pick(round(1 / world.resolution), 1), np.array(world.origin[:2])
    pallet = np.full((side, side), 100)

    def make(data: np.ndarray) -> Any:
        return para.occupancy_map(
            data, world.resolution, world.origin, primitives=primitives, **robot
        )

    for epsilon in (1.5, 1):
        name = f"depot, ε = {epsilon}: a 1 m patch on the path and a new plan"
        total = np.zeros(2)
        for goal, tenth in product(goals, setup.pick(range(2, 9), [5])):
            live, data = make(world.occupancy), world.occupancy.copy()
            planner = warm_planner(live)
            poses = live.poses(planner.plan(start, goal, epsilon=epsilon).path)
            centre = (poses[len(poses) * tenth // 10][:2] - corner) / world.resolution
            x, y = np.clip(centre.astype(int) - side // 2, 0, np.array(data.shape[::-1]) - side)
            data[y : y + side, x : x + side] = pallet
            began = time.perf_counter()
            live.update(pallet, at=(x, y))
            patched = planner.plan(start, goal, epsilon=epsilon)
            between = time.perf_counter()
            remade = para.plan(make(data), start, goal, epsilon=epsilon)
            patching, remaking = between - began, time.perf_counter() - between
            total += patching, remaking
            assert max(patched.cost, remade.cost) <= epsilon * min(patched.cost, remade.cost)
            yield figure(name, patching * 1e3, unit=" ms")
            yield figure(f"{name}, against making the map again", remaking / patching, ">= 5")
        yield figure(f"{name}, the same for all places together", float(total[1] / total[0]))


def _write_warehouse(folder: Path, width: int, height: int, resolution: float, seed: int) -> None:
    dice, pixels = np.random.default_rng(seed), np.full((height, width), 254, np.uint8)
    for _ in range(300):
        x, y = dice.integers(width // 20, width * 0.9), dice.integers(height // 20, height * 0.9)
        pixels[y : y + dice.integers(height // 25), x : x + dice.integers(width // 25)] = 0
    Image.fromarray(pixels).save(folder / "map.png")
    (folder / "map.yaml").write_text(
        f"image: map.png\nresolution: {resolution}\norigin: [0, 0, 0]\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.2\n"
    )


_LARGE_PLAN = """
import pathlib, resource, sys, para
domain = para.load(sys.argv[1], primitives=sys.argv[2])
cells = para.domain.space_of(domain).cells
far = cells.pose_of((cells.width - 2, cells.height - 2, 0))
planner = para.Planner(domain)
planner.warm_up()
result = planner.plan(cells.pose_of((1, 1, 0)), far)
assert result.bound == 1
if sys.platform == "linux":  # There, getrusage includes the peak of the parent process.
    peak = int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak / 1e6, result.stats.wall_time)
"""
