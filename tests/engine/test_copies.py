"""Workers that would see another world than the planning process."""

import enum
import importlib
import os
import sys
import textwrap
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

import para

WORLD = """
    WALLS = set()
    NAMES = {"north", "east", "south", "west", frozenset({"up", "down", "in", "out"})}
    COSTS = {name: 1 for name in NAMES}
    MEMO = {}
    CONNECTION = None

    class Settings:
        stride = 2

    def load(wall):
        global CONNECTION
        CONNECTION = {wall}
        return connected

    def connected(n):
        return [(m, 1) for m in (n + 1, n + 2) if m not in CONNECTION and m < 5]

    def successors(n):
        MEMO[n] = len(NAMES)
        steps = (n + 1, n + Settings.stride)
        return [(m, COSTS["east"]) for m in steps if m not in WALLS and m < 5]
"""


@pytest.fixture
def world(tmp_path, monkeypatch):
    (tmp_path / "far_world.py").write_text(textwrap.dedent(WORLD))
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("far_world")
    del sys.modules["far_world"]


def test_a_module_as_it_was_imported_raises_no_alarm(world):
    domain = para.Domain(world.successors)
    assert para.plan(domain, 0, 4).cost == 2
    assert para.plan(domain, 0, 4, workers=2, start_method="spawn").cost == 2
    assert para.check(domain, 0, 4)


def imports_late(n):
    from far_world import WALLS

    return [(n + 1, 1 + len(WALLS))]


@pytest.mark.parametrize(
    "reach",
    [
        lambda w: w.successors,
        lambda w: lambda n: [(n + 1, 1 + len(w.WALLS))],
        lambda w: imports_late,
    ],
)
def test_data_loaded_into_a_module_is_named(world, reach):
    world.WALLS.add(2)
    with pytest.warns(para.ParaWarning, match="far_world.WALLS.*per_worker") as said:
        para.plan(para.Domain(reach(world)), 0, 4, workers=3)
    assert len(said) == 1


def test_a_class_attribute_is_named_in_an_executor(world):
    world.Settings.stride = 4
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.warns(para.ParaWarning, match="Settings.stride"),
    ):
        para.plan(para.Domain(world.successors), 0, 4, workers=1, backend=pool)


def test_a_factory_may_load_a_modules_data(world):
    domain = para.Domain(para.per_worker(world.load, 2))
    assert para.plan(domain, 0, 4).path == para.plan(domain, 0, 4, workers=2).path == [0, 1, 3, 4]


@pytest.mark.filterwarnings("ignore:a worker's")
def test_a_global_connection_points_to_per_worker(world):
    domain = para.Domain(world.load(2))
    with pytest.raises(TypeError) as raised:
        para.plan(domain, 0, 4, workers=2)
    assert "per_worker" in " ".join(raised.value.__notes__)
    report = para.check(domain, 0, 4)
    assert [problem.kind for problem in report.problems] == ["workers"]
    assert "per_worker" in str(report)
    assert report.workers == 1


def test_check_sees_what_no_checksum_can():
    here = os.getpid()
    domain = para.Domain.lazy(lambda n: [(n + 1, 1)], lambda a, b: os.getpid() == here)
    (problem,) = para.check(domain, 0, 3).problems
    assert (problem.kind, problem.states) == ("workers", (0,))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_world_changed_under_a_warm_planner(lazy):
    walls = set()

    def steps(n):
        return [(m, 1) for m in (n + 1, n + 2) if m < 5 and (lazy or m not in walls)]

    domain = para.Domain.lazy(steps, lambda a, b: b not in walls) if lazy else para.Domain(steps)
    with para.Planner(domain, workers=2) as planner:
        assert planner.plan(0, 4).path == planner.plan(0, 4).path == [0, 2, 4]
        walls.add(2)
        with pytest.warns(para.ParaWarning, match="`walls` has changed"):
            assert planner.plan(0, 4).path == [0, 2, 4]


def test_a_class_defined_again_is_named():
    cell = "class Cell(int): pass"
    notebook = {"__name__": "__main__"}
    exec(f"{cell}\ndef successors(n): return [(Cell(n + 1), 1)]", notebook)
    with para.Planner(para.Domain(notebook["successors"]), workers=2) as planner:
        exec(cell, notebook)
        with pytest.warns(para.ParaWarning, match="`Cell` has changed"):
            planner.plan(0, 2)


@pytest.mark.parametrize("wrap", [lambda done: done, lambda done: (1, done)])
def test_a_goal_that_equals_no_copy(wrap):
    goal = wrap(object())
    domain = para.Domain(lambda n: [(goal, 1)])
    with pytest.raises(para.DomainError, match="the goal"):
        para.plan(domain, 0, goal, workers=2)


def test_a_goal_that_is_meant_never_to_match():
    domain = para.Domain(lambda n: [((n + 1) % 3, 1)])
    assert para.plan(domain, 0, object(), workers=2).status is para.Status.NO_PATH


def test_states_and_actions_compared_by_identity():
    done = object()
    domain = para.Domain(lambda n: [] if n else [(done, 1)], is_goal=lambda n, _: n is done)
    with pytest.warns(para.ParaWarning, match="the state"):
        para.plan(domain, 0, None, workers=2)
    domain = para.Domain.from_edges(lambda n: [done], lambda n, a: (n + 1, 1 if a is done else 9))
    with pytest.warns(para.ParaWarning, match="the action done"):
        para.plan(domain, 0, 1, workers=2)
    Move = enum.Enum("Move", "ON")  # noqa: N806
    domain = para.Domain.from_edges(lambda n: Move, lambda n, a: (n + 1, 1 if a is Move.ON else 9))
    assert para.plan(domain, 0, 1, workers=2).cost == 1


@pytest.mark.parametrize("varies", [False, True])
def test_a_state_that_stores_its_hash(varies):
    class Fact:
        def __init__(self, n):
            # The process's id stands for its hash seed, which the environment may have fixed.
            self.n, self.code = n, hash((os.getpid() * varies, n))

        def __hash__(self):
            return self.code

        def __eq__(self, other):
            return self.n == other.n

    domain = para.Domain(lambda fact: [(Fact(fact.n + 1), 1)] if fact.n < 9 else [])
    start, goals = Fact(0), para.any_of([Fact(5), Fact(7)])
    assert ("another hash" in str(para.check(domain, start, goals, time_limit=60))) == varies
    with para.Planner(domain, workers=2, backend="process") as planner:
        assert planner.plan(start, Fact(5)).cost == 5
        if varies:
            with pytest.raises(para.DomainError, match="another hash"):
                planner.plan(start, goals)
        else:
            assert planner.plan(start, goals).cost == 5
