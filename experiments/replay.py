"""Headline figures for plans that a simulator replays, and for replanning as the world changes."""

from __future__ import annotations

import math
import random
import statistics
from collections.abc import Iterator

import numpy as np

import para
from examples import mountain_car as car
from experiments.harness import (
    DATA,
    Problem,
    Row,
    Setup,
    benchmark_query,
    figure,
    scenarios,
    seconds_for,
    warm_planner,
)

_STRIDE, _CHANGES = 10, 3  # The robot's steps between changes, and the cells in each.


def run(setup: Setup) -> Iterator[Row]:
    for part in (_replays, _waiting_car, _crossings, _worker_updates, _grid_updates):
        yield from part(setup)


def _replays(setup: Setup) -> Iterator[Row]:
    wrong = different = 0
    backend = setup.pick("process", "thread")
    with (
        warm_planner(car.make_domain()) as one,
        warm_planner(car.make_domain(), workers=4, backend=backend) as four,
    ):
        for seed in range(setup.seed, setup.seed + setup.pick(10, 1)):
            start, limit = car.first_state(seed), setup.pick(None, 300)
            plans = [
                planner.plan(start, car.FLAG, epsilon=epsilon, max_expansions=limit)
                for epsilon in setup.pick((20, 5, 1, [20, 5, 1]), (20,))
                for planner in (one, four)
            ]
            assert setup.quick or all(plans)
            for result in filter(None, plans):
                wrong += any(car.replay(s.actions, seed) != s.cost for s in result.solutions)
            pairs = zip(plans[::2], plans[1::2], strict=True)
            different += sum(a.actions != b.actions for a, b in pairs)
    yield figure("MountainCar: plans that miss the flag or their cost on replay", wrong, "<= 0", "")
    yield figure("MountainCar: plans that differ between 1 and 4 workers", different, "<= 0", "")


def _waiting_car(setup: Setup) -> Iterator[Row]:
    slow = para.slowed(car.make_domain(), setup.pick(0.002, 1e-4))
    query, limit = (car.first_state(setup.seed), car.FLAG), setup.pick(None, 50)
    serial = para.plan(slow, *query, max_expansions=limit)
    with warm_planner(slow, **setup.pick({"workers": 16}, {})) as planner:
        for _ in setup.repeats():
            result = planner.plan(*query, max_expansions=limit)
            assert result.actions == serial.actions
            speed_up = serial.stats.wall_time / result.stats.wall_time
            yield figure("MountainCar, waiting 2 ms, ε = 1, 16 workers", speed_up, ">= 10")


def _crossings(setup: Setup) -> Iterator[Row]:
    yield from _crossing(setup, "the usual query", benchmark_query(setup))
    if not setup.quick:
        grid, rows = scenarios(DATA / "movingai" / "den520d.map.scen")
        row = max(rows, key=lambda row: row.length)
        longest = Problem("den520d", grid, row.start, row.goal, row.length)
        yield from _crossing(setup, "its longest scenario", longest)


def _crossing(setup: Setup, route: str, problem: Problem) -> Iterator[Row]:
    """The cells that close are on the robot's plan, so that every change forces a new one."""
    dice = random.Random(setup.seed)
    for _ in setup.repeats():
        grid = para.Grid.from_obstacles(~problem.grid.passable)
        planners = [para.Planner(para.slowed(grid, 0), remember=kept) for kept in (False, True)]
        robot, calls = problem.start, []
        while True:
            afresh, remembering = (planner.plan(robot, problem.goal) for planner in planners)
            assert math.isclose(afresh.cost, remembering.cost)
            calls.append((afresh.stats.evaluations, remembering.stats.evaluations))
            if len(ahead := remembering.path[_STRIDE + 1 : -1]) < _CHANGES:
                break
            robot = remembering.path[_STRIDE]
            grid.update(dict.fromkeys(dice.sample(ahead, _CHANGES), math.inf))
        assert setup.quick or remembering
        name = f"den520d, {route}: calls without `remember` over calls with it"
        yield figure(name, np.divide(*np.sum(calls, axis=0)), ">= 10")
        without, with_it = np.sum(calls[1:], axis=0)
        yield figure(f"{name}, after the first plan", without / max(with_it, 1))


def _worker_updates(setup: Setup) -> Iterator[Row]:
    """Both sides end with `warm_up`, which waits until every worker is ready."""
    toll = [1]
    domain = para.Domain(lambda n: [(n + 1, toll[0])])
    for _ in setup.repeats():
        with para.Planner(domain, workers=setup.pick(32, 2), remember=True) as planner:
            starting = seconds_for(planner.warm_up)
            planner.plan(0, 5)
            toll[0] += 1
            updating = seconds_for(planner.update) + seconds_for(planner.warm_up)
            assert planner.plan(0, 5).cost == 5 * toll[0]
        name = "starting 32 workers: time over that of `planner.update`"
        yield figure(name, starting / updating, ">= 10")


def _grid_updates(setup: Setup) -> Iterator[Row]:
    sides = setup.pick((200, 2000), (20, 40))
    grids = [para.Grid.from_obstacles(np.zeros((side, side), bool)) for side in sides]
    for _ in setup.repeats():
        small, large = (_update_and_query(grid, setup.pick(100, 2)) for grid in grids)
        name = "`grid.update` of 10 cells and a short query"
        yield figure(f"{name}: time on 2,000 × 2,000 over 200 × 200", large / small, "<= 1.5")
        yield figure(f"{name}: time on 2,000 × 2,000", large * 1e3, unit=" ms")


def _update_and_query(grid: para.Grid, repeats: int) -> float:
    """A wall across the way closes and opens by turns."""
    wall = [(8, y) for y in range(3, 13)]
    with warm_planner(grid) as planner:

        def change(cost: float) -> None:
            grid.update(dict.fromkeys(wall, cost))
            assert (planner.plan((3, 8), (13, 8)).cost == 10) == (cost == 1)

        return statistics.median(seconds_for(change, cost) for cost in (math.inf, 1) * repeats)
