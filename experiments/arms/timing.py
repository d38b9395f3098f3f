"""Wall time in continuous spaces: beside OMPL, with workers, and in a search that cannot end."""

from __future__ import annotations

import math
import random
import subprocess
import sys
import time
from collections.abc import Iterator

import para
from experiments.arms.planners import (
    BEST_RANGE,
    HAS_OMPL,
    Checker,
    domain_of,
    with_ompl,
    with_para,
)
from experiments.arms.problems import Problem
from experiments.arms.simulator import MujocoChecker
from experiments.arms.spheres import with_valid_ends
from experiments.arms.verify import verify
from experiments.harness import ROOT, Row, Setup, figure, seconds_for, warm_planner


def run(setup: Setup) -> Iterator[Row]:
    problems = with_valid_ends("Panda", setup)
    random.Random(setup.seed).shuffle(problems)
    if HAS_OMPL:
        yield from _beside_ompl(problems[: setup.pick(21, 1)], setup.seed)
    name = "a check computing for 1 ms: 2 worker processes against one"
    for problem in problems[: setup.pick(7, 1)]:
        speed_up = _speed_up(problem, setup, 1e-3, "computing", 2, "process")
        yield figure(name, speed_up, ">= 1.6")
    name = "a check waiting 5 ms: 32 worker threads against one"
    for problem in problems[: setup.pick(5, 1)]:
        yield figure(name, _speed_up(problem, setup, 5e-3, "waiting", 32, "thread"), ">= 10")
    yield from _no_way_through(setup)
    yield from _disc(setup)


def _beside_ompl(problems: list[Problem], seed: int) -> Iterator[Row]:
    with_para(problems[0], MujocoChecker(problems[0]), seed)  # Neither pays for its imports.
    with_ompl(problems[0], MujocoChecker(problems[0]), seed, BEST_RANGE)
    for turn, problem in enumerate(problems):
        quick = MujocoChecker(problem)
        slow = para.slowed(domain_of(problem, quick, seed), 1e-4, work="computing").is_valid
        for name, is_valid, target in (
            ("a check computing for 0.1 ms", slow, ">= 3"),
            ("the MuJoCo checker", quick, ">= 1"),
        ):
            order = ("para", "OMPL") if turn % 2 else ("OMPL", "para")
            seconds = {each: _seconds(each, problem, is_valid, seed) for each in order}
            ratio = seconds["OMPL"] / seconds["para"]
            yield figure(f"{name}, one core: OMPL's time over para's", ratio, target)
            for library in ("para", "OMPL"):
                yield figure(f"{name}: {library}'s time", seconds[library] * 1e3, unit=" ms")
        call = sum(seconds_for(quick, q) for q in (problem.start, problem.goal) * 50) / 100
        yield figure("the MuJoCo checker: one call, at a start or goal", call * 1e6, unit=" µs")


def _seconds(library: str, problem: Problem, is_valid: Checker, seed: int) -> float:
    began = time.perf_counter()
    if library == "para":
        attempt = with_para(problem, is_valid, seed)
    else:
        attempt = with_ompl(problem, is_valid, seed, BEST_RANGE)
    seconds = time.perf_counter() - began
    if library == "para":  # Should OMPL give up, its time until then flatters it.
        assert verify(problem, attempt.path, attempt.length).is_sound
    return seconds


def _speed_up(
    problem: Problem, setup: Setup, delay: float, work: str, workers: int, backend: str
) -> float:
    domain = domain_of(problem, para.per_worker(MujocoChecker, problem), setup.seed)
    domain, seconds = para.slowed(domain, setup.pick(delay, delay / 20), work=work), []
    for crew in ({}, {"workers": workers, "backend": backend}):
        with warm_planner(domain, **crew) as planner:
            result = planner.plan(problem.start, problem.goal)
        assert verify(problem, result.path, result.cost).is_sound
        seconds.append(result.stats.wall_time)
    return seconds[0] / seconds[1]


def _no_way_through(setup: Setup) -> Iterator[Row]:
    calls = setup.pick(10_000, 100)
    command = [sys.executable, "-c", _WALLED_OFF, str(calls), str(setup.seed)]
    short, long, megabytes = map(float, subprocess.check_output(command, cwd=ROOT).split())
    name = f"no way through in 7 dimensions, {10 * calls:,} calls"
    yield figure(f"{name}: time over that of {calls:,}", long / short, "<= 15")
    yield figure(f"{name}: time", long, unit=" s")
    yield figure(f"{name}: the process's peak memory", megabytes, "<= 200", " MB")


# This runs in a process of its own, so that the memory is para's alone.
_WALLED_OFF = """
import pathlib, resource, statistics, sys, para
calls, seed = map(int, sys.argv[1:])
domain = para.Domain.continuous(
    [(-3, 3)] * 7, lambda q: abs(q[0]) > 0.25, resolution=1 / 32, seed=seed
)

def seconds(budget):
    result = para.plan(domain, [-2] * 7, [2] * 7, max_evaluations=budget)
    assert result.status is para.Status.LIMIT_REACHED and not result.path
    return result.stats.wall_time

print(statistics.median(seconds(calls) for _ in range(3)), seconds(10 * calls))
if sys.platform == "linux":  # There, getrusage includes the peak of the parent process.
    status = pathlib.Path("/proc/self/status").read_text()
    print(int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def _disc(setup: Setup) -> Iterator[Row]:
    radius, reach = 0.5, 0.9
    # The shortest path is a tangent, an arc and a tangent.
    optimum = 2 * math.sqrt(reach**2 - radius**2) + 2 * radius * math.asin(radius / reach)
    for repeat in setup.repeats(15):
        domain = para.Domain.continuous(
            [(-1, 1)] * 2,
            lambda q: math.hypot(*q) > radius,
            resolution=1 / 32,
            seed=100 * setup.seed + repeat,
        )
        result = para.plan(domain, (-reach, 0), (reach, 0))
        excess = 100 * (result.cost / optimum - 1)
        yield figure("a disc in a square: length above the optimum", excess, "<= 3", "%")
        yield figure("a disc in a square: calls", result.stats.evaluations, unit="")
