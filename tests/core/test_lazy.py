"""A lazy search driven by hand, with its checks answered in any order."""

import math
import random
from functools import partial
from itertools import pairwise

import networkx as nx
import pytest

from para.core.algorithm import Phase
from para.core.graph import Graph
from para.core.guided import GuidedSearch
from para.core.lazy import search as lazy, tree as trees
from para.core.lazy.graph import BelievedGraph
from para.core.lazy.tree import Tree
from para.core.rounds import Rounds
from tests.core.interleaving import GUIDES, LURE, NOISE, SCHEDULES
from tests.support import shortcut_chain


class World:
    """Hopeful guesses on an adversarial graph, with true distances from networkx."""

    def __init__(self, dice, epsilon, consistent):
        edges, last = shortcut_chain(dice, epsilon)
        scale = dice.choice([1, 1, 0.1, math.sqrt(2)])
        self.guess = {(a, b): c * scale * (dice.random() > 0.1) for a, b, c in edges}
        self.true = {
            edge: dice.choice([cost] * 4 + [math.inf, cost + scale * dice.randint(1, 4)])
            for edge, cost in self.guess.items()
        }
        self.goals = {last, dice.choice([last, dice.randint(1, last)])}
        left = self.left = self._to_goal(self.true)
        self.optimum = left.get(0, math.inf)
        if consistent:
            strength = dice.choice([0, 0.5, 1, 1])
            self.h = {s: d * strength for s, d in self._to_goal(self.guess).items()}
        else:  # It never overestimates, but may know more than the guesses do.
            self.h = {s: d * dice.choice([0, 0.5, 1]) for s, d in left.items()}

    def _to_goal(self, costs):
        backward = nx.DiGraph(
            [(b, a, {"weight": c}) for (a, b), c in costs.items() if c < math.inf]
        )
        backward.add_nodes_from(self.goals)
        return nx.multi_source_dijkstra_path_length(backward, self.goals)

    def graph(self):
        def heuristic(state, _):
            return 1000 if state >= LURE else self.h.get(state, 0)

        def guess(state):
            if state >= LURE:
                self.guess[state, state + 1] = self.true[state, state + 1] = 1
            return [(b, c) for (a, b), c in self.guess.items() if a == state]

        graph = Graph(0, None, heuristic, lambda s, _: s in self.goals)
        graph.add_starts()
        return BelievedGraph(graph, guess)


def drive(seed, consistent, guide=None):
    dice = random.Random(seed)
    epsilons = dice.choice(SCHEDULES)
    world = World(dice, dice.choice(epsilons), consistent)
    steering = guide and GUIDES[guide](dice, world.left)
    if guide == "luring" and world.optimum < math.inf:
        world.guess[0, LURE] = world.true[0, LURE] = 1
    believed, weight = world.graph(), dice.choice([None, None, 0.5, epsilons[-1]])
    graph, member = believed.graph, partial(lazy.LazySearch, believed)
    if guide:
        graph.steer_by(steering)
        search = GuidedSearch(graph, epsilons, weight or epsilons[0], member)
    else:
        search = member(epsilons[0], weight or epsilons[0])
    rounds, scout = Rounds(search, epsilons, weight), search.scout()
    workers = graph.conditions.width = dice.choice([1, 2, 5, 100])
    in_flight, answered, before = [], set(), (math.inf, math.inf)

    def ask(need):
        assert believed.unchecked[~need], "checked twice"
        if ~need not in believed.asked:
            believed.asked.add(~need)
            in_flight.append(~need)

    for _ in range(5000):
        if not guide:  # Any look-ahead keeps the bound.
            search._reach = dice.choice([None, None, 1, 2])
        search.max_expansions = search.expansions + dice.choice([1, 2, 99])  # Pause anywhere.
        for need in search.advance(0):
            ask(need)
        if search.phase is Phase.EXHAUSTED:
            assert world.optimum == math.inf, "a path was missed"
            return
        if search.phase is Phase.AT_GOAL and rounds.complete():
            assert rounds.bound <= rounds.epsilon
            if not rounds.finished:
                rounds.begin_next()
        assert in_flight or search.phase is not Phase.WAITING, "it waits for nothing"
        for _ in range(min(3, workers - len(in_flight))):
            if (need := scout.pick()) is not None:
                ask(need)
        while in_flight and dice.random() < 0.6:
            e = in_flight.pop(dice.randrange(len(in_flight)))
            edge = graph.states[believed.source[e]], graph.states[believed.target[e]]
            answered.add(edge)
            believed.settle(e, world.true[edge])
            scout.deliver(~e)
        assert search.lower_bound() <= world.optimum * NOISE, "L is above the optimum"
        rounds.take_path()
        rounds.take_lower_bound()
        if rounds.best.path:
            assert answered >= set(pairwise(rounds.best.path)), "an unchecked edge was reported"
            assert rounds.best.path[-1] in world.goals
            assert rounds.best.cost == pytest.approx(
                sum(map(world.true.get, pairwise(rounds.best.path)))
            )
            assert rounds.best.cost / rounds.bound <= world.optimum * NOISE, "the bound is violated"
        assert rounds.best.cost <= before[0] and rounds.bound <= before[1]
        before = rounds.best.cost, rounds.bound
        if rounds.finished:
            assert rounds.bound <= epsilons[-1]
            return
    pytest.fail("it never ends")


@pytest.mark.parametrize("consistent", [True, False])
def test_checks_in_any_order_keep_the_bound(consistent):
    for seed in range(2500):
        drive(seed, consistent)


def test_offers_kept_in_heaps_keep_the_bound(monkeypatch):
    monkeypatch.setattr(trees, "_HUB_DEGREE", 1)
    monkeypatch.setattr(trees, "_HUB_WORK", 0)
    for seed in range(1500):
        drive(seed, consistent=seed % 2)


@pytest.mark.parametrize("guide", GUIDES)
@pytest.mark.parametrize("consistent", [True, False])
def test_any_guide_keeps_the_bound(consistent, guide):
    for seed in range(100):
        drive(seed, consistent, guide)


class NeverReopens(Tree):
    def _distrust_heuristic(self):
        pass


class LeavesFrozenOutOfL(Tree):
    def lower_bound(self):
        self.frozen, frozen = {}, self.frozen
        bound, self.frozen = super().lower_bound(), frozen
        return bound


@pytest.mark.parametrize(
    ("tree", "consistent", "message"),
    [(NeverReopens, False, "bound is violated"), (LeavesFrozenOutOfL, True, "L is above")],
)
def test_the_property_fails_when_a_safeguard_is_undone(monkeypatch, tree, consistent, message):
    monkeypatch.setattr(lazy, "Tree", tree)
    with pytest.raises(AssertionError, match=message):
        for seed in range(30_000):
            drive(seed, consistent)
