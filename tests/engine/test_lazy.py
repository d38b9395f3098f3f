"""Lazy domains through the whole engine."""

import math
import random
import time
from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import para
from experiments import nav2d
from para import Status
from para.domains.rooms import rooms
from tests.support import ALGORITHMS, DATA, assert_valid, needs_data, zero
from tests.workers.faults import faulty, ladder

GRID, START, GOAL = rooms(4, 3, seed=1), (3, 33), (45, 3)
OPTIMUM = para.plan(GRID, START, GOAL, algorithm="astar").cost


@pytest.fixture(params=[1, 4])
def how(request):
    return {"workers": request.param, "backend": "thread" if request.param > 1 else "inline"}


def empty_plane(cell):
    steps = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]
    return [((cell[0] + dx, cell[1] + dy), math.hypot(dx, dy)) for dx, dy in steps]


def on_grid(calls, **options):
    def check(a, b):
        calls.append((a, b))
        inside = 0 <= a[0] < GRID.width and 0 <= a[1] < GRID.height
        return inside and b in dict(GRID.successors(a))

    return para.Domain.lazy(empty_plane, check, GRID.heuristic, **options)


@pytest.mark.parametrize("algorithm", ["auto", *ALGORITHMS])
def test_every_algorithm_reports_only_checked_edges_and_checks_none_twice(algorithm, how):
    calls = []
    domain = on_grid(calls, pairwise=GRID.pairwise)
    result = para.plan(domain, START, GOAL, algorithm=algorithm, epsilon=[3, 1.2, 1], **how)
    for solution in result.solutions:
        assert_valid(GRID, solution, START, GOAL, OPTIMUM)
        assert set(pairwise(solution.path)) <= set(calls)
    assert (result.status, result.bound) == (Status.SOLVED, 1)
    assert max(Counter(calls).values()) == 1
    assert len(calls) == result.stats.evaluations or how["workers"] > 1
    assert (result.stats.algorithm == "lazy") == (algorithm == "auto")


def test_true_guesses_cost_one_check_for_each_edge_of_the_path(how):
    domain = para.Domain.lazy(GRID.successors, lambda a, b: True, GRID.heuristic)
    result = para.plan(para.slowed(domain, 1e-3), START, GOAL, keep_explored=True, **how)
    assert result.stats.evaluations == len(result.checked) < 1.3 * len(result.path)
    assert f"{len(result.checked)} checks (0 failed)" in str(result.stats)


@pytest.mark.parametrize("algorithm", ["lazy", "runahead"])
@pytest.mark.parametrize(
    ("verdict", "cost"),
    [(True, 2), (np.True_, 2), (False, 9), (np.False_, 9), (None, 9), (math.inf, 9), (1, 2),
     (3, 4), (np.uint8(255), 9), (np.float32(1.5), 2.5)],
)  # fmt: skip
def test_what_a_check_may_return(algorithm, verdict, cost):
    guesses = {"S": [("A", 1), ("T", 9)], "A": [("T", 1)]}
    domain = para.Domain.lazy(guesses.get, lambda a, b: verdict if a == "A" else True)
    assert para.plan(domain, "S", "T", algorithm=algorithm).cost == cost


@pytest.mark.parametrize("algorithm", ["lazy", "runahead"])
@pytest.mark.parametrize(
    ("guess", "verdict", "message"),
    [
        ((1, 2), 1.5, "below the guess of 2"),
        ((1, 2), 0, "return a bool"),
        ((1, 2), math.nan, "return True, False, None or a cost"),
        ((1, 2), "yes", "returned 'yes'"),
        ((1, 2), np.array([True, True]), "returned array"),
        ((1, -2), True, "0 -> 1 costs -2"),
        (1, True, "include 1"),
        (([1], 1), True, "not hashable"),
        ((1, 0.1), True, "below min_edge_cost"),
    ],
)
def test_bad_guesses_and_verdicts_are_explained(algorithm, how, guess, verdict, message):
    domain = para.Domain.lazy(lambda n: [guess], lambda a, b: verdict, min_edge_cost=0.5)
    with pytest.raises(para.DomainError, match=message):
        para.plan(domain, 0, 1, algorithm=algorithm, **how)


@pytest.mark.parametrize("algorithm", ["lazy", "edge"])
def test_a_check_gets_its_edges_action(algorithm, how):
    guesses = [(2, math.inf, ["never"]), (1, 1, ["fly"]), (1, 2, ["walk"]), (1, 5)]
    domain = para.Domain.lazy(lambda n: guesses, lambda a, b, *how: how != (["fly"],))
    assert para.plan(domain, 0, 1, algorithm=algorithm, **how).cost == 2


def test_guesses_between_the_same_states_share_one_check():
    result = para.plan(para.Domain.lazy(lambda n: [(1, 3), (1, 2)], lambda a, b: 4), 0, 1)
    assert (result.cost, result.stats.evaluations) == (4, 1)


def test_errors_beyond_an_absent_edge_are_never_raised(how):
    def guesses(state):
        return {"S": [("wall", 1), ("void", 1), ("T", 9)], "wall": [("T", 1)]}[state]

    def check(a, b):
        return {"S": b == "T"}[a]

    assert para.plan(para.Domain.lazy(guesses, check), "S", "T", **how).cost == 9
    with pytest.raises(KeyError, match=r"void|wall"):
        para.plan(para.Domain.lazy(guesses, lambda a, b: {"S": True}[a]), "S", "T", **how)


def test_a_closed_room_in_an_endless_believed_world_has_no_path(how):
    domain = para.Domain.lazy(empty_plane, lambda a, b: max(map(abs, b)) < 6)
    assert para.plan(domain, (0, 0), "nowhere", **how).status is Status.NO_PATH


def test_only_a_checked_edge_can_make_a_heuristic_inconsistent():
    guesses, h = {"S": [("A", 1), ("T", 9)], "A": [("T", 1)]}, {"S": 9, "A": 1}
    for verdict in (False, 8):
        domain = para.Domain.lazy(
            guesses.get, lambda a, b, v=verdict: b != "A" or v, lambda s, _: h[s]
        )
        assert para.plan(domain, "S", "T").cost == 9
    h = {"S": 2, "A": 0}
    with pytest.warns(para.ParaWarning, match="inconsistent"):
        para.plan(para.Domain.lazy(guesses.get, lambda a, b: True, lambda s, _: h[s]), "S", "T")


def test_budgets_keep_the_checked_path_of_an_earlier_round(how, machine):
    domain = para.Domain.lazy(lambda n: [("T", 9), (n + 1, 1e-9)], lambda a, b: True, lambda *_: 3)
    with para.Planner(domain, **how) as planner:
        for budget in ({"time_limit": 0}, {"max_expansions": 0}):
            assert planner.plan(0, "T", **budget).stats.evaluations == 0
        for budget, status in (("time_limit", "timed_out"), ("max_expansions", "limit_reached")):
            rounds = {"epsilon": [5, 1], "on_solution": lambda _: machine.wait(400)}
            result = planner.plan(0, "T", **rounds, **{budget: 400})
            assert (result.status.value, result.path) == (status, [0, "T"])
            assert result.bound == pytest.approx(3, rel=1e-3)
        assert result.stats.expansions == 400
        result = planner.plan(0, "T", epsilon=[5, 1], on_solution=lambda _: planner.cancel())
        assert (result.status, result.cost) == (Status.CANCELLED, 9)


def test_a_long_check_holds_up_no_deadline(crew):
    with para.Planner(para.Domain.lazy(ladder, lambda a, b: time.sleep(10)), **crew) as planner:
        began = time.perf_counter()
        result = planner.plan(0, 4, time_limit=0.2)
    assert (result.status, result.path) == (Status.TIMED_OUT, [])
    assert time.perf_counter() - began < 5


def test_lost_workers(tmp_path):
    once, always = faulty("kill", 6, tmp_path / "once"), faulty("kill", 6)
    with pytest.warns(para.ParaWarning, match="replaced"):
        domain = para.Domain.lazy(ladder, lambda a, b: bool(once(a)))
        assert para.plan(domain, 0, 20, workers=2).cost == 30
        with pytest.raises(para.WorkerError, match="state 6 cost 4 workers"):
            para.plan(para.Domain.lazy(ladder, lambda a, b: bool(always(a))), 0, 20, workers=2)


@pytest.mark.parametrize("true_share", [0.05, 0.3, 0.9])
def test_every_look_ahead_agrees_with_networkx(how, true_share):
    dice, graph = random.Random(2), nx.gnm_random_graph(400, 12_000, seed=1, directed=True)
    for *_, data in graph.edges(data=True):
        data["guess"] = dice.randint(1, 9)
        data["true"] = (
            data["guess"] + dice.choice([0, 0, 3]) if dice.random() < true_share else None
        )
    domain = para.Domain.lazy(
        lambda a: [(b, data["guess"]) for b, data in graph[a].items()],
        lambda a, b: graph[a][b]["true"],
    )
    least = nx.single_source_dijkstra_path_length(graph, 0, weight=lambda a, b, data: data["true"])
    with para.Planner(domain, **how) as planner:
        for goal in (1, 2, max(least, key=least.get), -1):
            assert planner.plan(0, goal).cost == least.get(goal, math.inf)


def test_auto_hires_for_slow_checks_and_not_for_a_slow_search(machine):
    def hired(guessing):
        def guesses(n):
            machine.compute(guessing)
            return [(n + 1, 1)]

        def check(a, b):
            machine.wait(0.001)
            return True

        domain = para.Domain.lazy(guesses, check)
        return para.plan(domain, 0, 100, workers="auto", backend="thread").stats.workers

    assert hired(guessing=1e-6) > 1
    assert hired(guessing=0.004) == 1


def test_options_that_lazy_cannot_take():
    domain = para.Domain.lazy(ladder, lambda a, b: True, pairwise=zero, min_edge_cost=2)
    for options in ({"slack": 1}, {"edge_floor": 3}, {"weight": 2}):
        with pytest.raises(ValueError, match=next(iter(options))):
            para.plan(domain, 0, 4, algorithm="lazy", **options)
    for options in ({"slack": 1}, {"edge_floor": 3}):
        result = para.plan(domain, 0, 4, **options)
        assert (result.cost, result.bound, result.stats.algorithm) == (6, 1, "lazy")
    with pytest.warns(para.ParaWarning, match="checks every edge"):
        assert para.plan(domain, 0, 4, weight=2).cost == 6
    for eager in (para.Domain(ladder), para.slowed(GRID, 0)):
        with pytest.raises(ValueError, match=r"Domain\.lazy"):
            para.Planner(eager, algorithm="lazy")


@needs_data
def test_all_nav2d_costs():
    solved = 0
    for world, trips in nav2d.load(DATA / "nav2d"):
        planner = para.Planner(world.domain())
        for trip in trips:
            result = planner.plan(trip.start, trip.goal)
            trip.validate(world, result)
            solved += result.cost == pytest.approx(trip.optimum, abs=1e-3)
    assert solved == 150
