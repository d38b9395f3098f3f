"""Actions, `any_of` and `keep_closest`, under every algorithm of the Python engine."""

import math
import pickle
import random
from itertools import pairwise

import networkx as nx
import pytest

import para
from tests.support import ALGORITHMS, ROOT, as_networkx

KINDS = [("successors", a) for a in ALGORITHMS if a != "edge"]
KINDS += [("edges", "edge"), ("edges", "epase"), ("lazy", "lazy"), ("lazy", "edge")]


def random_world(dice):
    """Points on a line, and parallel edges that cost at least the distance that they span."""
    edges = []
    for _ in range(dice.randint(10, 45)):
        a, b = dice.randrange(14), dice.randrange(14)
        edges.append((a, b, max(1, abs(a - b)) + dice.choice([0, 0, 1, 3])))
    ghosts = [(dice.randrange(14), dice.randrange(14)) for _ in range(12)]
    return edges, [(a, b, max(1, abs(a - b))) for a, b in ghosts]


def domain_of(kind, edges, ghosts):
    """An edge's action is a list that holds its position."""
    options = {"pairwise": lambda a, b: abs(a - b), "min_edge_cost": 1}

    def leaving(state, among=edges):
        return [(b, c, [i]) for i, (a, b, c) in enumerate(among) if a == state]

    if kind == "successors":
        return para.Domain(leaving, **options)
    if kind == "edges":
        return para.Domain.from_edges(
            lambda s: [action for _, _, action in leaving(s, edges + ghosts)],
            lambda s, action: edges[action[0]][1:] if action[0] < len(edges) else None,
            **options,
        )
    hopeful = [(a, b, max(1, abs(a - b))) for a, b, _ in edges] + ghosts
    return para.Domain.lazy(
        lambda s: leaving(s, hopeful),
        lambda a, b, action: action[0] < len(edges) and edges[action[0]][2],
        **options,
    )


@pytest.mark.parametrize("how", [{}, {"workers": 3, "backend": "thread"}])
@pytest.mark.parametrize(("kind", "algorithm"), KINDS)
def test_random_worlds_against_networkx(kind, algorithm, how):
    dice, missed = random.Random(1), 0
    for _ in range(60):
        edges, ghosts = random_world(dice)
        starts, goals = (dice.choices(range(14), k=dice.randint(1, 3)) for _ in range(2))
        graph = as_networkx(edges)
        graph.add_nodes_from(range(14))
        reach = nx.multi_source_dijkstra_path_length(graph, set(starts))
        optimum = min(reach.get(goal, math.inf) for goal in goals)
        domain = domain_of(kind, edges, ghosts)
        ends = para.any_of(starts), para.any_of(goals)
        epsilon = [3, 1.5, 1] if optimum < math.inf else 1
        result = para.plan(
            domain, *ends, algorithm=algorithm, epsilon=epsilon, keep_closest=True, **how
        )
        assert result.cost == optimum
        for solution in result.solutions:
            taken = [edges[i] for [i] in solution.actions]
            assert [edge[:2] for edge in taken] == list(pairwise(solution.path))
            assert (
                sum(edge[2] for edge in taken) == solution.cost <= solution.bound * optimum + 1e-9
            )
            assert solution.bound <= solution.epsilon
            assert (solution.path[0] in starts, solution.path[-1] in goals) == (True, True)
        if result:
            assert (result.closest, result.actions) == (result.path, result.solutions[-1].actions)
            continue
        missed += 1
        way, gap = result.closest, lambda s, goals=goals: min(abs(s - goal) for goal in goals)
        assert (result.status, result.actions, way[0] in starts) == (para.Status.NO_PATH, [], True)
        best = min((gap(state), cost) for state, cost in reach.items())
        assert (gap(way[-1]), nx.path_weight(graph, way, "weight")) == best
        assert dict(para.distances(domain, ends[0])) == reach
    assert missed > 3


def test_an_action_first_named_deep_in_a_quick_search():
    def successors(n):
        calls.append(n)
        return [(n + 2, 3), (n + 1, 1, "late")] if n == 500 else [(n + 1, 1)]

    calls = []
    result = para.plan(para.Domain(successors), 0, 600)
    assert result.actions == [None] * 500 + ["late"] + [None] * 99
    assert result.stats.evaluations == result.stats.expansions == len(calls) == 600


def test_the_edge_floor_does_not_hide_the_cheaper_action():
    domain = para.Domain(lambda n: [(n + 1, 2, "dear"), (n + 1, 1, "cheap")], min_edge_cost=1)
    result = para.plan(domain, 0, 2, edge_floor=3)
    assert (result.cost, result.actions) == (2, ["cheap", "cheap"])


def test_an_old_result_opens_with_an_action_for_each_edge():
    result = pickle.loads((ROOT / "tests" / "released" / "solved.pickle").read_bytes())
    for record in (result, *result.solutions):
        assert record.actions == [None] * (len(record.path) - 1) != []


def test_closest_when_a_budget_runs_out_or_the_start_is_a_dead_end():
    line = para.Domain(lambda n: [(n + 1, 1), (n - 1, 1)], lambda n, goal: abs(goal - n))
    result = para.plan(line, 0, 50, max_expansions=3, keep_closest=True)
    assert (result.status, result.path) == (para.Status.LIMIT_REACHED, [])
    assert result.closest == [0, 1, 2, 3]
    assert para.plan(line, 0, 50, max_expansions=3).closest == []
    hopeless = para.Domain(line.successors, lambda n, goal: math.inf)
    assert para.plan(hopeless, 0, 5, keep_closest=True).closest == [0]


def test_any_of_with_regions_and_bad_input():
    line = para.Domain(lambda n: [(n + 1, 1)], is_goal=lambda n, span: span[0] <= n <= span[1])
    assert para.plan(line, 0, para.any_of([[7, 9], [4, 5]])).cost == 4
    with pytest.raises(ValueError, match="at least one"):
        para.any_of([])
    with pytest.raises(TypeError, match="collection"):
        para.any_of("AB")
    broken = para.Domain(line.successors, lambda n, goal: math.nan if goal == 9 else 0)
    with pytest.raises(para.DomainError, match="not a number"):
        para.plan(broken, 0, para.any_of([5, 9]))
