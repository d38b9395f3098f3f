"""`runahead`, `edge` and `workers="auto"`."""

import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from math import inf

import numpy as np
import pytest

import para
from para.core.graph import Graph
from para.core.scout import StateScout
from para.core.serial import SerialSearch
from para.domain import by_edges
from para.domains.rooms import rooms
from para.engine.backends import best_worker_count
from tests.support import assert_valid, edge_domain, manhattan, parse_edges

GRID, START, GOAL = rooms(4, 3, seed=1), (3, 33), (45, 3)


def trace(result):
    return [(s.path, s.bound) for s in result.solutions], result.stats.expansions


@pytest.mark.parametrize("algorithm", ["runahead", "edge"])
@pytest.mark.parametrize("epsilon", [1, 2, [3, 1.2, 1]], ids=str)
@pytest.mark.parametrize("patchy", [False, True])
def test_the_same_search_for_every_worker_count(algorithm, epsilon, patchy):
    def heuristic(cell, goal):
        return 0 if patchy and (cell[0] * 7 + cell[1]) % 23 == 0 else GRID.heuristic(cell, goal)

    edges = by_edges(GRID)
    serial = para.Domain(GRID.successors, heuristic)
    base = para.Domain.from_edges(edges.actions, edges.evaluate, heuristic)
    jittery = para.slowed(base if algorithm == "edge" else serial, 2e-5, spread=1.5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", para.ParaWarning)
        expected = trace(para.plan(serial, START, GOAL, epsilon=epsilon, algorithm="astar"))
        for workers, backend in ((2, "process"), (7, "thread"), (32, "thread")):
            how = {"algorithm": algorithm, "workers": workers, "backend": backend}
            assert trace(para.plan(jittery, START, GOAL, epsilon=epsilon, **how)) == expected


class AtOnce(ThreadPoolExecutor):
    """Makes each call as it is submitted, so that all calls in flight are answered together."""

    def submit(self, function, *args):
        future = Future()
        future.set_result(function(*args))
        return future


def test_few_guesses_on_a_straight_walk_and_many_again_at_a_wall(machine):
    def calls_at_once(wall):
        counts = [0]

        def moves(cell):
            counts[-1] += 1
            machine.wait(0.001)
            near = [(cell[0] + dx, cell[1] + dy) for dx, dy in ((1, 0), (0, 1), (0, -1), (-1, 0))]
            return [(other, 1) for other in near if other[0] != 50 or abs(other[1]) > wall]

        def heuristic(cell, goal):  # It is called as answers arrive.
            if counts[-1]:
                counts.append(0)
            return manhattan(cell, goal)

        plane = para.Domain(moves, heuristic)
        para.plan(plane, (0, 0), (90, 0), epsilon=5, workers=32, backend=AtOnce())
        return max(counts[len(counts) // 2 :])

    assert calls_at_once(wall=-1) <= 4
    assert calls_at_once(wall=15) > 8


def test_auto_picks_by_domain_and_options():
    def chosen(domain, **options):
        return para.plan(
            domain, START, GOAL, workers=2, backend="thread", **options
        ).stats.algorithm

    assert chosen(GRID) == "runahead"
    assert chosen(para.slowed(GRID, 0, per_edge=True)) == "edge"
    assert chosen(GRID, weight=2) == chosen(GRID, slack=1) == "epase"


def test_a_state_with_no_actions_does_not_hang():
    domain = edge_domain(parse_edges("S D 1, S A 2, A T 1"))
    assert para.plan(domain, "S", "T", workers=2).cost == 3


def test_worker_counts_follow_the_kind_of_work():
    assert best_worker_count(call=1e-5, cpu=1e-5, cores=8) == 1
    assert best_worker_count(call=5e-3, cpu=5e-3, cores=8) == 8
    assert best_worker_count(call=5e-3, cpu=1e-5, cores=2) == 32


@pytest.mark.parametrize("algorithm", ["auto", "astar", "epase"])
def test_auto_workers_are_hired_for_slow_calls_only(algorithm, machine):
    def plan_with_calls_of(seconds):
        def successors(cell):
            machine.wait(seconds)
            return GRID.successors(cell)

        domain = para.Domain(successors, pairwise=GRID.pairwise)
        return para.plan(domain, START, GOAL, workers="auto", backend="thread", algorithm=algorithm)

    cheap, slow = plan_with_calls_of(1e-4), plan_with_calls_of(0.001)
    assert cheap.stats.workers == 1
    assert slow.stats.workers > 8
    assert slow.cost == pytest.approx(cheap.cost)
    assert slow.stats.worker_time > 0.00099 * cheap.stats.evaluations


def test_auto_notices_a_function_that_turns_slow(machine):
    calls = []

    def successors(cell):
        calls.append(cell)
        machine.wait(0.0005 if len(calls) > 100 else 1e-6)
        return GRID.successors(cell)

    stats = para.plan(para.Domain(successors), START, GOAL, workers="auto", backend="thread").stats
    assert stats.workers > 1
    assert len(calls) == len(set(calls))


def test_stats_account_for_speculation():
    stats = para.plan(para.slowed(GRID, 0.001), START, GOAL, workers=32, backend="thread").stats
    assert stats.evaluations - stats.wasted_evaluations == stats.expansions
    assert 0 < stats.workers_busy <= 1
    assert 0 < stats.coordinator_busy < 1
    assert "wasted" in str(stats)


@pytest.mark.parametrize("options", [{"slack": 0.5}, {"edge_floor": 1.5}], ids=str)
@pytest.mark.parametrize("algorithm", ["epase", "blind"])
def test_slack_and_edge_floor_report_true_costs_and_bounds(algorithm, options):
    grid = para.Grid.from_costs(np.random.default_rng(0).uniform(1, 2, (20, 20)))
    optimum = para.plan(grid, (0, 0), (19, 15)).cost
    how = {"algorithm": algorithm, "workers": 8, "backend": "thread"}
    assert_valid(
        grid, para.plan(grid, (0, 0), (19, 15), **how, **options), (0, 0), (19, 15), optimum
    )


@pytest.mark.parametrize(
    ("late", "error", "message"),
    [
        (lambda n: 1 / 0, ZeroDivisionError, "division"),
        (lambda n: [(n + 1, -1)], para.DomainError, "500 -> 501 costs -1"),
        (lambda n: [n], para.DomainError, "include 500"),
    ],
)
def test_faults_are_found_when_calls_are_too_cheap_to_cache(late, error, message):
    with pytest.raises(error, match=message) as caught:
        para.plan(para.Domain(lambda n: late(n) if n == 500 else [(n + 1, 1)]), 0, 1000)
    assert "the state 500" in caught.value.__notes__[0]


def test_the_scout_reopens_nothing_that_the_search_has_closed():
    # The search closes "near" by the dear edge and never looks at it again in this round.
    edges = {"start": [("near", 9), ("side", 1)], "near": [("dead", 1)], "side": [("near", 1)]}
    h = {"near": 0, "side": 1, "dead": 1, "start": 0}
    graph = Graph("start", "nowhere", lambda state, goal: h[state])
    graph.add_starts()
    search = SerialSearch(graph, 20, 20)
    scout = StateScout(search)
    for state in edges:
        s = graph.numbers[state]
        assert search.advance(1) == (s,)
        graph.store(s, edges[state])
        scout.deliver(s)
    assert scout.pick() == graph.numbers["dead"]
    assert scout._g[graph.numbers["dead"]] == search.g[graph.numbers["dead"]] == 10


@pytest.mark.parametrize(
    ("workers", "speculation", "begins_early"), [(8, inf, True), (8, 0, False), (1, inf, False)]
)
def test_checks_begin_before_the_first_path_is_complete(workers, speculation, begins_early):
    events = []

    def guesses(n):
        events.append("guess")
        return [(n + 1, 1)]

    def check(a, b):
        events.append("check")
        return True

    road = para.Domain.lazy(guesses, check, lambda n, goal: goal - n)
    result = para.plan(road, 0, 300, workers=workers, backend=AtOnce(), speculation=speculation)
    assert (result.cost, result.stats.evaluations) == (300, 300)
    assert ("guess" in events[events.index("check") :]) is begins_early
