"""`para.check` in a continuous space, and the tools that need a graph."""

import os
import threading
from dataclasses import replace

import numpy as np
import pytest

import para
from para.classic import astar_search
from tests.continuous.worlds import DISC, Recorder, outside_the_disc


def check(checker=None, world=DISC, **options):
    options = {"max_states": 40, "time_limit": 60, **options}
    return para.check(world.domain(checker), world.start, world.goal, **options)


def kinds(*arguments):
    return [problem.kind for problem in check(*arguments).problems]


def are_free(points):
    verdicts = np.hypot(*(points - 0.5).T) > 0.25
    points[:] = np.nan  # A checker may change its argument.
    return verdicts


async def awaited(q):
    return outside_the_disc(q)


async def awaited_batch(points):
    return are_free(points)


def test_a_sound_checker_is_asked_about_the_ends_and_points_within_the_bounds(machine):
    recorder = Recorder(DISC.is_free)
    report = check(recorder)
    verdicts = dict(recorder.calls)
    assert report and (report.explored, report.workers) == (len(verdicts), 1) == (40, 1)
    assert list(verdicts)[:2] == [DISC.start, DISC.goal]
    assert all(0 <= x <= 1 for point in verdicts for x in point)
    assert str(report).startswith(f"Tested 40 points, and found {sum(verdicts.values())} free.")


@pytest.mark.parametrize(
    "checker",
    [
        awaited,
        para.batched(awaited_batch, 8),
        para.batched(para.per_worker(lambda: are_free), 8),
    ],
)
def test_sound_checkers_of_other_kinds(checker):
    report = check(checker)
    assert report and report.explored == 40


@pytest.mark.parametrize(
    ("checker", "words"),
    [
        (lambda q: outside_the_disc(q) or q[2], "IndexError"),
        (lambda q: outside_the_disc(q) or None, "None, which is no truth value"),
        (lambda q: q > 0, "no truth value"),
        (para.per_worker(lambda: 1 / 0), "ZeroDivisionError"),
    ],
)
def test_a_checker_that_gives_no_verdict(checker, words):
    [problem] = check(checker).problems
    assert problem.kind == "is_valid" and words in problem.message


def test_a_checker_that_changes_its_mind_at_once_or_later():
    calls = iter(range(10**9))  # Python 3.14 cannot pickle `itertools.count`.
    assert kinds(lambda q: next(calls) % 2 == 0) == ["unstable"]
    calls = iter(range(10**9))
    assert kinds(lambda q: next(calls) < 30) == ["unstable"]


def test_a_checker_that_differs_in_a_batch():
    assert kinds(para.batched(lambda points: are_free(points)[::-1], 8)) == ["batch"]
    assert kinds(para.batched(lambda points: are_free(points)[:1], 8)) == ["batch"]


def test_a_checker_that_differs_in_a_worker():
    here = os.getpid()
    report = check(lambda q: os.getpid() == here)
    [problem] = report.problems
    assert (problem.kind, problem.states, report.workers) == ("workers", (DISC.start,), 1)
    assert "gave False, where this process gave True" in problem.message


def test_a_checker_that_cannot_be_pickled():
    lock = threading.Lock()
    assert kinds(lambda q: not lock.locked()) == ["pickling"]


@pytest.mark.parametrize("role", ["start", "goal"])
def test_an_end_in_collision(role):
    [problem] = check(awaited, replace(DISC, **{role: (0.5, 0.5)})).problems
    assert (problem.kind, problem.states) == ("ends", ((0.5, 0.5),))
    assert f"the {role} (0.5, 0.5)" in problem.message


def test_any_of_needs_only_one_free_member():
    assert kinds(awaited, replace(DISC, goal=para.any_of([(0.5, 0.5), DISC.goal]))) == []
    assert kinds(awaited, replace(DISC, goal=para.any_of([(0.5, 0.5), (0.5, 0.6)]))) == ["ends"]


def test_a_waiting_checker_is_told_to_use_many_workers_within_the_time_limit(machine):
    def waiting(q):
        machine.wait(0.01)
        return outside_the_disc(q)

    began = machine.now
    report = check(waiting, time_limit=0.2)
    assert machine.now - began < 0.3
    assert report and report.workers >= 16
    assert report.call_time == pytest.approx(0.01, rel=0.01)
    assert report.advice.startswith("Testing a point takes 10 ms, mostly waiting")


def test_tools_that_need_a_graph_refuse():
    with pytest.raises(ValueError, match=r"continuous domain; use para\.plan"):
        para.distances(DISC.domain(), DISC.start)
    with pytest.raises(ValueError, match=r"continuous domain; use para\.plan"):
        astar_search(DISC.domain(), DISC.start, goal=DISC.goal)
