"""The smallest graph on which each mistake in the draft shows."""

import math

import networkx as nx
import pytest

import para
from para.core.graph import Graph
from para.core.manager import Manager
from para.core.rules import EPase
from tests.support import ALGORITHMS, RULES, as_networkx, edge_domain, parse_edges


class ByHand:
    """An `epase` manager with exact heuristics, driven by the states' names."""

    def __init__(self, text, epsilon, c_l=1, exact=True):
        self.edges = parse_edges(text)
        distance = dict(nx.all_pairs_dijkstra_path_length(as_networkx(self.edges)))

        def pairwise(a, b):
            return distance[a].get(b, math.inf) if exact else 0

        self.graph = Graph("S", "T", pairwise, None, c_l)
        self.graph.add_starts()
        self.manager = Manager(self.graph, epsilon, epsilon, EPase, pairwise)

    def claim(self):
        s = self.manager.claim()
        return None if s is None else self.graph.states[s]

    def finish(self, state):
        s = self.graph.states.index(state)
        self.graph.store(s, [(b, c) for a, b, c in self.edges if a == state])
        self.manager.finish(s)


def test_a_state_in_be_is_rekeyed_when_its_g_drops():
    search = ByHand("S X 1, S Y 4, X Y 1, Y T 1, S T 7", epsilon=2)
    search.finish(search.claim())
    assert {search.claim(), search.claim()} == {"X", "Y"}
    search.finish("X")
    assert not search.manager.goal_is_safe()  # The draft accepts 7 here, above the bound of 6.
    search.finish("Y")
    assert search.manager.goal_is_safe()
    assert search.manager.best_path() == (["S", "X", "Y", "T"], 3)


def test_nothing_is_safe_until_all_of_the_starts_edges_are_relaxed():
    search = ByHand("S T 5, S A 1, A T 1", epsilon=2)
    assert (search.claim(), search.claim()) == ("S", None)
    search.finish("S")
    assert not search.manager.goal_is_safe()


def test_a_straggler_is_reopened_before_g_p_is_reset():
    search = ByHand("S A 3, A B 2, B T 1, S B 20", epsilon=8)
    search.finish(search.claim())
    assert {search.claim(), search.claim()} == {"A", "B"}
    search.finish("B")
    assert search.manager.goal_is_safe()
    search.manager.thaw(2, 2)
    assert not search.manager.goal_is_safe()  # 21, for an optimum of 6.
    assert search.claim() == "A"


def test_pairwise_counts_as_at_least_one_edge():
    search = ByHand("S A 1, S B 2, A T 5, B T 5", epsilon=1, exact=False)
    search.finish(search.claim())
    assert (search.claim(), search.claim()) == ("A", "B")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_rounding_does_not_make_the_first_state_unsafe(algorithm):
    domain = edge_domain([("S", "A", math.sqrt(2)), ("A", "T", 1)], {"S": 1, "A": 1})
    assert para.plan(domain, "S", "T", algorithm=algorithm).cost == math.sqrt(2) + 1


@pytest.mark.parametrize("algorithm", ["astar", "wpase", "blind", "runahead", "edge"])
def test_only_epase_accepts_a_weight_above_epsilon(algorithm):
    domain = edge_domain(parse_edges("S A 1, A T 10, S T 12"), {"A": 10})
    with pytest.raises(ValueError, match="only 'epase'"):
        para.plan(domain, "S", "T", algorithm=algorithm, epsilon=[3, 1], weight=2)
    assert para.plan(domain, "S", "T", algorithm="epase", weight=50).cost == 11


@pytest.mark.parametrize("algorithm", RULES)
@pytest.mark.parametrize("workers", [1, 3])
def test_the_first_safe_goal_state_need_not_be_the_best(algorithm, workers):
    domain = edge_domain(
        [(0, 1, 1), (1, 2, 1), (0, -5, 5)],
        pairwise=lambda a, b: abs(a - b),
        is_goal=lambda state, goals: state in goals,
    )
    result = para.plan(domain, 0, [2, -5], algorithm=algorithm, workers=workers, backend="thread")
    assert (result.path, result.cost) == ([0, 1, 2], 2)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_later_round_never_gives_a_worse_path(algorithm):
    edges = parse_edges("S X 4, S A 1, A X 1, X M 1, M T 10, S Y 1, Y T 13")
    h = {"A": 1, "M": 10, "Y": 11}
    result = para.plan(edge_domain(edges, h), "S", "T", algorithm=algorithm, epsilon=[10, 1.25])
    assert {solution.cost for solution in result.solutions} == {13}


def test_rounds_that_the_bound_already_meets_are_skipped():
    domain = edge_domain(parse_edges("S A 1, A T 1"), {"S": 2, "A": 1})
    result = para.plan(domain, "S", "T", epsilon=[3, 2, 1])
    assert [(s.epsilon, s.bound) for s in result.solutions] == [(3, 1)]
    assert result.status is para.Status.SOLVED
