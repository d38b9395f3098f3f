import math
import random
import threading
import time

import pytest

import para
from para.domains.rooms import rooms


def step(n):
    return [(n + 1, 1), (n - 1, 1)]


class Opaque:
    pass


LOCK = threading.Lock()


def test_a_sound_domain_has_no_problems_and_no_use_for_workers():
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


def test_a_waiting_function_is_told_to_use_many_workers():
    began = time.perf_counter()
    report = para.check(para.slowed(para.Domain(step), 0.01), 0, 9, time_limit=0.2)
    assert time.perf_counter() - began < 2
    assert report.call_time >= 0.01
    assert report.workers >= 16
    assert "waiting" in report.advice


def test_a_goal_test_with_too_few_arguments():
    report = para.check(para.Domain(step, is_goal=lambda n: n == 3), 0, 3, max_states=5)
    assert [problem.kind for problem in report.problems] == ["is_goal"]
