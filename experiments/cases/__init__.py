"""The cases that `against` times.

They run on earlier commits, so they use only the public API, and no more of it than they need.
That rules out `harness`, which imports para's readers.

A case sets itself up, then yields sample after sample.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from experiments.cases import eager, lazy
from experiments.cases.common import SHORTER, Samples


class Case(NamedTuple):
    samples: Callable[[Path | None], Samples]
    pairs: int  # Even, so that each side goes first equally often.


CASES = {
    "wait5-runahead": Case(partial(eager.slow_grid, delay=0.005, algorithm="runahead"), 2),
    "wait5-epase": Case(partial(eager.slow_grid, delay=0.005, algorithm="epase"), 2),
    "wait1-runahead": Case(partial(eager.slow_grid, delay=0.001, algorithm="runahead"), 6),
    "wait1-epase": Case(partial(eager.slow_grid, delay=0.001, algorithm="epase"), 6),
    "wait1-edge": Case(partial(eager.slow_grid, delay=0.001, algorithm="edge", epsilon=1.5), 4),
    "compute1": Case(
        partial(eager.slow_grid, delay=0.001, workers=2, work="computing", query=SHORTER), 4
    ),
    "arm": Case(eager.arm, 4),
    "callables": Case(eager.callables, 8),
    "small-map": Case(partial(eager.compiled_grid, name="arena", count=1000), 10),
    "large-map": Case(partial(eager.compiled_grid, name="random512-10-0", count=25), 10),
    "new-york": Case(eager.new_york, 8),
    "guide": Case(eager.with_guide, 8),
    "key": Case(eager.with_key, 8),
    "from-edges": Case(eager.from_edges, 8),
    "batched-heuristic": Case(eager.batched_heuristic, 8),
    "lazy-readme": Case(lazy.readme, 8),
    "lazy-readme-wait1": Case(partial(lazy.readme, delay=0.001), 2),
    "lazy-nav2d": Case(lazy.nav2d, 8),
    "lazy-nav2d-wait1": Case(partial(lazy.nav2d, delay=0.001), 2),
    "lazy-nav2d-eps50": Case(partial(lazy.nav2d, epsilon=50), 8),
    "lazy-nav2d-eps50-wait1": Case(partial(lazy.nav2d, epsilon=50, delay=0.001), 2),
    "lazy-nav2d-wait1-workers32": Case(partial(lazy.nav2d_in_parallel, delay=0.001, workers=32), 6),
    "lazy-roadmaps": Case(lazy.roadmaps, 4),
    "lazy-roadmaps-wait1": Case(partial(lazy.roadmaps, delay=0.001), 2),
    "lazy-arm": Case(lazy.arm, 4),
    "lazy-arm-wait1": Case(partial(lazy.arm, delay=0.001), 2),
    "lazy-empty-grid": Case(lazy.empty_grid, 4),
    "lazy-empty-grid-wait1": Case(partial(lazy.empty_grid, delay=0.001), 2),
    # Last, since an idle Ray still takes CPU time.
    "ray": Case(partial(eager.slow_grid, delay=0.05, workers=16, backend="ray", query=SHORTER), 4),
}
