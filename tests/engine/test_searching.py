"""Situations that break other planners, under every algorithm, serial and parallel."""

import math
import random
import warnings

import networkx as nx
import numpy as np
import pytest

import para
from para import Status
from tests.support import (
    ALGORITHMS,
    as_networkx,
    assert_valid,
    edge_domain,
    from_successors,
    parse_edges,
    shortcut_chain,
    zero,
)


@pytest.fixture(params=[(a, w) for a in ALGORITHMS for w in (1, 3)], ids=str)
def how(request):
    algorithm, workers = request.param
    backend = "thread" if workers > 1 else "inline"
    return {"algorithm": algorithm, "workers": workers, "backend": backend}


def test_start_equals_goal(how):
    domain = from_successors(lambda state: 1 / 0, how["algorithm"])
    result = para.plan(domain, 5, 5, **how)
    assert (result.status, result.path, result.cost, result.bound) == (Status.SOLVED, [5], 0, 1)
    assert result.stats.evaluations == 0


def test_no_path_then_a_path_then_the_same_again(how):
    with para.Planner(edge_domain(parse_edges("S A 1, A S 1, A B 2, T S 1")), **how) as planner:
        result = planner.plan("S", "T", epsilon=[2, 1])
        assert (result.status, result.path, result.cost) == (Status.NO_PATH, [], math.inf)
        assert result.bound == math.inf
        assert not result
        first, second = planner.plan("T", "B"), planner.plan("T", "B")
        assert first.cost == second.cost == 4
        assert first.stats.expansions == second.stats.expansions == 3


def test_states_need_no_order_and_may_be_false(how):
    odd = [0, (), frozenset(), "", 1j, b""]
    edges = [(None, state, 1) for state in odd] + [(state, "T", 1) for state in odd]
    assert para.plan(edge_domain(edges), None, "T", **how).cost == 2
    assert para.plan(edge_domain([(0, (), 1), ((), None, 1)]), 0, None, **how).path == [0, (), None]


@pytest.mark.parametrize("goal", [(199, 199), (199, 77)])
@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name != "nearfar"])
def test_ties_on_an_open_grid_go_straight_to_the_goal(algorithm, goal):
    result = para.plan(
        para.Grid.from_obstacles(np.zeros((200, 200))), (0, 0), goal, algorithm=algorithm
    )
    assert len(result.path) == 200
    assert result.stats.expansions <= 210


def test_zero_costs_loops_parallel_edges_and_numpy_scalars(how):
    edges = [
        ("S", "S", 0),
        ("S", "A", 0),
        ("A", "S", 0.0),
        ("A", "B", 250),
        ("A", "B", np.uint8(200)),
    ]
    edges += [("B", "C", np.uint8(200)), ("C", "T", np.float32(0.5)), ("C", "T", 3)]
    result = para.plan(edge_domain(edges), "S", "T", **how)
    assert (result.path, result.cost) == (list("SABCT"), 400.5)


@pytest.mark.parametrize("scale", [1e-12, 1e15])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_scale_of_costs_does_not_change_the_path(algorithm, scale):
    obstacles = np.random.default_rng(3).random((30, 30)) < 0.2
    obstacles[0, 0] = obstacles[-1, -1] = False
    plain, scaled = (
        para.plan(
            para.Grid.from_costs(np.where(obstacles, np.inf, unit)),
            (0, 0),
            (29, 29),
            algorithm=algorithm,
        )
        for unit in (1, scale)
    )
    assert plain.path == scaled.path != []


@pytest.mark.parametrize("h", [0, 0.0])
def test_huge_integers_stay_exact(how, h):
    big = 2**60
    edges = [("S", "T", 2 * big + 1), ("S", "A", big), ("A", "T", big)]
    domain = edge_domain(edges, {"A": h}, pairwise=lambda a, b: h, min_edge_cost=1.0)
    for epsilon in (1.0, [2, 1]):
        assert para.plan(domain, "S", "T", epsilon=epsilon, **how).cost == 2 * big


def test_infinity_means_no_edge_or_a_dead_end(how):
    edges = [("S", "T", math.inf), ("S", "D", 1), ("D", "E", -1), ("S", "A", 5), ("A", "T", 1)]
    assert para.plan(edge_domain(edges, {"D": math.inf}), "S", "T", **how).cost == 6
    assert para.plan(edge_domain(edges[:1]), "S", "T", **how).status is Status.NO_PATH
    assert para.plan(edge_domain(edges, {"S": math.inf}), "S", "T", **how).status is Status.NO_PATH


@pytest.mark.parametrize("cost", [-1, math.nan, 0.5, "1", None])
def test_a_bad_cost_names_its_edge(how, cost):
    domain = edge_domain([("S", "A", 1), ("A", "T", cost)], min_edge_cost=1)
    with pytest.raises(para.DomainError, match=f"'A' -> 'T' costs {cost!r}"):
        para.plan(domain, "S", "T", **how)


def test_a_nan_heuristic_names_its_state(how):
    with pytest.raises(para.DomainError, match="heuristic of 'A' is nan"):
        para.plan(edge_domain(parse_edges("S A 1, A T 1"), {"A": math.nan}), "S", "T", **how)


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ([7], r"include 7; return \(next_state, cost\) pairs"),
        ([(1, 2, 3, 4)], r"include \(1, 2, 3, 4\)"),
        ([([1], 1)], "the list .* use a tuple"),
        ([(np.zeros(2), 1)], "the ndarray .* use a tuple"),
    ],
)
def test_malformed_successors_are_explained(how, returned, message):
    with pytest.raises(para.DomainError, match=message):
        para.plan(from_successors(lambda state: returned, how["algorithm"]), 0, 1, **how)


@pytest.mark.parametrize("returned", [None, {(1, 2): 1}])
@pytest.mark.parametrize("workers", [1, 2])
def test_successors_must_be_an_iterable_of_pairs(returned, workers):
    with pytest.raises(para.DomainError, match=r"successors\(0\) returned"):
        para.plan(para.Domain(lambda state: returned), 0, 1, workers=workers)


def test_an_inconsistent_heuristic_warns_once_and_stays_optimal(how):
    domain = edge_domain(parse_edges("S B 11, S A 9, A B 1, B G 32"), {"S": 36, "A": 4})
    with pytest.warns(para.ParaWarning, match="inconsistent.*'S' -> 'B'") as caught:
        assert para.plan(domain, "S", "G", **how).cost == 42
    assert len(caught) == 1


def test_random_admissible_heuristics_keep_the_bound(how):
    for seed in range(60):
        dice = random.Random(seed)
        edges, goal = shortcut_chain(dice, 2)
        to_goal = nx.shortest_path_length(as_networkx(edges), target=goal, weight="weight")
        domain = edge_domain(edges, {s: dice.choice([0, d]) for s, d in to_goal.items()})
        epsilons = dice.choice([[1], [1.5], [3, 1.2], [3, 2, 1]])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", para.ParaWarning)
            result = para.plan(domain, 0, goal, epsilon=epsilons, **how)
        assert_valid(domain, result, 0, goal, to_goal[0])
        assert result.bound <= epsilons[-1]
        assert result.stats.evaluations <= len(edges)


@pytest.mark.parametrize("algorithm", ["astar", "epase"])
def test_a_very_long_path(algorithm):
    domain = from_successors(lambda n: [(n + 1, 1)], algorithm)
    assert len(para.plan(domain, 1, 200_000, algorithm=algorithm).path) == 200_000


@pytest.mark.parametrize("weight", [0, 0.5, 0.999, 3])
def test_huge_integers_stay_exact_under_any_weight(how, weight):
    big = 10**15
    edges = [
        ("S", "T", big + 2),
        ("S", "A", big),
        ("A", "B", 1),
        ("S", "B", big + 2),
        ("B", "T", 0),
    ]
    if weight <= 1 or how["algorithm"] == "epase":
        result = para.plan(edge_domain(edges), "S", "T", weight=weight, **how)
        assert (result.cost, result.bound) == (big + 1, 1)


@pytest.mark.parametrize("algorithm", ["wpase", "epase"])
def test_a_star_is_not_tested_over_and_over(algorithm):
    domain = para.Domain(lambda s: [] if s else [(i, 2 * i) for i in range(1, 600)], pairwise=zero)
    result = para.plan(domain, 0, -1, algorithm=algorithm, workers=3, backend="thread")
    assert result.stats.pairwise_calls < 5 * 600


def test_piles_narrow_when_a_few_edges_are_far_dearer_than_the_rest():
    def successors(n):
        return (
            [(n + 1, 1)] * (n < 600)
            if n
            else [(i, 3 * i - 2) for i in range(1, 600)] + [(-2, 1e12)]
        )

    result = para.plan(
        para.Domain(lambda n: successors(n) if n >= 0 else []), 0, -1, algorithm="nearfar"
    )
    assert result.stats.expansions < 6 * 600
