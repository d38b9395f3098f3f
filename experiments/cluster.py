"""Headline figures for Ray, and for how many workers one coordinator can feed."""

from __future__ import annotations

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import para
from experiments import isolation
from experiments.harness import ROOT, Problem, Row, Setup, benchmark_query, figure, warm_planner


def ray(setup: Setup) -> Iterator[Row]:
    if isolation.unshare() is None:
        warnings.warn("Ray is left out: a network namespace cannot be made here", stacklevel=1)
        return
    with TemporaryDirectory() as folder:
        rows = Path(folder, "rows.json")
        command = [sys.executable, "-m", "experiments.cluster", str(rows), str(setup.seed)]
        subprocess.run(isolation.isolated(*command, *["quick"] * setup.quick), cwd=ROOT, check=True)
        yield from json.loads(rows.read_text())


def _on_ray(setup: Setup) -> Iterator[Row]:
    problem, workers, delay = benchmark_query(setup), setup.pick(16, 2), setup.pick(0.05, 0.001)
    slow = para.slowed(problem.grid, delay)
    with warm_planner(slow, backend="ray", workers=workers) as planner:
        runs = []
        for _ in setup.repeats(2):
            runs.append(_with_cpu_time(problem, planner))
            time.sleep(2 * delay)
        # The whole serial search would take four minutes, all of it in equal calls.
        sample = para.plan(
            slow, problem.start, problem.goal, max_expansions=setup.pick(300, 20)
        ).stats
        for stats, cpu_time in runs:
            serial = sample.wall_time / sample.expansions * stats.expansions
            name = (
                "Ray, 16 workers, waiting 50 ms (limit 16×; serial time scaled from 300 expansions)"
            )
            yield figure(name, serial / stats.wall_time, ">= 12")
            yield from _capacity("Ray, 16 workers", stats, cpu_time, ())
        for _ in setup.repeats(2):
            with warm_planner(problem.grid, backend="ray", workers=2) as quick:
                stats = problem.solve(quick, max_expansions=10**9).stats
            name = "Ray, 2 workers, no delay, batched: wall time per evaluation"
            yield figure(name, stats.wall_time / stats.evaluations * 1e6, unit=" µs")


def _hundreds(setup: Setup) -> Iterator[Row]:
    workers, delay = setup.pick(128, 2), setup.pick(0.02, 0.001)
    width = workers * setup.pick(100, 5)

    def successors(state: int) -> list[tuple[int, int]]:
        """One wide layer between the start, 0, and the goal, -1."""
        time.sleep(delay)
        return [(-1, 1)] if state else [(n, 1) for n in range(1, width + 1)]

    domain, label = para.Domain(successors), "Ray, 128 workers"
    began = time.perf_counter()
    with warm_planner(domain, backend="ray", workers=workers) as planner:
        started = time.perf_counter() - began
        yield figure(f"{label}: time to start, with Ray itself", started, "<= 25", unit=" s")
        chain = para.slowed(para.Domain(lambda n: [(n + 1, 1)]), delay)
        sample = para.plan(chain, 0, setup.pick(100, 5)).stats
        for _ in setup.repeats(3):
            began = time.process_time()
            result = planner.plan(0, -1)
            cpu_time, stats = time.process_time() - began, result.stats
            assert (result.cost, stats.expansions) == (2, width + 1)
            serial = sample.wall_time / sample.expansions * stats.expansions
            name = f"{label}, waiting 20 ms, a layer of 12,800 states (serial time scaled from 100)"
            yield figure(name, serial / stats.wall_time, ">= 105")
            yield from _capacity(label, stats, cpu_time, (20, 100))


def coordinator(setup: Setup) -> Iterator[Row]:
    problem = benchmark_query(setup)
    # A short delay keeps it busy. An idle coordinator pays more, for waking up.
    slow = para.slowed(problem.grid, setup.pick(0.001, 0.0002))
    for algorithm, backend in (
        ("runahead", "process"),
        ("epase", "process"),
        ("runahead", "thread"),
    ):
        how = {"algorithm": algorithm, "backend": backend, "workers": setup.pick(32, 2)}
        with warm_planner(slow, **how) as planner:
            for _ in setup.repeats(5):
                yield from _capacity(f"`{algorithm}`, {backend}", *_with_cpu_time(problem, planner))


def _with_cpu_time(problem: Problem, planner: para.Planner) -> tuple[para.Stats, float]:
    """`Stats.coordinator_time` would also count the time that workers take from a shared core."""
    began = time.process_time()
    result = planner.plan(problem.start, problem.goal)
    cpu_time = time.process_time() - began
    problem.validate(result)
    return result.stats, cpu_time


def _capacity(
    label: str, stats: para.Stats, cpu_time: float, delays: tuple[int, ...] = (1, 10, 100)
) -> Iterator[Row]:
    cost = cpu_time / stats.evaluations
    yield figure(f"{label}: coordinator CPU time per evaluation", cost * 1e6, unit=" µs")
    for delay in delays:
        yield figure(
            f"{label}: workers it could feed at {delay} ms", int(delay / 1e3 / cost), unit=""
        )


if __name__ == "__main__":
    assert isolation.is_isolated()
    chosen = Setup("quick" in sys.argv, int(sys.argv[2]))
    measured = [*_hundreds(chosen), *_on_ray(chosen)]
    Path(sys.argv[1]).write_text(json.dumps(measured))
