"""What `remember=path` repeats after kills, what storing costs, and how long opening takes."""

from __future__ import annotations

import pickle
import random
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import para
from experiments import resumed
from experiments.harness import Row, Setup, figure
from para.storage.digest import PROTOCOL

Cell = tuple[int, int]


def run(setup: Setup) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _kills(setup, folder)
        yield from _storing(setup, folder)
        yield from _opening(setup, folder)


def _kills(setup: Setup, folder: Path) -> Iterator[Row]:
    kills, dice, file = setup.pick(100, 2), random.Random(setup.seed), folder / "killed.db"
    length, calls = 25 * kills, []
    for _ in range(kills):
        calls += resumed.kill_at_random(resumed.start(file, length, 1), dice)
    last_calls, result = resumed.finish(resumed.start(file, length, 1))
    needed, uninterrupted = resumed.finish(resumed.start(folder / "whole.db", length, 1))
    assert result == uninterrupted
    repeats = len(calls) + len(last_calls) - len(needed)
    yield figure(
        f"repeated calls for each of {kills} kills, one worker", repeats / kills, "<= 1", ""
    )


def _moves(cell: Cell) -> list[tuple[Cell, float]]:
    x, y = cell
    return [((x + 1, y), 1.0), ((x, y + 1), 1.0), ((x - 1, y), 1.0), ((x, y - 1), 1.0)]


def _storing(setup: Setup, folder: Path) -> Iterator[Row]:
    domain, goal = para.slowed(para.Domain(_moves), 0.001), (setup.pick(28, 3), 0)

    def seconds(remember: Any) -> float:
        """Making and closing the file count too."""
        began = time.perf_counter()
        assert para.plan(domain, (0, 0), goal, remember=remember).cost == goal[0]
        return time.perf_counter() - began

    for repeat in setup.repeats():
        ratio = seconds(folder / f"stored{repeat}.db") / seconds(False)
        yield figure("time with a file over time without, 1 ms calls, one worker", ratio, "<= 1.1")


def _opening(setup: Setup, folder: Path) -> Iterator[Row]:
    domain, times = para.Domain(_moves), []
    for size in setup.pick((100_000, 1_000_000), (100, 1000)):
        para.Planner(domain, remember=(file := folder / f"{size}.db")).close()
        _fill(file, size)
        began = time.perf_counter()
        with para.Planner(domain, remember=file) as planner:
            times.append(time.perf_counter() - began)
            assert planner.plan((0, 0), (1, 0), max_expansions=1).stats.evaluations == 0
    yield figure(f"opening {size:,} answers", times[1], "<= 10", " s")
    yield figure("opening ten times the answers", times[1] / times[0], "<= 13")


def _fill(file: Path, size: int) -> None:
    """In one transaction, since a search would take far longer than what is measured."""
    rows = (
        (pickle.dumps((cell, ("successors",)), PROTOCOL), pickle.dumps(_moves(cell), PROTOCOL))
        for cell in (divmod(number, 1000) for number in range(size))
    )
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.executemany("INSERT INTO answers VALUES (NULL, ?, NULL, ?)", rows)
