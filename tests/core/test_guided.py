"""Guided searches driven by hand, and what a guide saves or costs."""

import math
import random
from functools import partial
from itertools import pairwise

import pytest

import para
from para.core import guided
from para.core.algorithm import Phase
from para.core.guided import GuidedSearch
from para.core.keyed.graph import KeyedGraph
from para.core.rounds import Rounds
from para.core.serial import SerialSearch
from tests.core.interleaving import GUIDES, LURE, NOISE, SCHEDULES, Problem
from tests.support import manhattan


class Lured(Problem):
    def successors(self, state):
        if state >= LURE:
            return [(state + 1, 1 + self.c_l)]
        return super().successors(state) + [(LURE, 1 + self.c_l)] * (state == 0)


def drive(seed, guide, keyed, consistent, workers, search_class=GuidedSearch):
    """Returns the cost of each round, and the states that were evaluated."""
    dice = random.Random(seed)
    epsilons = dice.choice(SCHEDULES)
    kind = Lured if guide == "luring" else Problem
    problem = kind(dice, dice.choice(epsilons), dice.random() < 0.5, consistent)
    weight, cell = dice.choice([None, None, 0.5, epsilons[-1]]), dice.choice([1, 1, 2])
    left = {s: min(d.get(t, math.inf) for t in problem.goals) for s, d in problem.distance.items()}
    problem.h.update(dict.fromkeys(range(LURE, 10 * LURE), 1000))
    graph = problem.graph()
    if keyed:
        estimate, is_goal = graph.heuristic, lambda state, _: state in problem.goals
        graph = KeyedGraph(lambda state: (state + 1) // cell, 0, None, estimate, is_goal)
        graph.add_starts()
    if guide:
        graph.steer_by(GUIDES[guide](dice, left))
        search = search_class(graph, epsilons, weight or epsilons[0], partial(SerialSearch, graph))
        scout = search.scout()
    else:
        search = SerialSearch(graph, epsilons[0], weight or epsilons[0])
    rounds = Rounds(search, epsilons, weight)
    in_flight, asked, costs, before = [], [], [], (math.inf, math.inf)

    def ask(s):
        assert graph.edges[s] is None, "evaluated twice"
        if s not in in_flight:
            in_flight.append(s)
            asked.append(graph.states[s])

    for _ in range(2000):
        search.max_expansions = search.expansions + dice.choice([1, 2, 99])  # Pause anywhere.
        for s in search.advance(1):
            if guide and consistent and not keyed:
                proven = rounds.epsilon * search.lower_bound() / NOISE
                assert search.best_path()[1] >= proven or search._cost >= proven, "it went on"
            ask(s)
        if search.phase is Phase.EXHAUSTED:
            assert keyed and cell > 1 and not rounds.best.path, "a path was missed"
            return costs, asked
        if search.phase is Phase.AT_GOAL and rounds.complete():
            assert rounds.bound <= rounds.epsilon or keyed
            costs.append(rounds.best.cost)
            if not rounds.finished:
                rounds.begin_next()
        assert in_flight or search.phase is not Phase.WAITING, "it waits for nothing"
        while len(in_flight) < workers > 1 and (s := scout.pick()) is not None:
            ask(s)
        while in_flight and dice.random() < 0.6:
            s = in_flight.pop(dice.randrange(len(in_flight)))
            graph.store(s, problem.successors(graph.states[s]))
            if workers > 1:
                scout.deliver(s)
        assert search.lower_bound() <= problem.optimum * NOISE, "L is above the optimum"
        rounds.take_lower_bound()  # As if a deadline fell here.
        path, cost = search.best_path()
        if path:
            assert path[0] == 0 and path[-1] in problem.goals
            steps = [min(c for t, c in problem.successors(a) if t == b) for a, b in pairwise(path)]
            assert sum(steps) <= cost * NOISE
        assert rounds.best.cost <= rounds.bound * problem.optimum * NOISE, "the bound is violated"
        assert rounds.best.cost <= before[0] and rounds.bound <= before[1]
        before = rounds.best.cost, rounds.bound
        if rounds.finished:
            return costs, asked
    pytest.fail("it never ends")


@pytest.mark.parametrize("guide", GUIDES)
@pytest.mark.parametrize("consistent", [True, False])
@pytest.mark.parametrize("keyed", [False, True])
def test_any_guide_keeps_the_bound_whatever_the_timing(keyed, consistent, guide):
    for seed in range(50):
        costs, asked = drive(seed, guide, keyed, consistent, workers=1)
        assert drive(seed, guide, keyed, consistent, workers=2 + seed % 5)[0][-1:] == costs[-1:]
        if guide == "luring":  # The only graph with room to show it.
            assert sum(s >= LURE for s in asked) <= 2 * sum(s < LURE for s in asked) + 2


class TrustsThePilot(GuidedSearch):
    def _is_proven(self):
        return True


class TakesLFromThePilot(GuidedSearch):
    def lower_bound(self):
        return min(self._cost, self._pilot.least_f())


class NeverProves(GuidedSearch):
    def _is_proven(self):
        self._prover.phase = Phase.EXHAUSTED
        return False


@pytest.mark.parametrize(
    ("planted", "message"),
    [
        (TrustsThePilot, "bound is violated"),
        (TakesLFromThePilot, "L is above"),
        (NeverProves, "it went on"),
    ],
)
def test_the_property_fails_when_a_safeguard_is_undone(planted, message):
    with pytest.raises(AssertionError, match=message):
        for seed in range(3000):
            drive(seed, "noisy", False, True, 1, planted)


def test_without_the_anchors_turns_a_lure_holds_the_search(monkeypatch):
    monkeypatch.setattr(guided, "LEAD", 20)
    with pytest.raises(AssertionError):
        test_any_guide_keeps_the_bound_whatever_the_timing(False, True, "luring")


def test_a_guides_error_is_raised_only_while_the_guide_is_followed():
    def search(failing):
        edges = {0: [(1, 1), (9, 10)], 1: [(2, 1)], 2: [(3, 1)], 3: []}
        domain = para.Domain(edges.get, guide=lambda state, _: 1 // 0 if state == failing else 100)
        return para.plan(domain, 0, 9, workers=4, backend="thread").path

    assert search(failing=3) == [0, 9]
    with pytest.raises(ZeroDivisionError):
        search(failing=1)


SIDE = 40
GOAL = SIDE - 1, SIDE // 2


def calls_past_a_wall(kind, guide):
    """The straight way ends at a wall, whose only gap is at the far end."""
    calls = []

    def guesses(cell):
        x, y = cell
        around = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
        return [(to, 1) for to in around if min(to) >= 0 and max(to) < SIDE]

    def is_free(cell):
        return cell[0] != SIDE - 3 or cell[1] == 0

    def successors(cell):
        calls.append(cell)
        return [edge for edge in guesses(cell) if is_free(edge[0])]

    def check(cell, to):
        calls.append(cell)
        return is_free(to)

    options = {"heuristic": lambda cell, goal: manhattan(cell, goal) / 2, "guide": guide}
    if kind == "lazy":
        domain = para.Domain.lazy(guesses, check, **options)
    else:
        domain = para.Domain(successors, key=tuple if kind == "keyed" else None, **options)
    result = para.plan(domain, (0, SIDE // 2), GOAL, epsilon=3, workers=1, speculation=0)
    assert result.cost <= 3 * true_distance((0, SIDE // 2), GOAL)
    return len(calls)


def true_distance(cell, goal):
    gap = SIDE - 3, 0
    return (
        manhattan(cell, goal) if cell[0] > gap[0] else manhattan(cell, gap) + manhattan(gap, goal)
    )


@pytest.mark.parametrize("kind", ["eager", "keyed", "lazy"])
def test_a_good_guide_saves_calls_and_a_useless_one_costs_at_most_three_times(kind):
    unguided = calls_past_a_wall(kind, None)
    share = 1 if kind == "lazy" else 0.75  # Being lazy has already saved most of them.
    assert calls_past_a_wall(kind, true_distance) < share * unguided
    for useless in (lambda *_: 0, lambda *ends: -50 * true_distance(*ends), lambda *_: math.nan):
        assert calls_past_a_wall(kind, useless) <= 3 * unguided + 2
