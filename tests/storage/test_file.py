"""Kills, full disks, other processes and other files."""

import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import para
from experiments import resumed
from para.errors import FormatError
from tests.storage.test_remember_path import LINE, rows

SAMPLE = Path(__file__).parent.parent / "released" / "answers_v1.db"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and resource limits")


def test_kills_repeat_only_the_calls_in_flight(file):
    dice, calls = random.Random(0), []
    for _ in range(3):
        calls += resumed.kill_at_random(resumed.start(file, 150, 1), dice)
    last_calls, result = resumed.finish(resumed.start(file, 150, 1))
    needed, uninterrupted = resumed.finish(resumed.start(file.with_name("whole.db"), 150, 1))
    assert result == uninterrupted
    assert len(needed) <= len(calls) + len(last_calls) <= len(needed) + 3


def test_processes_make_and_fill_one_file_at_once(file):
    processes = [resumed.start(file, 150, workers) for workers in (1, 1, 2)]
    calls, results = zip(*map(resumed.finish, processes), strict=True)
    assert rows(file) >= len(calls[0]) + len(calls[1])
    assert resumed.finish(resumed.start(file, 150, 1)) == ([], results[0])


def run(program, file):
    start = "import os, sys, warnings, para\n"
    start += "def line(n): return [(n + 1, 1)]\n"
    start += "planner = para.Planner(para.Domain(line), remember=sys.argv[1])\n"
    command = [sys.executable, "-c", start + program, str(file)]
    return subprocess.run(command, capture_output=True, text=True, check=True)


FULL_DISK = """
import resource
planner.plan(0, 5)
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1] + "-wal") + 6000, limits[1]))
assert planner.plan(0, 50).cost == 50
try:
    planner.update(lambda n: n == 2)
except OSError as error:
    print(error)
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
assert planner.plan(0, 2).stats.evaluations == 0
planner.close()
with para.Planner(para.Domain(line), remember=sys.argv[1]) as planner:
    print(planner.plan(0, 50).stats.evaluations)
"""


@needs_posix
def test_a_full_disk_loses_no_answer_and_no_update(file):
    done = run(FULL_DISK, file)
    assert done.stderr.count("they wait in memory") == 1
    error, calls = done.stdout.splitlines()
    assert error.startswith("cannot keep answers in") and calls == "1"


FORK = """
planner.plan(0, 5)
parent_is_done, signal = os.pipe()
if (child := os.fork()) == 0:
    planner.plan(100, 105)
    os.read(parent_is_done, 1)
    planner.plan(200, 205)
    os._exit(0)
planner.plan(0, 10)
planner.close()
os.write(signal, b".")
assert os.waitpid(child, 0)[1] == 0
"""


@needs_posix
def test_both_sides_of_a_fork_store_their_answers(file):
    run(FORK, file)
    assert rows(file) == 20


def database(file, *statements):
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        for statement in statements:
            connection.execute(statement)


def newer(file):
    para.plan(LINE, 0, 3, remember=file)
    database(file, "PRAGMA user_version = 2")


FOREIGN = {
    "text": lambda file: file.write_text("my notes\n" * 100),
    "one byte": lambda file: file.write_text("x"),
    "database": lambda file: database(file, "CREATE TABLE answers (x)"),
    "logged database": lambda file: database(file, "PRAGMA journal_mode = WAL"),
    "newer": newer,
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_a_file_that_is_not_ours_is_left_untouched(kind, file):
    FOREIGN[kind](file)
    before = file.read_bytes()
    with pytest.raises(FormatError, match="version 2" if kind == "newer" else "not a file of para"):
        para.Planner(LINE, remember=file)
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


def test_a_kill_halfway_through_a_checkpoint_spoils_nothing(file):
    copy = file.with_name("copy.db")
    with para.Planner(LINE, remember=file) as planner:
        planner.plan(0, 300)
        shutil.copy(file, copy)
        shutil.copy(f"{file}-wal", f"{copy}-wal")
    with copy.open("r+b") as torn:  # The first page already counts pages that are not there yet.
        torn.write(file.read_bytes()[:1024])
    assert copy.stat().st_size < file.stat().st_size
    assert para.plan(LINE, 0, 300, remember=copy).stats.evaluations == 0


def test_an_empty_file_and_an_odd_name_are_fine(tmp_path):
    (odd := tmp_path / "50% of #1.db").touch()
    assert [para.plan(LINE, 0, 3, remember=odd).stats.evaluations for _ in range(2)] == [3, 0]


def test_what_cannot_be_a_file_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="folder"):
        para.Planner(LINE, remember=tmp_path / "missing" / "answers.db")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        para.Planner(LINE, remember=tmp_path)
    with pytest.raises(TypeError, match="or a path"):
        para.Planner(LINE, remember=b"answers.db")


def sample_successors(state):
    if isinstance(state, dict):
        return [({**state, "at": state["at"] + 1}, 2)]
    return [(state | {f"item {len(state)}"}, 1)]


def sample_estimate(state, goal):
    return 0


def sample_queries(file):
    """These made the sample, whose states are known by equality and by content."""
    plain = para.Domain(sample_successors, para.in_workers(sample_estimate))
    keyed = para.Domain(sample_successors, key=lambda state: state["at"])
    start = {"at": 0, "tags": {"a", "b"}, "pose": np.array([0.5, 1.0], "<f8"), "log": [(1, "x")]}
    return [
        para.plan(plain, frozenset(), frozenset({"item 0", "item 1", "item 2"}), remember=file),
        para.plan(keyed, start, {**start, "at": 2}, remember=file),
    ]


# A patch release of Python may compile the sample's functions differently.
@pytest.mark.filterwarnings("ignore:.*another version of the function")
@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 2 pickled the sample's arrays")
def test_a_file_of_version_1_opens(file):
    shutil.copy(SAMPLE, file)
    assert [(one.cost, one.stats.evaluations) for one in sample_queries(file)] == [(3, 0), (4, 0)]
