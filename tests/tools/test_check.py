import dataclasses
import math
import random
import threading
import time

import numpy as np
import pytest

import para
from para.domains.rooms import rooms


def step(n):
    return [(n + 1, 1), (n - 1, 1)]


class Opaque:
    pass


LOCK = threading.Lock()


def test_a_sound_domain_has_no_problems_and_no_use_for_workers(machine):
    report = para.check(rooms(3, 2, seed=1), (3, 21), (33, 3))
    assert report
    assert report.workers == 1
    assert "Found no problems" in str(report)


@pytest.mark.parametrize(
    ("domain", "kind", "states"),
    [
        (para.Domain(step, lambda n, goal: 3 if n == 2 else 0), "inconsistent", (2, 3)),
        (para.Domain(step, lambda n, goal: abs(goal - n) + 1), "overestimate", (9,)),
        (para.Domain(step, lambda n, goal: math.nan if n == 1 else 0), "heuristic", (1,)),
        (
            para.Domain(step, lambda n, goal: 0, pairwise=lambda a, b: 2 * (a != b)),
            "pairwise",
            (0, 1),
        ),
        (para.Domain(step, min_edge_cost=2), "min_edge_cost", (0, 1)),
        (para.Domain(lambda n: [(n + 1, random.random())]), "unstable", (0,)),
        (para.Domain(lambda n: [(n + 1, 1 / (3 - n))]), "successors", (3,)),
        (para.Domain(lambda n: [n + 1]), "successors", (0,)),
        (para.Domain(lambda n: [(n + 1, -1)]), "successors", (0,)),
        (para.Domain(lambda n, lock=LOCK: step(n)), "pickling", ()),
    ],
)
def test_each_fault_is_found_with_its_states(domain, kind, states):
    report = para.check(domain, 0, 9)
    assert [(problem.kind, problem.states) for problem in report.problems] == [(kind, states)]
    assert not report
    assert report.problems[0].message in str(report)


@pytest.mark.parametrize("state", [Opaque(), LOCK])
def test_states_that_do_not_survive_pickling(state):
    (problem,) = para.check(para.Domain(lambda n: [(state, 1)]), 0, 9).problems
    assert (problem.kind, problem.states) == ("pickling", (state,))


def test_a_waiting_function_is_told_to_use_many_workers(machine):
    def waiting(n):
        machine.wait(0.01)
        return step(n)

    began = machine.now
    report = para.check(para.Domain(waiting), 0, 9, time_limit=0.2)
    assert machine.now - began < 0.3
    assert report.call_time == pytest.approx(0.01, rel=0.01)
    assert not report.problems
    assert report.workers >= 16
    assert "waiting" in report.advice


def test_a_goal_test_with_too_few_arguments():
    report = para.check(para.Domain(step, is_goal=lambda n: n == 3), 0, 3, max_states=5)
    assert [problem.kind for problem in report.problems] == ["is_goal"]


def kinds(domain, start, goal, **options):
    return [problem.kind for problem in para.check(domain, start, goal, **options).problems]


@dataclasses.dataclass(frozen=True)
class Pose:
    x: float
    note: object = dataclasses.field(default=None, compare=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("domain", "start", "goal"),
    [
        (
            para.Domain(lambda n: [(n + 1, 1 / (n != 3))], lambda n, goal: 1 / (4 - n) // (n != 3)),
            0,
            3,
        ),
        (
            para.Domain(
                lambda n: [(n + 1, 1 / (n >= 0)), (-1, 1)], lambda n, _: math.inf if n < 0 else 0
            ),
            0,
            3,
        ),
        (para.Domain(lambda n: [(n + 1, np.float32(0.5), "on")]), 0, 3),
        (para.Domain(step, lambda n, goal: abs(0.1 * n - 0.3)), 0, 3),
        (para.Domain(step, lambda *_: 0, pairwise=lambda a, b: abs(a - b) or 1 / 0), 0, 3),
        (para.Domain(lambda x: [(x / 2, 1)]), 1.0, 2.0),
        (para.Domain(lambda t: [(t + 0.001, 1)]), 1.7e9, 0.0),
        (para.Domain(lambda p: [(Pose(p.x + 1), 1), (Pose(p.x - 1.0), 1)]), Pose(0), Pose(9)),
        (para.Domain(lambda p: [(Pose(x, np.ones(2)), 1) for x in (0, 1)]), Pose(1, np.ones(2)), 0),
    ],
)
def test_no_false_alarms(domain, start, goal):
    assert kinds(domain, start, goal) == []


@pytest.mark.parametrize(
    ("successors", "start", "goal"),
    [
        (lambda x: [(x + 0.1, 1)], 0.0, 0.3),
        (lambda p: [((p[0] + 0.7, 1), 1), ((p[0] - 0.1, 1), 1)], (0.0, 1), (99.5, 1)),
        (lambda p: [(Pose(p.x - 0.1), 1)], Pose(0.3), Pose(0)),
    ],
)
def test_floats_that_drift_apart(successors, start, goal):
    assert kinds(para.Domain(successors), start, goal) == ["drift"]


@pytest.mark.parametrize("data", [str, lambda x: np.full(2, x), lambda x: {"from": [x]}])
def test_equal_states_with_different_data(data):
    domain = para.Domain(lambda p: [(Pose(p.x + d, data(p.x)), d) for d in (1, 2)])
    (problem,) = para.check(domain, Pose(0), Pose(5)).problems
    assert (problem.kind, "state.note" in problem.message) == ("equality", True)


def test_edges_that_change_their_order():
    dice = random.Random(1)
    assert kinds(para.Domain(lambda n: dice.sample(step(n), 2)), 0, 9) == ["order"]


@pytest.mark.parametrize("slow", ["heuristic", "pairwise", "check"])
def test_the_time_limit_covers_every_function(slow):
    calls = []

    def wait(a, b):
        calls.append(time.sleep(0.02))
        return 0

    def many(n):
        return [(n + d, 1) for d in range(1, 500)]

    functions = {"heuristic": lambda *_: 0, "check": lambda *_: True, slow: wait}
    check = functions.pop("check")
    domain = para.Domain.lazy(many, lambda a, b: check(a, b) is not None, **functions)
    para.check(domain, 0, -1, max_states=2, time_limit=0.2)
    assert len(calls) <= 11


def test_states_whose_equality_expects_their_own_class():
    class Node:
        def __init__(self, x):
            self.x = x

        def __hash__(self):
            return hash(self.x)

        def __eq__(self, other):
            return self.x == other.x

    domain = para.Domain(lambda n: [(Node(n.x + 1), 1)], pairwise=lambda a, b: abs(a.x - b.x))
    report = para.check(domain, Node(0), Node(5))
    assert (report.problems, report.reached_goal) == ([], True)
