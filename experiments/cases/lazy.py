"""Cases for lazy search. Each reports its checks and its wall time, summed over its queries.

`delay` is the seconds that each check waits. A search may treat free checks differently from slow
ones, so neither stands for the other.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

import para
from examples.roadmap import GOAL, START, Roadmap
from experiments import nav2d as robot
from experiments.cases.common import Query, Sample, Samples, den520d


class Task(NamedTuple):
    start: Any
    goal: Any
    validate: Callable[[para.Result], None]


def readme(data: Path | None, delay: float = 0) -> Samples:
    """The README's example: a wall across an endless grid."""

    def guesses(cell: tuple[int, int]) -> list[Any]:
        x, y = cell
        near = [(x + dx, y + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]
        return [(other, math.dist(cell, other)) for other in near]

    def is_free(a: tuple[int, int], b: tuple[int, int]) -> bool:
        return b[0] != 20 or abs(b[1]) > 15

    domain = para.Domain.lazy(guesses, is_free, heuristic=math.dist)
    # Each half of the best path takes 16 diagonal steps and 4 straight ones.
    task = _task(Query((0, 0), (40, 0), 2 * (16 * math.sqrt(2) + 4)), domain)
    while True:
        yield _sample([(domain, [task])], delay)


def nav2d(data: Path | None, delay: float = 0, epsilon: float = 1) -> Samples:
    """The first four queries of each map."""
    problems = [(domain, tasks[:4]) for domain, tasks in _nav2d_maps(data)]
    while True:
        yield _sample(problems, delay, epsilon)


def nav2d_in_parallel(data: Path | None, delay: float, workers: int) -> Samples:
    """Twelve queries of one map, since each map would have to start workers of its own."""
    domain, tasks = next(_nav2d_maps(data))
    with para.Planner(para.slowed(domain, delay), workers=workers if data else 2) as planner:
        planner.warm_up()
        while True:
            yield _total([_solve(planner, task) for task in tasks[:12]])


def _nav2d_maps(data: Path | None) -> Iterator[tuple[para.Domain, list[Task]]]:
    for world, trips in robot.load(data / "nav2d") if data else [robot.small_world()]:
        yield world.domain(), [Task(t.start, t.goal, partial(t.validate, world)) for t in trips]


def roadmaps(data: Path | None, delay: float = 0) -> Samples:
    """Five of the example's roadmaps, in four dimensions."""
    count, nodes = (5, 4000) if data else (1, 200)
    problems = [_roadmap(nodes, seed) for seed in range(count)]
    while True:
        yield _sample(problems, delay)


@cache
def _roadmap(nodes: int, seed: int) -> tuple[para.Domain, list[Task]]:
    roadmap = Roadmap(4, nodes, seed)
    is_free = cache(roadmap.is_free)  # Sorted ends check an edge once for both directions.
    optimum = nx.astar_path_length(
        nx.Graph(dict(enumerate(roadmap.neighbours))),
        START,
        GOAL,
        heuristic=roadmap.distance,
        weight=lambda a, b, _: roadmap.distance(a, b) if is_free(*sorted((a, b))) else None,
    )
    domain = roadmap.domain()
    return domain, [_task(Query(START, GOAL, optimum), domain)]


def arm(data: Path | None, delay: float = 0) -> Samples:
    """The example's query. Its optimum is unknown, so only the path and its cost are validated."""
    from examples import arm as example

    hand = example.Simulator().hand

    def validate(result: para.Result) -> None:
        assert result.path[0] == example.START
        example.verify(result.path)
        motions = pairwise(map(hand, result.path))
        assert math.isclose(sum(example.EFFORT + math.dist(a, b) for a, b in motions), result.cost)

    task = Task(example.START, example.TARGET, validate)
    while True:  # Each sample has a new domain, since a domain caches the hand's positions.
        yield _sample(
            [(example.make_lazy_domain(), [task])], delay, example.EPSILON if data else 10
        )


def empty_grid(data: Path | None, delay: float = 0) -> Samples:
    """The benchmark query, with guesses that know nothing of the obstacles."""
    grid, query = den520d(data)
    while True:
        yield _sample([(grid, [_task(query, grid)])], delay)


def _task(query: Query, domain: para.Domain) -> Task:
    return Task(query.start, query.goal, partial(query.validate, domain))


def _sample(
    problems: Sequence[tuple[para.Domain, list[Task]]], delay: float, epsilon: float = 1
) -> Sample:
    """Each domain gets a new planner, so that no sample learns the cost of a check from another."""
    parts = []
    for domain, tasks in problems:
        slow = para.slowed(domain, delay, per_edge=True) if delay else domain
        with para.Planner(slow, algorithm="lazy", workers=1) as planner:
            planner.warm_up()
            parts += [_solve(planner, task, epsilon) for task in tasks]
    return _total(parts)


def _solve(planner: para.Planner, task: Task, epsilon: float = 1) -> Sample:
    began = time.perf_counter()
    result = planner.plan(task.start, task.goal, epsilon=epsilon)
    seconds = time.perf_counter() - began
    task.validate(result)
    assert result.bound <= epsilon
    if result.stats.workers > 1:
        time.sleep(0.01)  # Speculative checks must end before the next query.
    return {"checks": result.stats.evaluations, "wall time": seconds}


def _total(parts: list[Sample]) -> Sample:
    return {figure: sum(part[figure] for part in parts) for figure in parts[0]}
