"""Many queries on one planner while its workers are killed, and how late a deadline can be."""

from __future__ import annotations

import contextlib
import os
import random
import threading
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import networkx as nx
import numpy as np
import psutil

import para
from experiments.harness import (
    Problem,
    Row,
    Setup,
    benchmark_query,
    figure,
    grid_as_networkx,
    seconds_for,
    warm_planner,
)
from para.domains.rooms import rooms

_HANG = 20  # Seconds. No query here needs one.


def run(setup: Setup) -> Iterator[Row]:
    para.plan(para.Domain(lambda n: [(1, 1)]), 0, 1, workers=2)  # Starts the fork server.
    me = psutil.Process()
    descriptors, processes = me.num_fds(), len(me.children(recursive=True))
    tally = soak(setup.pick(1000, 60), setup.seed)
    yield figure("soak: queries", tally["queries"], unit="")
    for status in ("timed_out", "cancelled"):
        yield figure(f"soak: {status.replace('_', ' ')}", tally[status], unit="")
    yield figure("soak: workers lost", tally["lost"], unit="")
    left = {
        "wrong answers": tally["wrong"],
        "hangs": tally["hangs"],
        "descriptors left over": max(0, me.num_fds() - descriptors),
        "processes left over": max(0, len(me.children(recursive=True)) - processes),
    }
    for name, number in left.items():
        yield figure(f"soak: {name}", number, "<= 0", "")
    yield from _overshoot(setup)


def soak(queries: int, seed: int) -> Counter[str]:
    dice, grid = random.Random(seed), rooms(3, 2, seed)
    graph = grid_as_networkx(grid)
    cells, tally = sorted(graph), Counter()

    def enlist(roster: str, successors: Any) -> Any:  # Nested, so it travels by value.
        Path(roster, str(os.getpid())).touch()
        return successors

    with TemporaryDirectory() as roster, warnings.catch_warnings(), _killer(Path(roster), seed):
        warnings.simplefilter("ignore", para.ParaWarning)
        successors = para.per_worker(enlist, roster, para.slowed(grid, 2e-4, spread=1).successors)
        domain = para.Domain(successors, pairwise=grid.pairwise, min_edge_cost=1)
        with warm_planner(domain, workers=8) as planner:
            for _ in range(queries):
                start, goal = dice.sample(cells, 2)
                optimum = nx.dijkstra_path_length(graph, start, goal)
                _query(planner, Problem("rooms", grid, start, goal, optimum), dice, tally)
    return tally


def _query(planner: para.Planner, problem: Problem, dice: random.Random, tally: Any) -> None:
    moment, ending = dice.uniform(0, 0.03), dice.choice(["none", "none", "deadline", "cancel"])
    canceller = threading.Timer(moment if ending == "cancel" else _HANG, planner.cancel)
    canceller.start()
    result = planner.plan(
        problem.start,
        problem.goal,
        epsilon=dice.choice([[1], [1.5], [3, 2, 1]]),
        weight=dice.choice([None, 4]),  # A weight above epsilon makes "auto" choose `epase`.
        time_limit=moment if ending == "deadline" else None,
    )
    canceller.cancel()
    canceller.join()
    tally.update({"queries": 1, result.status.value: 1, "lost": result.stats.workers_lost})
    tally["hangs"] += result.stats.wall_time >= _HANG
    try:
        assert result.status is para.Status.SOLVED or ending != "none"
        assert result or result.status.value in ("timed_out", "cancelled")
        for solution in [*result.solutions, result] if result else []:
            problem.validate(solution)
    except (AssertionError, KeyError):
        tally["wrong"] += 1


@contextlib.contextmanager
def _killer(roster: Path, seed: int) -> Iterator[None]:
    """Kills a worker now and then. Only our own descendants on the roster can be chosen."""
    dice, done = random.Random(seed), threading.Event()

    def kill_at_random() -> None:
        while not done.wait(dice.uniform(0.02, 0.15)):
            family = psutil.Process().children(recursive=True)
            if workers := [p for p in family if (roster / str(p.pid)).exists()]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    dice.choice(workers).kill()

    thread = threading.Thread(target=kill_at_random)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _overshoot(setup: Setup) -> Iterator[Row]:
    problem, dice = benchmark_query(setup), random.Random(setup.seed)
    ends, workers = (problem.start, problem.goal), setup.pick(32, 2)
    late = []
    with warm_planner(para.slowed(problem.grid, 0.005), workers=workers) as planner:
        for _ in range(setup.pick(200, 3)):
            limit = dice.uniform(0.005, 0.15)
            late.append(seconds_for(planner.plan, *ends, time_limit=limit) - limit)
            assert planner.last_result.status is para.Status.TIMED_OUT
    name = "32 workers: overshoot of a deadline, 99th percentile"
    yield figure(name, np.percentile(late, 99) * 1e3, "<= 50", " ms")
    for _ in setup.repeats(5):
        with warm_planner(para.slowed(problem.grid, 10), workers=workers) as planner:
            began = time.perf_counter()
            planner.plan(*ends, time_limit=0.05)
        name = "32 workers, inside a 10 s call: from the deadline to closed"
        yield figure(name, (time.perf_counter() - began - 0.05) * 1e3, "<= 100", " ms")
