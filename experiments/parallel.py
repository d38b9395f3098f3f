"""Headline figures for slow expansions: speed-ups over serial weighted A*, with warm workers."""

from __future__ import annotations

import multiprocessing
import random
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice
from time import thread_time
from typing import Any

import para
from experiments.harness import (
    DATA,
    Problem,
    Row,
    Setup,
    benchmark_query,
    figure,
    sampled_queries,
    scenarios,
    seconds_for,
    speed_up_limit,
    warm_planner,
)


def run(setup: Setup) -> Iterator[Row]:
    problem = benchmark_query(setup)
    yield from _waiting_5_ms(setup, problem)
    yield from _waiting_1_ms(setup, problem)
    yield from _computing(setup, problem)
    yield from _straight_walks(setup)
    yield from _other_maps(setup)
    yield figure(
        "ε from 3 to 1 in five rounds: states evaluated twice", _repeated(problem), "<= 0", ""
    )


def _times(
    setup: Setup, problem: Problem, domain: para.Domain, epsilon: float = 1, **options: Any
) -> list[float]:
    workers = setup.pick(options.pop("workers"), 2)
    with warm_planner(domain, workers=workers, **options) as planner:
        return [problem.solve(planner, epsilon=epsilon).stats.wall_time for _ in setup.repeats(9)]


def _serial(problem: Problem, domain: para.Domain, epsilon: float = 1) -> para.Result:
    return problem.solve(para.Planner(domain, algorithm="astar"), epsilon=epsilon)


def _without_pairwise(domain: para.Domain) -> para.Domain:
    return para.Domain(domain.successors, domain.heuristic)


def _waiting_5_ms(setup: Setup, problem: Problem) -> Iterator[Row]:
    slow = para.slowed(problem.grid, setup.pick(0.005, 0.0002))
    serial = _serial(problem, slow).stats.wall_time
    for time in _times(setup, problem, slow, algorithm="epase", workers=8):
        yield figure("waiting 5 ms, 8 workers, `epase`", serial / time, ">= 7")
    for label, domain, algorithm, target in (
        ("no pairwise heuristic", _without_pairwise(slow), "auto", ">= 24"),
        ("`epase`", slow, "epase", ">= 22"),
    ):
        # In turns, so that the machine's moods affect both alike.
        with (
            warm_planner(domain, algorithm=algorithm, workers=setup.pick(32, 2)) as some,
            warm_planner(domain, algorithm=algorithm, workers=setup.pick(128, 3)) as many,
        ):
            for _ in setup.repeats(9):
                time, crowded = (problem.solve(p).stats.wall_time for p in (some, many))
                yield figure(f"waiting 5 ms, 32 workers, {label}", serial / time, target)
                name = f"waiting 5 ms, time with 128 workers over 32, {label}"
                yield figure(name, crowded / time, "<= 1.05")
    for _ in setup.repeats():
        cold = seconds_for(para.plan, slow, problem.start, problem.goal, workers=setup.pick(32, 2))
        yield figure("waiting 5 ms, 32 workers, from a cold start to closed", serial / cold)


def _waiting_1_ms(setup: Setup, problem: Problem) -> Iterator[Row]:
    delay = setup.pick(0.001, 0.00005)
    slow = para.slowed(problem.grid, delay)
    serial = _serial(problem, slow).stats.wall_time
    for time in _times(setup, problem, slow, workers=32):
        yield figure("waiting 1 ms, 32 workers, `auto`", serial / time, ">= 17")
    by_edge = para.slowed(problem.grid, delay, per_edge=True)
    serial = _serial(problem, by_edge, 1.5).stats.wall_time
    for algorithm, target in (("edge", ">= 17"), ("runahead", "")):
        for time in _times(setup, problem, by_edge, 1.5, algorithm=algorithm, workers=32):
            name = f"waiting 1 ms per edge, ε = 1.5, 32 workers, `{algorithm}`"
            yield figure(name, serial / time, target)


def _computing(setup: Setup, problem: Problem) -> Iterator[Row]:
    moves = partial(_after_computing, setup.pick(0.001, 0.0001), problem.grid.successors)
    slow = para.Domain(moves, problem.grid.heuristic)
    with warm_planner(slow, workers=2) as planner:
        for _ in setup.repeats(5):
            serial = _serial(problem, slow).stats
            speed_up = serial.wall_time / problem.solve(planner).stats.wall_time
            states = [problem.start] * (serial.evaluations // 2)
            ceiling = serial.wall_time / two_processes(slow.successors, states)
            yield figure("computing 1 ms, 2 workers", speed_up, ">= 1.9")
            yield figure("computing 1 ms, two independent processes", ceiling)


def _after_computing(seconds: float, function: Any, state: Any) -> Any:
    """By the call's own CPU time, which the machine's drifting speed does not change."""
    until = thread_time() + seconds
    while thread_time() < until:
        sum(range(200))
    return function(state)


def _straight_walks(setup: Setup) -> Iterator[Row]:
    problems = [benchmark_query(setup)] if setup.quick else list(islice(_straight(setup), 8))
    slow = para.slowed(problems[0].grid, setup.pick(0.001, 0.0001))
    with warm_planner(slow) as one, warm_planner(slow, workers=setup.pick(32, 2)) as many:
        for _ in setup.repeats(5):
            pairs = [
                [p.solve(side, epsilon=5).stats.wall_time for side in (one, many)] for p in problems
            ]
            alone, together = map(sum, zip(*pairs, strict=True))
            name = "waiting 1 ms, ε = 5, straight walks: time with 32 workers over one's"
            yield figure(name, together / alone, "<= 1.1")


def _straight(setup: Setup) -> Iterator[Problem]:
    """Random rows of 80 edges or more, with at most a tenth more expansions than edges."""
    grid, rows = scenarios(DATA / "movingai" / "den520d.map.scen")
    random.Random(setup.seed).shuffle(rows)
    planner = para.Planner(para.Domain(grid.successors, grid.heuristic))
    for row in rows:
        result = planner.plan(row.start, row.goal, epsilon=5)
        if len(result.actions) >= 80 and speed_up_limit(result) <= 1.1:
            yield Problem("den520d", grid, row.start, row.goal, row.length)


def two_processes(function: Any, states: list[Any]) -> float:
    """Seconds for two unconnected processes, each calling the function on every state."""
    context = multiprocessing.get_context("spawn")
    barrier, times = context.Barrier(2), context.SimpleQueue()
    arguments = (function, states, barrier, times)
    processes = [context.Process(target=_call_each, args=arguments) for _ in range(2)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    return sum(times.get() for _ in processes) / 2


def _call_each(function: Any, states: list[Any], barrier: Any, times: Any) -> None:
    function(states[0])
    barrier.wait()
    times.put(seconds_for(lambda: [function(state) for state in states]))


def _other_maps(setup: Setup) -> Iterator[Row]:
    for problem in sampled_queries(setup, 1500, 3000):
        slow = para.slowed(problem.grid, setup.pick(0.005, 0.0002))
        serial = _serial(problem, slow)
        limit = min(32, speed_up_limit(serial))
        for time in _times(setup, problem, _without_pairwise(slow), workers=32):
            name = f"waiting 5 ms, 32 workers, {problem.name} (limit {limit:.1f}×)"
            yield figure(name, serial.stats.wall_time / time)


def _repeated(problem: Problem) -> int:
    calls: list[Any] = []

    def successors(state: Any) -> Any:
        calls.append(state)
        return problem.grid.successors(state)

    domain = para.Domain(successors, problem.grid.heuristic)
    with para.Planner(domain, workers=32, backend="thread") as planner:
        problem.solve(planner, epsilon=para.schedule(3, 1))
    return sum(count > 1 for count in Counter(calls).values())
