"""Headline figures for lazy search: what laziness gains, and what workers add to it."""

from __future__ import annotations

import gc
import json
import math
import random
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

import para
from examples import arm
from experiments import nav2d as robot
from experiments.harness import (
    DATA,
    ROOT,
    Row,
    Setup,
    benchmark_query,
    figure,
    seconds_for,
    warm_planner,
)


def nav2d(setup: Setup) -> Iterator[Row]:
    """Totals over all 150 queries. The sides take turns, query by query."""
    worlds = [robot.small_world()] if setup.quick else list(robot.load(DATA / "nav2d"))
    many = {"workers": setup.pick(32, 2)}
    yield from _first_ten(setup, worlds[0][0], worlds[0][1][:10])
    (_, eager), (_, lazy) = _totals(worlds, 0, 1, {"algorithm": "edge"}, {})
    yield figure("ε = 1, one worker: the eager search's checks over lazy's", eager / lazy, ">= 30")
    for delay, epsilon, target in ((5, 1, ">= 19"), (5, 50, ">= 17"), (1, 1, ">= 14")):
        seconds = setup.pick(delay / 1e3, 1e-4)
        sides = _totals(worlds, seconds, epsilon, {"algorithm": "edge", **many}, many, {})
        (edge, _), (parallel, _), (alone, _) = sides
        name = f"waiting {delay} ms, ε = {epsilon}"
        yield figure(f"{name}, 32 workers: lazy against `edge`", edge / parallel, target)
        yield figure(f"{name}: lazy with 32 workers against lazy with one", alone / parallel)


def _first_ten(setup: Setup, world: robot.World, trips: list[robot.Trip]) -> Iterator[Row]:
    """The queries on which MPLP was measured."""
    with warm_planner(world.domain()) as planner:
        for _ in setup.repeats(15):
            ours = sum(seconds_for(planner.plan, trip.start, trip.goal) for trip in trips)
            plain = sum(seconds_for(robot.plain_astar, world, trip) for trip in trips)
            name = "ten queries, one worker, no delay: time over a `heapq` A* of the guesses"
            yield figure(name, ours / plain, "<= 2")
    for delay in (5, 1):
        slow = para.slowed(world.domain(), setup.pick(delay / 1e3, 1e-4))
        with warm_planner(slow, workers=setup.pick(32, 2)) as planner:
            for _ in setup.repeats(9):
                runs = [_timed(planner, world, trip, delay / 1e3) for trip in trips]
                seconds, checks = map(sum, zip(*runs, strict=True))
                name = f"ten queries, waiting {delay} ms, 32 workers"
                yield figure(f"{name}: time", seconds * 1e3, unit=" ms")
                yield figure(f"{name}: checks", checks, "<= 436", "")


def _timed(
    planner: para.Planner, world: robot.World, trip: robot.Trip, delay: float, epsilon: float = 1
) -> tuple[float, int]:
    result = planner.plan(trip.start, trip.goal, epsilon=epsilon)
    trip.validate(world, result)
    time.sleep(2 * delay)  # Let speculative calls end.
    return result.stats.wall_time, result.stats.evaluations


def _totals(worlds: list[Any], delay: float, epsilon: float, *sides: Any) -> list[list[float]]:
    """Each side's seconds and checks."""
    totals = [[0.0, 0.0] for _ in sides]
    for world, trips in worlds:
        domain = para.slowed(world.domain(), delay) if delay else world.domain()
        planners = [warm_planner(domain, **options) for options in sides]
        for trip in trips:
            for planner, total in zip(planners, totals, strict=True):
                seconds, checks = _timed(planner, world, trip, delay, epsilon)
                total[:] = total[0] + seconds, total[1] + checks
        for planner in planners:
            planner.close()
    return totals


def run(setup: Setup) -> Iterator[Row]:
    yield from _arm(setup)
    yield from _empty_guess(setup)
    yield from _worst_cases(setup)
    for _ in setup.repeats():
        small, large = (_in_fresh_process(n) for n in setup.pick((30_000, 300_000), (100, 1000)))
        for what in ("time", "memory"):
            yield figure(f"ten times the states: {what}", large[what] / small[what], "<= 15")


def _arm(setup: Setup) -> Iterator[Row]:
    for _ in setup.repeats(5):
        eager, lazy = (
            para.plan(make(), arm.START, arm.TARGET, epsilon=setup.pick(arm.EPSILON, 10))
            for make in (arm.make_domain, arm.make_lazy_domain)
        )
        arm.verify(lazy.path)
        speed_up = eager.stats.wall_time / lazy.stats.wall_time
        yield figure("the arm, one core, no delay: lazy against eager", speed_up, ">= 7")


def _empty_guess(setup: Setup) -> Iterator[Row]:
    problem = benchmark_query(setup)
    slow = para.slowed(problem.grid, setup.pick(0.005, 1e-4), per_edge=True)
    # The whole serial search would take three minutes, all of it in equal calls.
    sample = para.plan(slow, problem.start, problem.goal, max_expansions=50).stats
    expansions = problem.solve(para.Planner(problem.grid, algorithm="astar")).stats.expansions
    serial = sample.wall_time / sample.expansions * expansions
    with warm_planner(slow, algorithm="lazy", workers=setup.pick(32, 2)) as planner:
        for _ in setup.repeats(5):
            name = "guessing an empty grid, waiting 5 ms, 32 workers, against serial A* (scaled)"
            yield figure(name, serial / problem.solve(planner).stats.wall_time, ">= 100")


def _worst_cases(setup: Setup) -> Iterator[Row]:
    problem, dice, nodes = benchmark_query(setup), random.Random(setup.seed), setup.pick(3000, 50)
    guesses = [
        [(b, dice.randint(1, 9)) for b in dice.sample(range(nodes), 40)] for _ in range(nodes)
    ]
    real = {(a, b) for a in range(nodes) for b, _ in dice.sample(guesses[a], 2)}
    liar = para.Domain.lazy(guesses.__getitem__, lambda a, b: (a, b) in real)
    grid_query = problem.start, problem.goal
    cases = {
        "95% of guesses wrong, free checks": (liar, (0, -1), {}),
        "95% of guesses wrong, checks computing 0.05 ms": (
            para.slowed(liar, 5e-5, work="computing"), (0, -1), {},
        ),
        "95% of guesses wrong, waiting 1 ms, 32 workers": (
            para.slowed(liar, 1e-3), (0, 1), {"workers": setup.pick(32, 2)},
        ),
        "guessing an empty grid, free checks": (problem.grid, grid_query, {}),
    }  # fmt: skip
    for name, (domain, query, options) in cases.items():
        eager_algorithm = "edge" if options else "runahead"
        split = para.slowed(domain, 0, per_edge=True) if domain is problem.grid else domain
        with (
            warm_planner(split, algorithm=eager_algorithm, **options) as eager,
            warm_planner(split, algorithm="lazy", **options) as lazy,
        ):
            for _ in setup.repeats():
                theirs, ours = eager.plan(*query), lazy.plan(*query)
                assert math.isclose(ours.cost, theirs.cost)
                ratio = ours.stats.wall_time / theirs.stats.wall_time
                yield figure(f"time over the eager search's: {name}", ratio, "<= 2")


def growth(setup: Setup) -> Iterator[Row]:
    """Shapes of graph on which a scan of the goals, or of a state's ways in, is quadratic."""
    shapes = {
        "the goals": (_many_goals, 1),
        "the ways into one state": (_many_ways_in, 1),
        "the ways into one state, 2 threads": (_many_ways_in, 2),
    }
    size = setup.pick(400, 10)
    for name, (shape, workers) in shapes.items():
        _cpu_time(shape, size, workers)  # The first search pays for imports.
        for _ in setup.repeats():
            # Ten small searches take about as long as the large one, so noise affects both alike.
            small = fmean(_cpu_time(shape, size, workers) for _ in range(10))
            large = _cpu_time(shape, 10 * size, workers)
            yield figure(f"ten times {name}: time", large / small, "<= 20")


def _cpu_time(
    shape: Callable[[int], tuple[para.Domain, list[Any]]], size: int, workers: int
) -> float:
    domain, best = shape(size)
    backend = "thread" if workers > 1 else "inline"
    with warm_planner(domain, workers=workers, backend=backend) as planner:
        gc.collect()
        began = time.process_time()
        result = planner.plan(best[0], best[-1])
        seconds = time.process_time() - began
    assert result.path == best
    return seconds


def _many_goals(exits: int) -> tuple[para.Domain, list[Any]]:
    """A road with a goal beside each stop, and its best path: the first exit.

    Any exit costs more than the whole road, so every goal is reached before one is taken.
    """

    def guess(state: tuple[str, int]) -> list[Any]:
        kind, stop = state
        if kind == "exit":
            return []
        leave = (("exit", stop), 2 * exits)
        return [leave, (("road", stop + 1), 1)] if stop + 1 < exits else [leave]

    domain = para.Domain.lazy(guess, lambda a, b: True, is_goal=lambda state, _: state[0] == "exit")
    return domain, [("road", 0), ("exit", 0)]


def _many_ways_in(doors: int) -> tuple[para.Domain, list[Any]]:
    """A room with many doors, and the only path into it: through the farthest door."""
    guesses = {"hall": [(door, doors + door) for door in range(doors)], "room": []}
    guesses |= {door: [("room", doors)] for door in range(doors)}
    domain = para.Domain.lazy(guesses.__getitem__, lambda a, b: a in ("hall", doors - 1))
    return domain, ["hall", doors - 1, "room"]


def _in_fresh_process(states: int) -> Any:
    command = [sys.executable, "-c", f"from experiments.lazy import grow; grow({states})"]
    return json.loads(subprocess.check_output(command, cwd=ROOT))


def grow(states: int) -> None:
    """Cross a square of so many cells, with no heuristic and a tenth of the edges absent."""
    side = math.isqrt(states)

    def guess(cell: tuple[int, int]) -> list[Any]:
        x, y = cell
        near = ((x + 1, y), (x, y + 1), (x - 1, y), (x, y - 1))
        return [(other, 1) for other in near if min(other) >= 0 and max(other) < side]

    domain = para.Domain.lazy(guess, lambda a, b: a == (0, 0) or hash((a, b)) % 10 > 0)
    seconds = para.plan(domain, (0, 0), (side - 2, side - 2)).stats.wall_time
    tracemalloc.start()
    para.plan(domain, (0, 0), (side - 2, side - 2))
    print(json.dumps({"time": seconds, "memory": tracemalloc.get_traced_memory()[1]}))
