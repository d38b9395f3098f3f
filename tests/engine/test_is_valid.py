"""Lazy domains that test states. `tests/search` compares random ones with Dijkstra."""

import asyncio
import math
from collections import Counter
from itertools import product

import numpy as np
import pytest

import para
from para import Status
from para.classic import astar_search

SIDE = 14
START, GOAL = (0, 0, 0), (SIDE - 1, 2, 2)
STEPS = [step for step in product((-1, 0, 1), repeat=3) if any(step)]


def moves(voxel):
    near = [tuple(a + b for a, b in zip(voxel, step, strict=True)) for step in STEPS]
    return [
        (other, math.dist(voxel, other)) for other in near if 0 <= min(other) <= max(other) < SIDE
    ]


class Building:
    """Two walls, with windows in opposite corners. It counts the calls that it answers."""

    def __init__(self):
        self.blocked = np.zeros((SIDE,) * 3, bool)
        self.blocked[4] = self.blocked[9] = True
        self.blocked[4, 9:11, 9:11] = self.blocked[9, 1:3, 6:8] = False
        self.tests, self.checks = Counter(), Counter()

    def is_valid(self, voxel):
        self.tests[voxel] += 1
        return ~self.blocked[voxel]

    def check(self, voxel, other):
        self.checks[voxel, other] += 1
        return not self.blocked[other]

    def by_edges(self):
        return para.Domain.lazy(moves, self.check, math.dist)

    def by_states(self, check=None):
        return para.Domain.lazy(moves, check, math.dist, self.is_valid)


def line(n):
    return [(m, abs(m - n) ** 2) for m in (n - 2, n - 1, n + 1, n + 2) if 0 <= m < 12]


def gap(n, goal):
    return abs(goal - n)


def not_three_or_nine(n):
    return n not in (3, 9)


def not_from_five_to_six(a, b):
    return (a, b) != (5, 6)


LINE = para.Domain.lazy(line, not_from_five_to_six, gap, not_three_or_nine)
LINE_COST = 12  # From 0 to 8, with two jumps.


def test_a_drone_tests_each_voxel_once_and_makes_far_fewer_calls():
    building = Building()
    by_edges = para.plan(building.by_edges(), START, GOAL)
    result = para.plan(building.by_states(), START, GOAL, keep_explored=True)
    assert result.cost == pytest.approx(by_edges.cost)
    assert list(building.tests)[:2] == [START, GOAL]
    assert set(result.path) <= building.tests.keys()
    assert result.stats.evaluations == building.tests.total() == len(building.tests)
    assert 3 * result.stats.evaluations < by_edges.stats.evaluations
    assert result.stats.failed_checks == sum(building.blocked[one] for one in building.tests)
    assert sorted(result.checked) == [
        (v, v, not building.blocked[v]) for v in sorted(building.tests)
    ]


@pytest.mark.parametrize("algorithm", ["lazy", "astar"])
def test_no_edge_of_an_invalid_voxel_is_checked(algorithm):
    building = Building()
    result = para.plan(building.by_states(building.check), START, (6, 6, 6), algorithm=algorithm)
    assert not any(building.blocked[voxel] for edge in building.checks for voxel in edge)
    assert result.stats.evaluations == len(building.tests) + len(building.checks)


def test_a_whole_way_is_tested_at_once():
    building = Building()
    search = para.Search(building.by_states(building.check), START, (3, 3, 3))
    for expected in (
        [("is_valid", (voxel,)) for voxel in (START, (3, 3, 3))],
        [("is_valid", ((n, n, n),)) for n in (1, 2)],
        [("check", ((n, n, n), (n + 1, n + 1, n + 1))) for n in range(3)],
    ):
        questions = search.ask(8)
        assert [(one.kind, one.args) for one in questions] == expected
        for question in questions:
            search.tell(question, True)
    assert search.done


@pytest.mark.parametrize("algorithm", ["lazy", "astar"])
@pytest.mark.parametrize("role", ["start", "goal"])
def test_an_end_in_a_wall_is_an_error_at_once(role, algorithm):
    building = Building()
    ends = {"start": START, "goal": GOAL, role: (4, 0, 0)}
    with pytest.raises(ValueError, match=rf"the {role} \(4, 0, 0\) is blocked"):
        para.plan(building.by_states(), *ends.values(), algorithm=algorithm)
    assert building.tests.total() == 2


def test_with_keep_closest_only_the_start_must_be_valid():
    result = para.plan(LINE, 0, 9, keep_closest=True)
    assert (result.status, result.closest[-1]) == (Status.NO_PATH, 8)
    with pytest.raises(ValueError, match="the start 3"):
        para.plan(LINE, 3, 8, keep_closest=True)


@pytest.mark.parametrize("heuristic", [gap, para.in_workers(gap)])
def test_an_invalid_goal_among_several_does_not_draw_the_search(heuristic):
    domain = para.Domain.lazy(line, None, heuristic, not_three_or_nine)
    alone, among = (
        para.plan(domain, 4, goal, keep_explored=True) for goal in (8, para.any_of([3, 8]))
    )
    assert among.path == [*among.explored, 8] == alone.path


def test_a_start_that_is_a_goal_must_be_valid_too():
    assert para.plan(LINE, para.any_of([3, 0]), para.any_of([3, 1])).path == [0, 1]
    with pytest.raises(ValueError, match="none of the 2 goals is free; the goal 3"):
        para.plan(LINE, 0, para.any_of([3, 9]))


def test_a_built_in_map_uses_the_free_ends():
    grid = para.Grid.from_obstacles([[1, 0, 0, 0, 1]])
    starts, goals = para.any_of([(0, 0), (1, 0)]), para.any_of([(4, 0), (3, 0)])
    assert para.plan(grid, starts, goals, backend="inline").path == [(1, 0), (2, 0), (3, 0)]
    with pytest.raises(ValueError, match=r"none of the 2 goals is free; the goal \(4, 0\)"):
        para.plan(grid, (1, 0), para.any_of([(4, 0), (0, 0)]))


async def awaited(n):
    await asyncio.sleep(0)
    return not_three_or_nine(n)


FORMS = {
    "plain": not_three_or_nine,
    "per_worker": para.per_worker(lambda: not_three_or_nine),
    "batched": para.batched(lambda states: ~np.isin(states, (3, 9)), 4),
    "async": awaited,
    "hidden async": lambda n: awaited(n),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_function_serves_planners_and_tools(form):
    domain = para.Domain.lazy(line, not_from_five_to_six, gap, FORMS[form])
    for workers in (1, 2) if form != "hidden async" else (1,):
        assert para.plan(domain, 0, 8, workers=workers).cost == LINE_COST
    costs = para.distances(domain, 0)
    assert costs[8] == LINE_COST and costs.keys() == set(range(12)) - {3, 9}
    report = para.check(domain, 0, para.any_of([9, 8]), time_limit=60)
    assert not report.problems


def test_batches_of_tests_are_filled():
    building, sizes = Building(), []

    def are_valid(voxels):
        sizes.append(len(voxels))
        return [building.is_valid(voxel) for voxel in voxels]

    domain = para.Domain.lazy(moves, building.check, math.dist, para.batched(are_valid, 16))
    assert para.plan(domain, START, GOAL)
    assert 2 * len(sizes) < sum(sizes) == len(building.tests)


def test_slowed_delays_both_functions(monkeypatch):
    pauses = []
    monkeypatch.setattr("para.domains.slow.time.sleep", pauses.append)
    result = para.plan(para.slowed(LINE, 0.25), 0, 8)
    assert result.cost == LINE_COST
    assert pauses == [0.25] * result.stats.evaluations


def test_a_state_that_has_become_invalid_takes_its_remembered_edges_with_it():
    invalid = set()
    domain = para.Domain.lazy(line, lambda a, b: True, gap, lambda n: n not in invalid)
    with para.Planner(domain, remember=True) as planner:
        assert planner.plan(0, 4).path == [0, 1, 2, 3, 4]
        assert planner.plan(0, 4).stats.evaluations == 0
        invalid.add(2)
        planner.update(invalid.__contains__)
        result = planner.plan(0, 4)
    assert (result.path, result.stats.evaluations) == ([0, 1, 3, 4], 2)


def test_classic_search_tests_each_state_once():
    building = Building()
    found = astar_search(building.by_states(), START, goal=(6, 6, 6))
    assert not any(building.blocked[voxel] for voxel in found.path_to((6, 6, 6)))
    assert building.tests.total() == len(building.tests)
    with pytest.raises(ValueError, match="the start 3"):
        astar_search(LINE, 3)


@pytest.mark.parametrize("algorithm", ["lazy", "astar"])
@pytest.mark.parametrize("returned", [None, 0.5, "free"])
def test_a_test_must_return_a_truth_value(returned, algorithm):
    domain = para.Domain.lazy(line, None, gap, lambda n: returned if n == 2 else True)
    with pytest.raises(para.DomainError, match=r"is_valid\(2\) returned"):
        para.plan(domain, 0, 4, algorithm=algorithm)
    for start in (0, 2):
        assert "is_valid(2) returned" in para.check(domain, start, 4).problems[0].message


def test_a_lazy_domain_needs_something_to_call():
    with pytest.raises(TypeError, match="None if there is an is_valid"):
        para.Domain.lazy(line, None)
    with pytest.raises(TypeError, match="is_valid must be callable"):
        para.Domain.lazy(line, None, is_valid=True)
