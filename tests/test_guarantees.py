"""Each promise in docs/guarantees.md names its test. Those that have no other home are here."""

import re
import threading
from collections import Counter

import pytest

import para
from para import Status
from tests.support import ROOT

PAGE = (ROOT / "docs" / "guarantees.md").read_text("utf-8")


def test_the_named_tests_exist():
    comments = re.findall(r"<!--(.*?)-->", PAGE, re.S)
    assert comments
    for comment in comments:
        file, name = comment.strip().split("::")
        assert f"\ndef {name}(" in (ROOT / file).read_text("utf-8"), comment


def test_each_promise_names_a_test():
    promises = [line for line in PAGE.splitlines() if line.startswith("**")]
    assert promises
    assert [line for line in promises if "<!-- tests/" not in line] == []


def test_each_of_several_paths_is_bounded_against_the_cheapest():
    edges = {"s": [("g", 8), ("a", 1), ("b", 3)], "a": [("g", 1)], "b": [("g", 2)]}
    with para.Planner(para.Domain(edges.get)) as planner:
        found = list(planner.paths("s", "g"))
        assert (planner.last_result.cost, planner.last_result.bound) == (2, 1)
    assert [solution.cost for solution in found] == [2, 5, 8]
    assert [solution.bound for solution in found] == pytest.approx([1, 2.5, 4])


def test_a_coarse_key_can_lose_every_path():
    def status(key):
        return para.plan(para.Domain(lambda n: [(n + 1, 1)], key=key), 0, 6).status

    assert status(lambda n: n // 2) is Status.NO_PATH
    assert status(lambda n: n) is Status.SOLVED


def test_a_key_tells_equal_states_apart_by_their_ways():
    # The first round comes to "b" directly, and the second more cheaply through "a".
    edges = {"s": [("b", 4), ("a", 1)], "a": [("b", 1)], "b": [("g", 9)]}

    def calls_for_b(key):
        calls = []
        domain = para.Domain(
            lambda state: calls.append(state) or edges[state],
            lambda state, goal: {"s": 3, "a": 2, "b": 1, "g": 0}[state],
            key=key,
        )
        assert para.plan(domain, "s", "g", epsilon=[20, 1]).cost == 11
        return calls.count("b")

    assert (calls_for_b(None), calls_for_b(str)) == (1, 2)


@pytest.mark.parametrize(("seconds", "most"), [(0, 2), (1e-3, 1)])
def test_only_calls_too_cheap_to_cache_are_repeated(seconds, most, machine):
    calls = Counter()

    def successors(n):
        machine.compute(seconds)
        calls[n] += 1
        return [(1, 10), (-1, 1)] if n == 0 else [(abs(n) + (n > 0), 1)]

    def heuristic(n, goal):  # It hides the cheap way to 1 until the search has gone far beyond.
        return 150 if n == -1 else 0

    with pytest.warns(para.ParaWarning, match="inconsistent"):
        result = para.plan(para.Domain(successors, heuristic), 0, 200)
    assert result.cost == 201
    assert max(calls.values()) == most
    assert result.stats.evaluations == calls.total()


def test_a_time_limit_covers_a_factory_that_is_stuck():
    released = threading.Event()

    def factory():
        released.wait()
        return lambda n: [(n + 1, 1)]

    with para.Planner(
        para.Domain(para.per_worker(factory)), workers=2, backend="thread"
    ) as planner:
        try:
            assert planner.plan(0, 3, time_limit=0.05).status is Status.TIMED_OUT
        finally:
            released.set()


@pytest.mark.parametrize(
    ("error", "epsilon", "status"),
    [
        (OSError, [9, 1], Status.FAILED),
        (KeyboardInterrupt, [9, 1], Status.CANCELLED),
        (OSError, 9, Status.SOLVED),
    ],
)
def test_the_last_result_says_how_the_query_ended(error, epsilon, status):
    def fail(solution):
        raise error

    edges = {"s": [("g", 5), ("a", 1)], "a": [("g", 1)]}
    domain = para.Domain(edges.get, lambda state, goal: int(state != goal))
    with para.Planner(domain) as planner:
        with pytest.raises(error):
            planner.plan("s", "g", epsilon=epsilon, on_solution=fail)
        assert (planner.last_result.status, planner.last_result.cost) == (status, 5)
        assert planner.plan("s", "g").cost == 2
