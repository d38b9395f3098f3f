"""Batches of estimates are filled by expanding states that still wait for theirs."""

import math
import random
from collections import Counter

import networkx as nx
import pytest

import para

SIDE, START, GOAL = 40, (0, 0), (39, 39)
THREADS = {"workers": 4, "backend": "thread"}
_dice = random.Random(1)
MAP = nx.grid_2d_graph(SIDE, SIDE)
MAP.remove_nodes_from([c for c in list(MAP) if _dice.random() < 0.15 and c not in (START, GOAL)])
LEFT = nx.shortest_path_length(MAP, GOAL)
NOISY = {cell: LEFT[cell] * _dice.uniform(0.98, 1.02) for cell in sorted(LEFT)}
STEPS = [(1, 0), (0, 1), (-1, 0), (0, -1)]


def manhattan(cell, goal):
    return abs(cell[0] - goal[0]) + abs(cell[1] - goal[1])


def noisy(cell, goal):
    return NOISY.get(cell, math.inf)


class Logged:
    """One query, with the calls that it made. A size of 0 stands for no batches."""

    def __init__(self, kind="successors", role="guide", size=64, broken=None, **options):
        self.calls, self.batches, self._broken = [], [], broken or {}
        estimate = noisy if role == "guide" else manhattan

        def model(cells, goal):
            self.batches.append(list(cells))
            return [estimate(cell, goal) for cell in cells]

        one_by_one = para.in_workers(lambda cell, goal: model([cell], goal)[0])
        parts = {"heuristic": manhattan, role: para.batched(model, size) if size else one_by_one}
        if kind == "lazy":
            domain = para.Domain.lazy(self._guesses, self._check, **parts)
        elif kind == "edges":
            domain = para.Domain.from_edges(lambda cell: STEPS, self._evaluate, **parts)
        else:
            domain = para.Domain(self._successors, **parts)
        self.result = para.plan(domain, START, GOAL, **{"epsilon": 3, **options})
        self.estimated = [cell for batch in self.batches for cell in batch]
        self.total = len(self.calls) + len(self.estimated)

    def _successors(self, cell):
        self.calls.append(cell)
        return self._broken.get(cell, lambda: [(near, 1) for near in MAP[cell]])()

    def _guesses(self, cell):
        return [((cell[0] + dx, cell[1] + dy), 1) for dx, dy in STEPS]

    def _check(self, a, b):
        self.calls.append((a, b))
        return MAP.has_edge(a, b)

    def _evaluate(self, cell, step):
        near = cell[0] + step[0], cell[1] + step[1]
        return (near, 1) if self._check(cell, near) else None


@pytest.mark.parametrize("kind", ["successors", "edges", "lazy"])
@pytest.mark.parametrize("role", ["guide", "heuristic"])
def test_the_search_goes_several_steps_for_each_call_of_the_model(kind, role):
    serial, alone, again = Logged(kind, role, size=0), Logged(kind, role), Logged(kind, role)
    assert len(alone.batches) < LEFT[START] / 2
    assert (alone.calls, alone.batches) == (again.calls, again.batches)
    for run in alone, Logged(kind, role, **THREADS):
        result = run.result
        assert nx.is_path(MAP, result.path)
        assert result.cost == len(result.path) - 1 <= result.bound * LEFT[START] + 1e-9
        assert result.bound <= 3
        assert kind == "lazy" or result.path == serial.result.path
        assert max(Counter(run.calls).values()) == max(Counter(run.estimated).values()) == 1


def solve_a_random_graph(seed):
    dice, graph, calls = random.Random(seed), nx.gnm_random_graph(60, 200, seed), []
    for edge in graph.edges.values():
        edge["weight"] = dice.randint(1, 9)
    left = nx.shortest_path_length(graph, 59, weight="weight")
    guessed = [left.get(n, 0) * dice.uniform(0.5, 1.5) for n in graph]

    def successors(n):
        calls.append(n)
        return [(near, edge["weight"]) for near, edge in graph[n].items()]

    guide = para.batched(lambda ns, goal: [guessed[n] for n in ns], dice.choice([4, 16, 32]))
    result = para.plan(para.Domain(successors, guide=guide), 0, 59, epsilon=[3, 1])
    assert result.cost == left.get(0, math.inf)
    return calls


def test_no_call_is_made_twice_when_the_proof_outlasts_the_guide():
    for seed in range(100):
        assert max(Counter(solve_a_random_graph(seed)).values()) == 1


def test_the_waste_does_not_grow_with_the_size_of_a_batch():
    def calls(guide):
        def successors(path):
            expanded.append(path)
            return [(path + step, 1) for step in "ab"]

        expanded = []
        para.plan(para.Domain(successors, guide=guide), "", "a" * 100, epsilon=math.inf)
        return len(expanded)

    def left(path, goal):
        return len(goal) - len(path) + 1000 * path.count("b")

    batched = para.batched(lambda paths, goal: [left(path, goal) for path in paths], 256)
    assert calls(left) < calls(batched) <= 5.25 * calls(left) + 256


def test_limits_hold_and_wasted_calls_are_counted():
    serial = Logged(size=0)
    assert Logged(speculation=0).calls == serial.calls
    assert len(Logged(speculation=1).batches) >= LEFT[START] - 1  # One step for each call.
    generous = Logged(speculation=3)
    assert len(generous.batches) < LEFT[START] - 1
    assert generous.total <= 4 * serial.total
    stats = generous.result.stats
    assert stats.evaluations == generous.total
    assert 0.6 * serial.total < stats.evaluations - stats.wasted_evaluations <= serial.total
    for cap in 5, 50, 200:
        assert Logged(max_evaluations=cap).total <= cap


@pytest.mark.parametrize(
    ("fault", "error"), [(lambda: 1 / 0, ZeroDivisionError), (lambda: [7], para.DomainError)]
)
def test_an_error_counts_only_if_the_search_comes_to_its_state(fault, error):
    serial = Logged(size=0)
    run = Logged(broken=dict.fromkeys(set(MAP) - set(serial.calls), fault))
    assert set(run.calls) > set(serial.calls)
    assert run.result.path == serial.result.path
    for cell in serial.result.path[20:24]:
        with pytest.raises(error):
            Logged(broken={cell: fault})


def test_remembered_answers_are_not_asked_for_again():
    calls = []

    def successors(cell):
        calls.append(cell)
        return [(near, 1) for near in MAP[cell]]

    guide = para.batched(lambda cells, goal: [manhattan(cell, goal) for cell in cells], 64)
    with para.Planner(para.Domain(successors, manhattan, guide=guide), remember=True) as planner:
        for goal in GOAL, *sorted(LEFT)[-60::25], GOAL:
            result = planner.plan(START, goal, epsilon=2)
            assert result.cost <= 2 * nx.shortest_path_length(MAP, START, goal)
    assert max(Counter(calls).values()) == 1
