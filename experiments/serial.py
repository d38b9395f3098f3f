"""Headline figures for the Python engine with one worker and no delay."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import Any

import networkx as nx
import numpy as np
import psutil

import para
from experiments.harness import (
    DATA,
    ROOT,
    Problem,
    Row,
    Setup,
    benchmark_query,
    figure,
    grid_as_networkx,
    scenarios,
    seconds_for,
)


def run(setup: Setup) -> Iterator[Row]:
    problem = benchmark_query(setup)
    grid, queries = problem.grid, [problem]
    if not setup.quick:
        rows = scenarios(DATA / "movingai" / "den520d.map.scen")[1][::30]
        queries = [Problem(problem.name, grid, r.start, r.goal, r.length) for r in rows]
    graph = grid_as_networkx(grid)
    for _ in setup.repeats(5):
        yield from _against_networkx(graph, grid.heuristic, queries)

    domain = para.Domain(
        {cell: grid.successors(cell) for cell in graph}.__getitem__, grid.heuristic
    )
    one, auto = para.Planner(domain), para.Planner(domain, workers="auto")
    for _ in setup.repeats(5):
        alone = automatic = 0.0
        for query in queries:
            alone += seconds_for(one.plan, query.start, query.goal)
            automatic += seconds_for(auto.plan, query.start, query.goal)
            query.validate(one.last_result)
            query.validate(auto.last_result)
        yield figure('time with `workers="auto"` over one worker', automatic / alone, "<= 1.15")

    few, many = setup.pick((100_000, 1_000_000), (500, 5000))
    for _ in setup.repeats(setup.pick(3, 1)):
        small, large = _in_fresh_process(few), _in_fresh_process(many)
        yield figure("a million expansions: memory per state", large["bytes"], "<= 600", " bytes")
        name = "a million expansions: time per expansion over that at 100,000"
        yield figure(name, large["seconds"] / small["seconds"], "<= 1.5")


def _against_networkx(graph: Any, heuristic: Any, queries: list[Problem]) -> Iterator[Row]:
    """All read the same graph and call the same heuristic. Our set-up is part of our time."""
    began = perf_counter()
    planner = para.Planner(para.Domain.from_networkx(graph, heuristic=heuristic))
    set_up = perf_counter() - began
    sides: list[Callable[..., Any]] = [
        partial(nx.astar_path, graph, heuristic=heuristic),
        partial(para.nx.astar_path, graph, heuristic=heuristic),
        planner.plan,
    ]
    seconds = [0.0] * len(sides)
    for turn, query in enumerate(queries):
        answers = {}
        for step in range(len(sides)):  # Whichever goes first warms the cache for the others.
            side, began = (turn + step) % len(sides), perf_counter()
            answers[side] = sides[side](query.start, query.goal)
            seconds[side] += perf_counter() - began
        assert answers[0] == answers[1]
        query.validate(answers[2])
    theirs, drop_in, planned = seconds
    yield figure("`para.nx.astar_path` against networkx", theirs / drop_in, ">= 1")
    name = "`Domain.from_networkx` against networkx, making the domain once included"
    yield figure(name, theirs / (set_up + planned), ">= 1")
    yield figure("`Domain.from_networkx`: making the domain", set_up * 1e3, unit=" ms")


def _in_fresh_process(expansions: int) -> Any:
    command = [sys.executable, "-m", "experiments.serial", str(expansions)]
    return json.loads(subprocess.check_output(command, cwd=ROOT))


def _flood(expansions: int) -> dict[str, float]:
    """Search an open grid with no heuristic. Memory is the growth of the resident set."""
    side = 2 * int(expansions**0.5)
    domain = para.Domain(para.Grid.from_obstacles(np.zeros((side, side), bool)).successors)
    process = psutil.Process()
    before, samples = process.memory_info().rss, [(0, 1)]

    def sample(stats: para.Stats) -> None:
        samples.append((process.memory_info().rss - before, stats.expansions))

    centre = (side // 2, side // 2)
    result = para.plan(domain, centre, (0, 0), max_expansions=expansions, on_progress=sample)
    assert result.stats.expansions == expansions
    grown, states = samples[-1]
    return {"bytes": grown / states, "seconds": result.stats.wall_time / expansions}


if __name__ == "__main__":
    print(json.dumps(_flood(int(sys.argv[1]))))
