"""Calls of the checker and lengths of paths. No figure here depends on the machine's speed."""

from __future__ import annotations

import math
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from experiments.arms.planners import BEST_RANGE, HAS_OMPL, Attempt, with_ompl, with_para
from experiments.arms.problems import Problem
from experiments.arms.simulator import MujocoChecker
from experiments.arms.spheres import with_valid_ends
from experiments.arms.verify import Verdict, verify
from experiments.harness import Row, Setup, figure

PARA, FIRST, BATCHED = "para", "para at ε = ∞", "para at ε = ∞ in batches of 32"
TUNED, DEFAULT = f"OMPL at range {BEST_RANGE}", "OMPL at its default range"
_OPTIONS = {PARA: {}, FIRST: {"epsilon": math.inf}, BATCHED: {"epsilon": math.inf, "batch": 32}}
_RANGES = {TUNED: BEST_RANGE, DEFAULT: None}


class Selection(NamedTuple):
    """The first problems of each of a robot's scenes, and the planners that are run on them."""

    robot: str
    per_scene: int
    planners: tuple[str, ...]


# Where OMPL needs many calls it gets fewer problems, and para is shown on the same ones.
SELECTIONS = (
    Selection("Panda", 100, (PARA, FIRST)),
    Selection("Panda", 10, (PARA, BATCHED, TUNED, DEFAULT)),
    Selection("Fetch", 10, (PARA,)),
    Selection("Fetch", 1, (PARA, TUNED, DEFAULT)),
)
_TARGETS = {
    ("Panda", 100, PARA): {"solved": ">= 100", "calls": "<= 950", "length": "<= 4.68"},
    ("Panda", 100, FIRST): {"calls": "<= 450", "calls, 90th percentile": "<= 1400"},
    ("Panda", 10, BATCHED): {"batches": "<= 45"},
    ("Fetch", 10, PARA): {"solved": ">= 100", "calls": "<= 3500", "length": "<= 9.3"},
}


class Outcome(NamedTuple):
    attempt: Attempt
    verdict: Verdict | None


def run(setup: Setup) -> Iterator[Row]:
    """The table's rows, and after them the points of the curves, which have no `figure`."""
    posed = {robot: with_valid_ends(robot, setup) for robot in ("Panda", "Fetch")}
    groups = {
        (robot, per_scene, planner): [p for p in posed[robot] if p.number <= per_scene]
        for robot, per_scene, planners in SELECTIONS
        for planner in planners
        if HAS_OMPL or planner not in _RANGES
    }
    jobs = [(problem, planner) for (*_, planner), group in groups.items() for problem in group]
    outcomes = _attempt_all(list(dict.fromkeys(jobs)), setup)

    curves: list[Row] = []
    for (robot, per_scene, planner), group in groups.items():
        name, own = f"{robot}, {len(group)} problems", [outcomes[p, planner] for p in group]
        targets = _TARGETS.get((robot, per_scene, planner), {})
        for measure, value, unit in _measures(planner, own):
            yield figure(f"{name}, {planner}: {measure}", value, targets.get(measure, ""), unit)
        if planner not in (FIRST, BATCHED):
            labels = {"selection": f"{robot}, up to {per_scene} of each scene", "planner": planner}
            points = curve([attempt for attempt, _ in own], group[0].robot.max_calls)
            curves += [labels | point for point in points]

    for library, planners, target in (("para", _OPTIONS, "<= 0"), ("OMPL", _RANGES, "")):
        verdicts = [v for (_, planner), (_, v) in outcomes.items() if v and planner in planners]
        if verdicts:
            name = f"{library}: paths that fail verification, of {len(verdicts):,}"
            yield figure(name, sum(not verdict.is_sound for verdict in verdicts), target, "")
    yield from curves


def curve(attempts: list[Attempt], max_calls: int) -> Iterator[Row]:
    """The share solved and the median length within each budget. No path is infinitely long."""
    for calls in np.geomspace(100, max_calls, 60).round():
        lengths = [
            min((length for made, length in attempt.progress if made <= calls), default=math.inf)
            for attempt in attempts
        ]
        solved = 100 * np.isfinite(lengths).mean()
        yield {"calls": calls, "solved": solved, "length": np.median(lengths)}


def _attempt_all(jobs: list[tuple[Problem, str]], setup: Setup) -> dict[Any, Outcome]:
    jobs = jobs[::-1]  # The longest are last in the table, and would leave a process idle.
    arguments = (*zip(*jobs, strict=True), [setup.seed] * len(jobs))
    if setup.quick:
        return dict(zip(jobs, map(_attempt, *arguments), strict=True))
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(None, context, threadpool_limits, (1,)) as pool:
        return dict(zip(jobs, pool.map(_attempt, *arguments, chunksize=2), strict=True))


def _attempt(problem: Problem, planner: str, seed: int) -> Outcome:
    is_valid, passed = MujocoChecker(problem), []

    def recorded(q: np.ndarray) -> bool:
        if is_free := is_valid(q):
            passed.append(q.copy())
        return is_free

    if planner in _RANGES:
        attempt = with_ompl(problem, is_valid, seed, _RANGES[planner])
    else:
        attempt = with_para(problem, recorded, seed, **_OPTIONS[planner])
    if attempt.path is None:
        return Outcome(attempt, None)
    witnesses = None if planner in _RANGES else passed
    return Outcome(attempt, verify(problem, attempt.path, attempt.length, witnesses))


def _measures(planner: str, outcomes: list[Outcome]) -> Iterator[tuple[str, float, str]]:
    calls = [attempt.calls for attempt, _ in outcomes]
    if planner == BATCHED:
        yield "batches", np.median(calls), ""
        return
    solved = [(attempt, verdict) for attempt, verdict in outcomes if verdict]
    yield "solved", 100 * len(solved) / len(outcomes), "%"
    if planner != FIRST:
        first = [attempt.first_calls for attempt, _ in outcomes]
        yield "calls to the first path", np.median(first), ""
        yield "calls to the first path, 90th percentile", np.percentile(first, 90), ""
    yield "calls", np.median(calls), ""
    yield "calls, 90th percentile", np.percentile(calls, 90), ""
    if solved:
        yield "length", np.median([attempt.length for attempt, _ in solved]), ""
        grazing = np.mean([not verdict.is_finely_free for _, verdict in solved])
        yield "paths that fail at a quarter of the resolution", 100 * grazing, "%"
