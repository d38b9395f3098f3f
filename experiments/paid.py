"""Calls that cost money: a limit on their rate, and several best paths."""

from __future__ import annotations

import heapq
import math
import random
import time
from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice

import para
from experiments.harness import (
    Problem,
    Row,
    Setup,
    benchmark_query,
    figure,
    warm_planner,
)
from para.domains.rooms import rooms


def run(setup: Setup) -> Iterator[Row]:
    yield from _rates(setup)
    yield _tree(setup)
    yield from _grid(benchmark_query(setup), setup.pick(20, 2))


def _rates(setup: Setup) -> Iterator[Row]:
    """At 2 ms one worker could pass the rate. At 30 ms it could not, and four could."""
    grid, rate = rooms(3, 2, setup.seed), setup.pick(100, 10_000)
    for wait in setup.pick((0.002, 0.03), (0.001,)):
        runs = [_limited(grid, workers, rate, wait) for workers in (1, 16)]
        (alone, _), (together, begun) = runs
        busiest = max(bisect_left(begun, at + 1) - index for index, at in enumerate(begun))
        name = f"rate={rate}, waiting {wait * 1000:g} ms, 16 workers"
        yield figure(f"{name}: calls in the busiest second", busiest, f"<= {rate}", "")
        yield figure(f"{name}: time over one worker's", together / alone, "<= 1")
        yield figure(f"{name}: calls over one worker's", len(begun) / len(runs[0][1]))


def _limited(grid: para.Grid, workers: int, rate: int, wait: float) -> tuple[float, list[float]]:
    begun: list[float] = []

    def successors(cell: tuple[int, int]) -> list:
        begun.append(time.perf_counter())
        time.sleep(wait)
        return grid.successors(cell)

    domain = para.Domain(successors, grid.heuristic)
    with warm_planner(domain, workers=workers, backend="thread", rate=rate) as planner:
        result = planner.plan((3, 21), (33, 3))
    assert math.isclose(result.cost, para.plan(grid, (3, 21), (33, 3)).cost)
    return result.stats.wall_time, sorted(begun)


def _tree(setup: Setup) -> Row:
    ours = plain = 0
    for seed in range(setup.pick(20, 1)):

        def successors(text: str, seed: int = seed) -> list[tuple[str, float]]:
            dice, letters = random.Random(f"{seed} {text}"), "abcd." if len(text) > 5 else "abcd"
            return [(text + letter, 0.1 + dice.expovariate(1)) for letter in letters]

        heap, best = [(0.0, "")], []
        while len(best) < 5:
            g, text = heapq.heappop(heap)
            if text.endswith("."):
                best.append(text)
                continue
            plain += 1
            for longer, cost in successors(text):
                heapq.heappush(heap, (g + cost, longer))
        planner = para.Planner(para.Domain(successors, is_goal=str.endswith))
        assert [one.path[-1] for one in islice(planner.paths("", "."), 5)] == best
        ours += planner.last_result.stats.evaluations
    return figure("five best paths of a tree: calls over one heapq search's", ours / plain, "<= 1")


def _grid(problem: Problem, count: int) -> Iterator[Row]:
    ends = problem.start, problem.goal
    for algorithm in ("astar", "lazy"):
        planner = para.Planner(problem.grid, algorithm=algorithm, backend="inline")
        one = problem.solve(planner).stats
        for solution in islice(planner.paths(*ends), count):
            problem.validate(solution)
        many = planner.last_result.stats
        name = f"{count} best paths of {problem.name} over one `plan`, `{algorithm}`"
        yield figure(f"{name}: calls", many.evaluations / one.evaluations)
        yield figure(f"{name}: time with free calls", many.wall_time / one.wall_time)
