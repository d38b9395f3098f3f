"""The time that `para.sweep` predicts, against the time that real workers take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from statistics import median

import para
from experiments.harness import Row, Setup, benchmark_query, figure, warm_planner


def run(setup: Setup) -> Iterator[Row]:
    # The map is the small one, since a sweep makes every speculative call, one after another.
    problem = benchmark_query(replace(setup, quick=True))
    slow = para.slowed(problem.grid, setup.pick(0.01, 1e-4))
    counts = setup.pick((1, 2, 4, 8, 16, 32), (1, 2))
    errors = []
    for row in para.sweep(slow, problem.start, problem.goal, workers=counts):
        with warm_planner(slow, workers=row.workers) as planner:
            repeats = setup.repeats(1 if row.workers < 8 else 3)  # Short runs vary more.
            ratio = row.time / median(problem.solve(planner).stats.wall_time for _ in repeats)
        errors.append(abs(ratio - 1))
        yield figure(f"predicted over measured time, workers={row.workers}", ratio)
    yield figure("the largest error of a prediction", 100 * max(errors), "<= 20", "%")
