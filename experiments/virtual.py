"""The real manager in virtual time: every call takes one tick, and the coordinator none."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import para
from experiments.harness import Problem, Row, Setup, benchmark_query, sampled_queries
from para.domain import by_edges
from para.engine.backends import job_for
from para.query import Query
from para.tools import virtual

MOST_WORKERS = 4096
_TICK = 2.0**20  # Seconds. So long that the coordinator never holds back for its own sake.


def simulate(problem: Problem, algorithm: str, size: int, c_l: float = 1, **options: Any) -> Row:
    grid = problem.grid
    domain = para.Domain(grid.successors, pairwise=grid.pairwise, min_edge_cost=c_l)
    if algorithm == "edge":
        domain = by_edges(grid)
    query, answer = Query(**options), virtual.fixed_times(job_for(domain), lambda kind: _TICK)
    result, seconds, most_at_once = virtual.simulate(
        domain,
        problem.start,
        problem.goal,
        query,
        size,
        answer,
        algorithm=algorithm,
        overheads=False,
    )
    problem.validate(result)
    return {
        "map": problem.name,
        "algorithm": algorithm,
        "workers": size,
        "epsilon": query.epsilons[0],
        "weight": query.first_weight,
        "c_l": c_l,
        "ticks": round(seconds / _TICK),
        "most_at_once": most_at_once,
        "expansions": result.stats.expansions,
        "evaluations": result.stats.evaluations,
        "pairwise_calls": result.stats.pairwise_calls,
    }


def scaling(setup: Setup) -> Iterator[Row]:
    problem = benchmark_query(setup)
    sizes = setup.pick([1, 2, 8, 32, 128, 512, MOST_WORKERS], [1, MOST_WORKERS])
    names = ("wpase", "epase", "blind", "runahead", "edge")
    for epsilon in setup.pick((1, 1.5, 3), (1.5,)):
        serial = simulate(problem, "runahead", 1, epsilon=epsilon)["ticks"]
        for algorithm, size in product(names, sizes):
            row = simulate(problem, algorithm, size, epsilon=epsilon)
            calls_per_state = 8 if algorithm == "edge" else 1
            yield {**row, "speed_up": serial * calls_per_state / row["ticks"]}


def weights(setup: Setup) -> Iterator[Row]:
    """What c_l and w buy at a fixed bound."""
    problem, epsilon = benchmark_query(setup), 1.5
    every = setup.pick((0, 0.5, 1, 1.25, 1.5, 2, 3), (1, 2))
    for algorithm, c_l, weight in product(("epase", "blind"), (0, 1), every):
        if algorithm == "epase" or weight <= epsilon:
            yield simulate(problem, algorithm, 128, c_l, epsilon=epsilon, weight=weight)


def depth(setup: Setup) -> Iterator[Row]:
    """Parallel depth of `blind`, beside the two terms of the draft's Theorem 2."""
    every = setup.pick((0, 0.25, 0.5, 0.75, 0.9), (0.5,))
    for problem, epsilon, w in product(sampled_queries(setup, 500, 800), (1, 1.5, 3), every):
        row = simulate(problem, "blind", MOST_WORKERS, epsilon=epsilon, weight=w)
        assert row["most_at_once"] < MOST_WORKERS, "depth needs unlimited workers"
        reach = epsilon * problem.optimum  # c_l is 1.
        yield {
            **row,
            "first_term": reach / (1 - w),
            "second_term": reach**2 / (4 * epsilon - 2 * w - 2),
        }
