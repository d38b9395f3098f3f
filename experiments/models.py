"""Headline figures for coroutines, batches, heuristics in the workers and a learned guide."""

from __future__ import annotations

import asyncio
import random
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

from threadpoolctl import threadpool_limits

import para
from examples import blocks, learned_puzzle
from experiments.harness import Problem, Row, Setup, benchmark_query, figure, warm_planner

_SAMPLE = 200  # Calls from which the time of a serial search that only sleeps is scaled.


def run(setup: Setup) -> Iterator[Row]:
    problem = benchmark_query(setup)
    yield from _coroutines(setup, problem)
    yield from _batches(problem)
    yield from _batched_guide(setup, problem)
    yield from _waiting_heuristic(setup, problem)
    yield from _lm_cut(setup)
    with threadpool_limits(1):
        yield from _puzzle(setup)


class _Counted:
    """Counts and times the calls of a function whose first argument is a list."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.calls, self.items, self.seconds = function, 0, 0, 0.0

    def __call__(self, items: list[Any], *rest: Any) -> Any:
        began = time.perf_counter()
        answers = self.function(items, *rest)
        self.seconds += time.perf_counter() - began
        self.calls, self.items = self.calls + 1, self.items + len(items)
        return answers


def _coroutines(setup: Setup, problem: Problem) -> Iterator[Row]:
    grid, delay = problem.grid, setup.pick(0.02, 1e-4)

    async def successors(cell: Any) -> Any:
        await asyncio.sleep(delay)
        return grid.successors(cell)

    async def awaited_in_turn(calls: int) -> float:
        began = time.perf_counter()
        for _ in range(calls):
            await successors(problem.start)
        return (time.perf_counter() - began) / calls

    calls = problem.solve(para.Planner(grid, algorithm="astar")).stats.evaluations
    serial = calls * asyncio.run(awaited_in_turn(setup.pick(_SAMPLE, 5)))
    with warm_planner(para.Domain(successors, grid.heuristic), workers=32) as planner:
        for _ in setup.repeats():
            name = "`async def` waiting 20 ms, 32 in flight, against serial (scaled)"
            yield figure(name, serial / problem.solve(planner).stats.wall_time, ">= 23")


def _batches(problem: Problem) -> Iterator[Row]:
    grid = problem.grid
    many = _Counted(lambda cells: [grid.successors(cell) for cell in cells])
    problem.solve(para.Planner(para.Domain(para.batched(many, 64), grid.heuristic)))
    yield figure("`batched` with size 64, one worker: calls", many.calls, "<= 230", "")
    yield figure("`batched` with size 64, one worker: states in them", many.items, unit="")


def _batched_guide(setup: Setup, problem: Problem) -> Iterator[Row]:
    """The guide stands for a good model: it is the true distance, off by up to a tenth."""
    grid, dice = problem.grid, random.Random(setup.seed)
    distances = sorted(para.distances(grid, problem.goal).items())
    noisy = {cell: distance * dice.uniform(0.9, 1.1) for cell, distance in distances}

    def solve(in_batches: bool, wait: float) -> tuple[_Counted, para.Stats]:
        def estimate(cells: list[Any], goal: Any) -> list[float]:
            if wait:
                time.sleep(wait)
            return [noisy[cell] for cell in cells]

        model = _Counted(estimate)
        guide = para.batched(model, 64) if in_batches else lambda c, goal: model([c], goal)[0]
        domain = para.Domain(grid.successors, grid.heuristic, guide=guide)
        return model, problem.solve(para.Planner(domain), epsilon=3).stats

    name = "a noisy guide in batches of 64 at ε = 3"
    (singly, serial), (together, stats) = solve(False, 0), solve(True, 0)
    fewer = singly.calls / together.calls
    yield figure(f"{name}: calls of the model, unbatched over batched", fewer, ">= 12")
    yield figure(f"{name}: states estimated, batched over unbatched", together.items / singly.items)
    more = (stats.evaluations - together.items) / serial.evaluations
    yield figure(f"{name}: calls of `successors`, batched over unbatched", more)
    for label, wait in ("no wait", 0), ("each call waiting 1 ms", setup.pick(1e-3, 0)):
        for _ in setup.repeats():
            speed_up = solve(False, wait)[1].wall_time / solve(True, wait)[1].wall_time
            yield figure(f"{name}: against unbatched, {label}", speed_up)


def _waiting_heuristic(setup: Setup, problem: Problem) -> Iterator[Row]:
    grid, delay = problem.grid, setup.pick(0.005, 1e-5)
    successors, estimate = grid.successors, grid.heuristic

    def waiting(cell: Any, goal: Any) -> Any:
        time.sleep(delay)
        return estimate(cell, goal)

    here = para.Domain(successors, waiting)
    # Neither side can overlap these waits, so one pair says enough, and it takes most of a minute.
    serial = problem.solve(para.Planner(here)).stats.wall_time
    with warm_planner(here, workers=setup.pick(8, 2)) as planner:
        name = "a heuristic waiting 5 ms, not in the workers: time with 8 workers over one's"
        yield figure(name, problem.solve(planner).stats.wall_time / serial, "<= 1.15")
    there = para.Domain(successors, para.in_workers(waiting))
    with warm_planner(there, workers=setup.pick(32, 2)) as planner:
        for _ in setup.repeats():
            name = "the same heuristic `in_workers`, 32 workers, against serial"
            yield figure(name, serial / problem.solve(planner).stats.wall_time, ">= 18")


def _lm_cut(setup: Setup) -> Iterator[Row]:
    tasks = [blocks.restacking(setup.pick(8, 4), seed) for seed in range(setup.pick(3, 1))]
    for _ in setup.repeats():
        serial, parallel = map(sum, zip(*map(_serial_and_parallel_seconds, tasks), strict=True))
        yield figure("LM-cut, 2 worker processes, no artificial delay", serial / parallel, ">= 1.6")


def _serial_and_parallel_seconds(task: Any) -> tuple[float, float]:
    domain, query = blocks.make_domain(task), (task.initial_state, task.goals)
    plain = para.Domain(domain.successors, blocks.LmCut(task), is_goal=domain.is_goal)
    with warm_planner(domain, workers=2) as two, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*inconsistent", para.ParaWarning)
        serial, parallel = para.plan(plain, *query), two.plan(*query)
    _walk(domain, parallel, task.initial_state)
    assert task.goal_reached(parallel.path[-1])
    assert serial.cost == parallel.cost
    return serial.stats.wall_time, parallel.stats.wall_time


def _puzzle(setup: Setup) -> Iterator[Row]:
    """Totals over the boards. The sides take turns, board by board."""
    width = setup.pick(4, 3)
    puzzle = para.SlidingPuzzle(width, heuristic="manhattan")
    network = learned_puzzle.train(width, setup.pick(2000, 30))
    boards = learned_puzzle.scrambled(width, setup.pick(5, 1), setup.seed)
    singly, together = _Counted(network), _Counted(network)

    def distant(boards: list[Any], goal: Any) -> Any:
        time.sleep(setup.pick(1e-3, 0))
        return network(boards, goal)

    guides = {
        "distant": lambda board, goal: distant([board], goal)[0],
        "distant, batched": para.batched(distant, learned_puzzle.BATCH),
        "no guide": None,
        "unbatched": lambda board, goal: singly([board], goal)[0],
        "batched": para.batched(together, learned_puzzle.BATCH),
    }
    seconds, expansions = Counter[str](), Counter[str]()
    for board in boards:
        for side, guide in guides.items():
            domain = learned_puzzle.make_domain(puzzle, guide)
            result = para.plan(domain, board, puzzle.goal, epsilon=2)
            _walk(puzzle, result, board)
            assert result.path[-1] == puzzle.goal
            assert result.bound <= 2
            seconds.update({side: result.stats.wall_time})
            expansions[side] += result.stats.expansions
    name = "the puzzle at ε = 2"
    for side, target in ("unbatched", ">= 3"), ("no guide", ""):
        speed_up = seconds[side] / seconds["batched"]
        yield figure(f"{name}: the batched guide, against {side}", speed_up, target)
    speed_up = seconds["distant"] / seconds["distant, batched"]
    yield figure(f"{name}: batched against unbatched, with each call also waiting 1 ms", speed_up)
    fewer = expansions["no guide"] / expansions["batched"]
    yield figure(f"{name}: expansions with no guide over those with it", fewer)
    fewer = singly.calls / together.calls
    yield figure(f"{name}: calls of the network, unbatched over batched", fewer)
    yield figure(f"{name}: boards in a batch", together.items / together.calls, unit="")
    for side, counted in ("unbatched", singly), ("batched", together):
        share = 100 * counted.seconds / seconds[side]
        yield figure(f"{name}, {side}: time inside the network", share, unit="%")


def _walk(domain: para.Domain, result: para.Result, start: Any) -> None:
    """Every step costs 1 in these domains."""
    assert (result.path[0], result.cost) == (start, len(result.path) - 1)
    for a, b in pairwise(result.path):
        assert b in [edge[0] for edge in domain.successors(a)]
