"""Wall-clock sweeps over workers, delays, rules, epsilon and backends."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from itertools import product

import para
from experiments.harness import (
    Problem,
    Row,
    Setup,
    benchmark_query,
    sampled_queries,
    speed_up_limit,
    warm_planner,
)

WORK = {"waiting": {}, "computing": {"work": "computing"}, "heavy-tailed": {"spread": 1.0}}


def workers(setup: Setup) -> Iterator[Row]:
    counts = setup.pick([1, 2, 4, 8, 16, 32, 64, 128], [1, 2])
    for problem, algorithm, count in product(_queries(setup), ("runahead", "epase"), counts):
        yield from _runs(setup, problem, setup.pick(0.002, 1e-4), "waiting", algorithm, count)


def delays(setup: Setup) -> Iterator[Row]:
    every = setup.pick([1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2], [1e-5, 1e-4])
    for problem, delay, work in product(_queries(setup)[:2], every, WORK):
        count = 2 if work == "computing" or setup.quick else 16
        for backend in ("process", "thread") if work == "waiting" else ("process",):
            yield from _runs(setup, problem, delay, work, "runahead", count, backend)


def rules(setup: Setup) -> Iterator[Row]:
    problem, epsilons = benchmark_query(setup), setup.pick((1, 1.5, 3), (1.5,))
    for algorithm, count in product(("wpase", "epase", "runahead", "blind"), setup.pick([32], [2])):
        delay = setup.pick(0.001, 1e-4)
        yield from _runs(setup, problem, delay, "waiting", algorithm, count, epsilons=epsilons)


def anytime(setup: Setup) -> Iterator[Row]:
    for problem in [benchmark_query(setup), *setup.pick(sampled_queries(setup, 1500, 3000), [])]:
        slow = para.slowed(problem.grid, setup.pick(0.002, 1e-4))
        for name, algorithm, count in (("ARA*", "astar", 1), ("PARA*", "epase", setup.pick(32, 2))):
            with warm_planner(slow, algorithm=algorithm, workers=count) as planner:
                for repeat in setup.repeats(1 if count == 1 else 3):
                    result = problem.solve(planner, epsilon=para.schedule(3, 1, step=0.05))
                    for solution in result.solutions:
                        yield {
                            "map": problem.name,
                            "planner": name,
                            "repeat": repeat,
                            "epsilon": solution.epsilon,
                            "seconds": solution.elapsed,
                            "cost_ratio": solution.cost / problem.optimum,
                            "bound": solution.bound,
                        }


def _queries(setup: Setup) -> list[Problem]:
    return sampled_queries(setup, 500, 800)


def _slowed(setup: Setup, problem: Problem, delay: float, work: str) -> para.Domain:
    return para.slowed(problem.grid, delay, seed=setup.seed, **WORK[work])


def _serial(setup: Setup, problem: Problem, delay: float, work: str, epsilon: float) -> para.Result:
    planner = para.Planner(_slowed(setup, problem, delay, work), algorithm="astar")
    return problem.solve(planner, epsilon=epsilon)


_serial_once = functools.cache(_serial)


def _runs(
    setup: Setup,
    problem: Problem,
    delay: float,
    work: str,
    algorithm: str,
    count: int,
    backend: str = "process",
    epsilons: tuple[float, ...] = (1,),
) -> Iterator[Row]:
    slow = _slowed(setup, problem, delay, work)
    # Sleeping takes as long each time, but the speed of the cores drifts.
    baseline = _serial if work == "computing" else _serial_once
    with warm_planner(slow, algorithm=algorithm, workers=count, backend=backend) as planner:
        for epsilon, repeat in product(epsilons, setup.repeats()):
            serial = baseline(setup, problem, delay, work, epsilon)
            stats = problem.solve(planner, epsilon=epsilon).stats
            yield {
                "map": problem.name,
                "work": work,
                "delay": delay,
                "algorithm": algorithm,
                "backend": backend,
                "workers": count,
                "epsilon": epsilon,
                "repeat": repeat,
                "seconds": stats.wall_time,
                "speed_up": serial.stats.wall_time / stats.wall_time,
                "limit": speed_up_limit(serial),
                "expansions": stats.expansions,
                "evaluations": stats.evaluations,
                "pairwise_calls": stats.pairwise_calls,
                "coordinator_seconds": stats.coordinator_time,
            }
