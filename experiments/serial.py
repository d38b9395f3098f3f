"""Headline figures for the Python engine with one worker and no delay."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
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
    # Both sides read stored edges and call the same heuristic.
    stored = {cell: grid.successors(cell) for cell in graph}
    domain = para.Domain(stored.__getitem__, grid.heuristic)
    one, auto = para.Planner(domain), para.Planner(domain, workers="auto")
    for _ in setup.repeats(5):
        theirs = ours = automatic = 0.0
        for query in queries:
            theirs += seconds_for(nx.astar_path, graph, query.start, query.goal, grid.heuristic)
            ours += seconds_for(one.plan, query.start, query.goal)
            automatic += seconds_for(auto.plan, query.start, query.goal)
            query.validate(one.last_result)
            query.validate(auto.last_result)
        yield figure("Python callables, one worker, against networkx", theirs / ours, ">= 1.3")
        yield figure('time with `workers="auto"` over one worker', automatic / ours, "<= 1.15")

    few, many = setup.pick((100_000, 1_000_000), (500, 5000))
    for _ in setup.repeats(setup.pick(3, 1)):
        small, large = _in_fresh_process(few), _in_fresh_process(many)
        yield figure("a million expansions: memory per state", large["bytes"], "<= 600", " bytes")
        name = "a million expansions: time per expansion over that at 100,000"
        yield figure(name, large["seconds"] / small["seconds"], "<= 1.5")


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
