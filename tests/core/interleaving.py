"""Drives a manager by hand, through a random order of claims, finishes and thaws."""

import math
import random

import networkx as nx

from para.core.graph import Graph
from para.core.manager import Manager
from para.core.rounds import Rounds
from para.core.rules import RULES
from tests.core.invariants import check_lemma_1
from tests.support import as_networkx, shortcut_chain

SCHEDULES = [[1], [1.25], [1.5], [2], [3], [3, 2, 1], [8, 2], [2, 1.5, 1.25, 1], [10, 1.25]]
NOISE = 1 + 1e-9
LURE = 100  # The first state of an endless branch, which leads to no goal.


def _guide(estimate):
    """Makes a guide from the true distances. Its values do not depend on the order of calls."""

    def make(dice, left):
        values = [estimate(dice, left.get(state, math.inf)) for state in range(LURE)]
        return lambda state, _: values[state] if state < LURE else -10 * state

    return make


GUIDES = {
    "perfect": _guide(lambda dice, left: left),
    "noisy": _guide(lambda dice, left: left * dice.uniform(0.3, 3)),
    "constant": _guide(lambda dice, left: 7),
    "hostile": _guide(lambda dice, left: 1000 - 20 * left),
    "wild": _guide(lambda dice, left: dice.choice([math.nan, math.inf, -math.inf, -3, 10**400])),
    "luring": _guide(lambda dice, left: left),
}


class Problem:
    """A random adversarial graph, with heuristics derived from its true distances."""

    def __init__(self, dice, epsilon, region=False, consistent=True):
        edges, last = shortcut_chain(dice, epsilon)
        scale = dice.choice([1, 1, 0.1, math.sqrt(2)])
        self.edges = [(a, b, c * scale) for a, b, c in edges]
        self.distance = dict(nx.all_pairs_dijkstra_path_length(as_networkx(self.edges)))
        self.region = region
        self.goals = {last, dice.randint(1, last)} if region else {last}
        self.optimum = min(self.distance[0][goal] for goal in self.goals)
        self.c_l = dice.choice([0, 1, 1]) * min(c for _, _, c in self.edges)
        self.strength = dice.choice([0, 0.5, 1, 1])
        self.h = {
            state: min(reach.get(goal, math.inf) for goal in self.goals)
            * (dice.choice([0, 0.5, 1]) if not consistent else self.strength)
            for state, reach in self.distance.items()
        }

    def pairwise(self, a, b):
        return self.distance[a][b] * self.strength if b in self.distance[a] else math.inf

    def successors(self, state):
        return [(b, c) for a, b, c in self.edges if a == state]

    def graph(self, edge_floor=0):
        is_goal = (lambda state, goal: state in self.goals) if self.region else None
        graph = Graph(
            0, max(self.goals), lambda state, goal: self.h[state], is_goal, self.c_l, edge_floor
        )
        graph.add_starts()
        return graph


def drive(seed, rule, manager_class=Manager, lemma=True, slack=0, floor=0, **kind):
    """Run one random search, and check every claim and every reported bound."""
    dice = random.Random(seed)
    epsilons = dice.choice(SCHEDULES)
    problem = Problem(dice, dice.choice(epsilons), **kind)
    weights = [None, None, 0, 0.5, 1, epsilons[-1]] + [1.5 * epsilons[0], 20] * (rule == "epase")
    weight = dice.choice(weights)
    edge_floor = floor * problem.c_l
    graph = problem.graph(edge_floor)
    w = epsilons[0] if weight is None else weight
    manager = manager_class(graph, epsilons[0], w, RULES[rule], problem.pairwise, slack)
    rounds = Rounds(manager, epsilons, weight, slack > 0, floor if edge_floor else 1)
    exact = kind.get("consistent", True) and not slack and not floor
    workers, eagerness = dice.choice([2, 3, 100]), dice.choice([0.5, 0.9])
    claimed, met, history = set(), set(), [(math.inf, math.inf)]

    for _ in range(2000):
        if lemma and exact:
            check_lemma_1(manager, met)
        if manager.goal_is_safe():
            if rounds.complete():
                assert rounds.bound <= rounds.epsilon or slack or floor
                if rounds.finished:
                    break
                rounds.begin_next()
            claimed.clear()
            met.clear()
        elif (not manager.be or (len(manager.be) < workers and dice.random() < eagerness)) and (
            s := manager.claim()
        ) is not None:
            assert s not in claimed, "expanded twice in one round"
            assert s not in graph.goals
            claimed.add(s)
            allowed = manager.epsilon * problem.distance[0][graph.states[s]]
            assert manager.g[s] <= allowed * NOISE or not exact, "claimed a state that was not safe"
        else:
            assert manager.be, "nothing is safe and nothing is in flight"
            s = dice.choice(sorted(manager.be))
            graph.store(s, problem.successors(graph.states[s]))
            manager.finish(s)
        if dice.random() < 0.2:  # As if a deadline fell here.
            rounds.take_path()
            rounds.take_lower_bound()
        assert rounds.best.cost <= rounds.bound * problem.optimum * NOISE, "the bound is violated"
        assert rounds.best.cost <= history[-1][0]
        assert rounds.bound <= history[-1][1]
        history.append((rounds.best.cost, rounds.bound))
    assert rounds.finished
    assert rounds.best.cost <= rounds.bound * problem.optimum * NOISE, "the bound is violated"
    assert rounds.bound <= epsilons[-1] * max(floor, 1) or slack
