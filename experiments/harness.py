"""What the experiments share: their queries, and timing that validates every path."""

from __future__ import annotations

import functools
import os
import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import para
from para.domains.rooms import rooms
from para.formats.movingai import Scenario, read_scenarios
from para.formats.text import Source, find_beside

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("PARA_DATA", ROOT.parent / "shared" / "data"))
Row = dict[str, Any]
_ROUNDING = 0.01  # Of the published lengths.


@dataclass(frozen=True)
class Setup:
    """`quick` shrinks everything to check that it runs, on a generated map."""

    quick: bool
    seed: int

    def pick(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    def repeats(self, full: int = 3) -> range:
        return range(self.pick(full, 1))


@dataclass(frozen=True)
class Problem:
    name: str
    grid: para.Grid
    start: tuple[int, int]
    goal: tuple[int, int]
    optimum: float

    def validate(self, result: Any) -> None:
        """Walk a path again, and hold it to its bound."""
        assert (result.path[0], result.path[-1]) == (self.start, self.goal)
        walked = sum(dict(self.grid.successors(a))[b] for a, b in pairwise(result.path))
        assert abs(walked - result.cost) < 1e-6
        assert self.optimum - _ROUNDING <= result.cost <= result.bound * (self.optimum + _ROUNDING)

    def solve(self, planner: para.Planner, **options: Any) -> para.Result:
        result = planner.plan(self.start, self.goal, **options)
        for solution in (*result.solutions, result):
            self.validate(solution)
        if result.stats.workers > 1:  # Let speculative calls end, so that the next run has all.
            time.sleep(0.02)
        return result


def warm_planner(domain: para.Domain, **options: Any) -> para.Planner:
    planner = para.Planner(domain, **options)
    planner.warm_up()
    return planner


def speed_up_limit(serial: para.Result) -> float:
    """Each edge of the path waits for the one before, however many workers there are."""
    return serial.stats.expansions / (len(serial.path) - 1)


def seconds_for(function: Callable[..., object], *arguments: Any, **options: Any) -> float:
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def grid_as_networkx(grid: para.Grid) -> nx.DiGraph:
    cells = [(x, y) for y, x in np.argwhere(grid.passable).tolist()]
    graph = nx.DiGraph()
    graph.add_nodes_from(cells)
    graph.add_weighted_edges_from((a, b, c) for a in cells for b, c in grid.successors(a))
    return graph


def scenarios(path: Path) -> tuple[para.Grid, list[Scenario]]:
    """A scenario file's map, and those of its rows that avoid obstacles."""
    source = Source(path)
    rows = read_scenarios(source)
    grid = para.load(find_beside(source.path, rows[0].map_name))
    free = grid.passable
    return grid, [row for row in rows if free[row.start[::-1]] and free[row.goal[::-1]]]


@functools.cache
def benchmark_query(setup: Setup) -> Problem:
    if setup.quick:
        grid, start, goal = rooms(3, 2, setup.seed), (3, 21), (33, 3)
        optimum = nx.dijkstra_path_length(grid_as_networkx(grid), start, goal)
        return Problem("rooms", grid, start, goal, optimum)
    grid = para.load(DATA / "movingai" / "den520d.map")
    return Problem("den520d", grid, (101, 147), (162, 23), 197.267)


@functools.cache
def sampled_queries(setup: Setup, fewest: int, most: int) -> list[Problem]:
    """From each of three maps, a random row whose serial search has so many expansions."""
    if setup.quick:
        return [benchmark_query(setup)]
    names = ("Berlin_0_256", "16room_000", "brc202d")
    return [next(_shuffled(name, setup.seed, fewest, most)) for name in names]


def _shuffled(name: str, seed: int, fewest: int, most: int) -> Iterator[Problem]:
    grid, rows = scenarios(DATA / "movingai" / f"{name}.map.scen")
    random.Random(seed).shuffle(rows)
    planner = para.Planner(grid, algorithm="astar")
    for row in rows:
        result = planner.plan(row.start, row.goal, max_expansions=most)
        if result.status is para.Status.SOLVED and result.stats.expansions >= fewest:
            yield Problem(name, grid, row.start, row.goal, row.length)


def figure(name: str, value: float, target: str = "", unit: str = "×") -> Row:
    """One measurement of a headline figure. `target` is like ">= 20"."""
    return {"figure": name, "value": value, "unit": unit, "target": target}
