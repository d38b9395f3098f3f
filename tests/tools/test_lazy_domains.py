"""Lazy domains in the tools around the planner."""

from collections import Counter
from itertools import count

import pytest

import para
from para.classic import astar_search


def hops(n):
    return [(m, cost) for m, cost in ((n + 1, 2), (n + 2, 3)) if m <= 6]


def kinds(report):
    return [problem.kind for problem in report.problems]


def test_check_finds_a_guess_above_the_true_cost():
    report = para.check(
        para.Domain.lazy(hops, lambda a, b: 2.5 if (a, b) == (1, 3) else True), 0, 6
    )
    assert (kinds(report), report.problems[0].states) == (["guess"], (1, 3))
    assert report.reached_goal


def test_check_finds_a_check_that_changes_its_mind():
    calls = count()
    report = para.check(para.Domain.lazy(hops, lambda a, b: b != 1 or next(calls) == 0), 0, 6)
    assert "0 -> 1 changed its mind: a cost of 2, then no edge" in report.problems[0].message
    assert Counter(kinds(report))["unstable"] == 1


def test_check_reports_a_check_that_raises():
    assert kinds(para.check(para.Domain.lazy(hops, lambda a, b: 1 / 0), 0, 6)) == ["successors"]


def with_actions():
    return para.Domain.lazy(
        lambda n: [(m, cost, [m - n]) for m, cost in hops(n)], lambda a, b, step: step == [1]
    )


def test_edges_may_have_actions():
    report = para.check(with_actions(), 0, 6)
    assert (kinds(report), report.reached_goal) == ([], True)
    assert para.distances(with_actions(), 0)[6] == 12
    assert astar_search(with_actions(), 0).distance[6] == 12


@pytest.mark.parametrize(("longest", "found"), [(1, []), (2, ["inconsistent", "overestimate"])])
def test_the_heuristic_is_judged_on_true_edges(longest, found):
    domain = para.Domain.lazy(hops, lambda a, b: b - a <= longest, lambda n, goal: 2 * (goal - n))
    assert kinds(para.check(domain, 0, 6)) == found


def test_the_advice_is_about_checks():
    report = para.check(para.slowed(para.Domain.lazy(hops, lambda a, b: True), 0.002), 0, 6)
    assert report.advice.startswith("Checking an edge takes")
    assert report.call_time >= 0.002


@pytest.mark.parametrize(
    "costs_from", [para.distances, lambda domain, start: astar_search(domain, start).distance]
)
def test_eager_tools_check_every_edge(costs_from):
    asked = []
    domain = para.Domain.lazy(hops, lambda a, b: asked.append((a, b)) or b != 2)
    assert dict(costs_from(domain, 0)) == {0: 0, 1: 2, 3: 5, 4: 7, 5: 8, 6: 10}
    assert sorted(asked) == [(a, b) for a in (0, 1, 3, 4, 5) for b, _ in hops(a)]


def test_slowed_delays_each_check_and_stays_lazy():
    result = para.plan(para.slowed(para.Domain.lazy(hops, lambda a, b: True), 0.005), 0, 6)
    assert (result.stats.algorithm, result.cost, result.stats.evaluations) == ("lazy", 9, 3)
    assert result.stats.worker_time >= 3 * 0.005
