"""What the cases share: queries with known answers, and the form of a sample."""

from __future__ import annotations

import math
import random
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import para

Sample = dict[str, float]  # By the name of the figure. A float is seconds, and an int is a count.
Samples = Iterator[Sample]
_ROUNDING = 0.01  # Of the published lengths.


class Query(NamedTuple):
    start: Any
    goal: Any
    optimum: float

    def validate(
        self, domain: para.Domain, result: para.Result, epsilon: float = 1, keyed: bool = False
    ) -> None:
        assert (result.path[0], result.path[-1]) == (self.start, self.goal)
        walked = sum(
            min(cost for state, cost in domain.successors(a) if state == b)
            for a, b in pairwise(result.path)
        )
        assert math.isclose(walked, result.cost)
        assert keyed or result.bound <= epsilon  # With a key, pruned states loosen the bound.
        factor = min(result.bound, epsilon)
        assert self.optimum - _ROUNDING <= result.cost <= factor * (self.optimum + _ROUNDING)


# Rows of den520d. The shorter, of 1,430 expansions, is for cases that would take seconds a sample.
HEADLINE = Query((101, 147), (162, 23), 197.267)
SHORTER = Query((101, 106), (90, 51), 78.8112)


def map_and_queries(data: Path | None, name: str, count: int) -> tuple[para.Grid, list[Query]]:
    """A Moving AI map, and rows of its scenario file. Without data, an open field."""
    if data is None:
        field = para.Grid.from_obstacles(np.zeros((12, 12)))
        return field, [Query((0, 0), (11, 4), 7 + 4 * math.sqrt(2))]
    grid, queries = para.load(data / "movingai" / f"{name}.map"), []
    for line in (data / "movingai" / f"{name}.map.scen").read_text().strip().splitlines()[1:]:
        *ends, length = line.split()[-5:]
        x, y, goal_x, goal_y = map(int, ends)
        if grid.passable[y, x] and grid.passable[goal_y, goal_x]:
            queries.append(Query((x, y), (goal_x, goal_y), float(length)))
    return grid, random.Random(1).choices(queries, k=count)


def den520d(data: Path | None, query: Query = HEADLINE) -> tuple[para.Grid, Query]:
    """The benchmark's map with this query. Without data, an open field with its own."""
    grid, rows = map_and_queries(data, "den520d", 1)
    return grid, query if data else rows[0]


def require_same_para_in_workers(backend: str) -> None:
    """The only edge leads to the file from which the worker imported para."""
    probe = para.Domain(lambda state: [(sys.modules["para"].__file__, 1)])
    found = para.plan(probe, "", para.__file__, workers=1, backend=backend)
    assert found.stats.backend == backend
    assert found, f"the workers did not import {para.__file__}"
