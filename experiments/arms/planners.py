"""para and OMPL's RRT-Connect behind one interface, with the same resolution and cap on calls."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import para
from experiments.arms.problems import RESOLUTION, Problem

HAS_OMPL = importlib.util.find_spec("ompl") is not None
BEST_RANGE = 0.5  # Of 0.25, 0.5, 1 and the default, on the Panda.
Checker = Callable[[Any], Any]


@dataclass
class Attempt:
    """`progress` has the calls made and the length reached at each path that was reported."""

    calls: int = 0
    progress: list[tuple[int, float]] = field(default_factory=list)
    path: list[Any] | None = None

    @property
    def length(self) -> float:
        return self.progress[-1][1]

    @property
    def first_calls(self) -> int:
        """Until the first path, or until the planner gave up."""
        return self.progress[0][0] if self.progress else self.calls


def domain_of(problem: Problem, is_valid: Checker, seed: int) -> para.Domain:
    bounds = problem.robot.bounds
    return para.Domain.continuous(bounds, is_valid, resolution=RESOLUTION, seed=problem.seed(seed))


def with_para(
    problem: Problem, is_valid: Checker, seed: int, batch: int | None = None, **options: Any
) -> Attempt:
    """One worker. With `batch`, a call takes up to that many poses."""
    attempt = Attempt()

    def counted(q: Any) -> Any:
        attempt.calls += 1
        return is_valid(q)

    def counted_batch(poses: Any) -> list[Any]:
        attempt.calls += 1
        return [is_valid(q) for q in poses]

    result = para.plan(
        domain_of(problem, para.batched(counted_batch, batch) if batch else counted, seed),
        problem.start,
        problem.goal,
        max_evaluations=problem.robot.max_calls,
        on_solution=lambda solution: attempt.progress.append((attempt.calls, solution.cost)),
        **options,
    )
    if result.path:
        attempt.path = result.path
        attempt.progress.append((attempt.calls, result.cost))
    return attempt


def with_ompl(problem: Problem, is_valid: Checker, seed: int, step: float | None) -> Attempt:
    """RRT-Connect with the range `step`, or its default, and then `simplifyMax`."""
    from ompl import base, geometric, util

    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(problem.seed(seed))
    attempt, axes, max_calls = Attempt(), slice(0, len(problem.start)), problem.robot.max_calls

    def counted(state: Any) -> bool:
        attempt.calls += 1
        return is_valid(state[axes])

    space = base.RealVectorStateSpace()
    for low, high in problem.robot.bounds:
        space.addDimension(low, high)
    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(counted)
    information = setup.getSpaceInformation()
    information.setStateValidityCheckingResolution(RESOLUTION / space.getMaximumExtent())
    start, goal = space.allocState(), space.allocState()
    start[axes], goal[axes] = problem.start, problem.goal
    setup.setStartAndGoalStates(start, goal)
    planner = geometric.RRTConnect(information)
    if step is not None:
        planner.setRange(step)
    setup.setPlanner(planner)

    setup.solve(base.PlannerTerminationCondition(lambda: attempt.calls >= max_calls))
    if setup.haveExactSolutionPath():
        path = setup.getSolutionPath()
        attempt.progress.append((attempt.calls, path.length()))
        setup.getPathSimplifier().simplifyMax(path)
        attempt.progress.append((attempt.calls, path.length()))
        attempt.path = [path.getState(i)[axes] for i in range(path.getStateCount())]
    return attempt
