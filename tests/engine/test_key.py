"""Continuous states, merged by `key`."""

import math
import random

import networkx as nx
import numpy as np
import pytest

import para
from para.domains.rooms import rooms

TURNS = (-0.5, 0.0, 0.5)
START, GOAL = np.array([0.5, 0.5, 0.0]), np.array([6.5, 5.5, 0.0])


def drive(pose, turn):
    heading = pose[2] + turn
    moved = pose + np.array([0.8 * math.cos(heading), 0.8 * math.sin(heading), turn])
    inside = 0 < moved[0] < 8 and 0 < moved[1] < 8 and not (3 < moved[0] < 4 and moved[1] < 5)
    return (moved, 0.8 + abs(turn)) if inside else None


def car(kind):
    options = {
        "heuristic": lambda pose, goal: max(0.0, math.dist(pose[:2], goal[:2]) - 0.7),
        "is_goal": lambda pose, goal: math.dist(pose[:2], goal[:2]) <= 0.7,
        "key": lambda pose: (int(pose[0]), int(pose[1]), int(pose[2] % math.tau / 0.8)),
    }

    def successors(pose):
        return [(*edge, turn) for turn in TURNS if (edge := drive(pose, turn))]

    if kind == "edges":
        return para.Domain.from_edges(lambda pose: TURNS, drive, **options)
    if kind == "lazy":
        return para.Domain.lazy(successors, lambda a, b, turn: True, **options)
    return para.Domain(successors, **options)


def trace(result):
    return [(s.actions, s.cost, s.bound) for s in result.solutions], result.stats.expansions


@pytest.mark.parametrize("kind", ["successors", "edges", "lazy"])
def test_plans_replay_exactly_and_are_the_same_for_every_crew(kind):
    serial = para.plan(car(kind), START, GOAL, epsilon=[5, 2, 1])
    assert serial.status is para.Status.SOLVED
    for solution in serial.solutions:
        pose, cost = START, 0
        for turn, planned in zip(solution.actions, solution.path[1:], strict=True):
            pose, step = drive(pose, turn)
            cost += step
            assert (pose == planned).all()
        assert cost == solution.cost
    jittery = para.slowed(car(kind), 2e-4, spread=1)
    for how in ({"workers": 7, "backend": "thread"}, {"workers": 2}):
        assert trace(para.plan(jittery, START, GOAL, epsilon=[5, 2, 1], **how)) == trace(serial)


def test_the_bound_holds_against_the_unmerged_optimum():
    dice, lost = random.Random(1), 0
    for _ in range(300):
        graph = nx.gnp_random_graph(24, 0.15, dice.randrange(10**6), directed=True)
        for _, _, data in graph.edges(data=True):
            data["weight"] = dice.randint(0, 9)
        left = nx.multi_source_dijkstra_path_length(graph.reverse(), {21, 22, 23})
        share = {n: dice.random() for n in graph}
        domain = para.Domain(
            lambda n, graph=graph: [(t, data["weight"]) for t, data in graph[n].items()],
            lambda n, _, left=left, share=share: share[n] * left.get(n, 50),
            key=lambda n: n // 3,
        )
        result = para.plan(
            domain, 0, 22, epsilon=[3, 1], workers=dice.choice([1, 3]), backend="thread"
        )
        for solution in result.solutions:
            assert solution.cost == nx.path_weight(graph, solution.path, "weight")
            assert solution.cost <= solution.bound * left[0] + 1e-9 or solution.bound == math.inf
        lost += bool(result) and result.cost > left[0]
    assert lost > 10


def test_a_round_expands_each_place_once_and_speculation_finds_the_same_states():
    grid = rooms(4, 3, seed=1)
    domain = para.Domain(grid.successors, grid.heuristic, key=tuple)
    ends = (3, 33), (45, 3)
    result = para.plan(
        para.slowed(domain, 5e-4), *ends, workers=8, backend="thread", keep_explored=True
    )
    assert result.cost == pytest.approx(para.plan(grid, *ends).cost)
    assert len(set(result.explored)) == result.stats.expansions


def test_any_of_closest_and_distances():
    line = para.Domain(
        lambda x: [([x[0] + 0.6], 1)] * (x[0] < 5),
        lambda x, goal: max(0, abs(goal[0] - x[0]) - 1),
        key=lambda x: round(x[0] * 2),
    )
    result = para.plan(line, para.any_of([[0.0], [1.0]]), para.any_of([[9.0], [2.1]]))
    assert result.cost == 2
    missed = para.plan(line, [4.0], [9.0], keep_closest=True)
    assert (missed.status, len(missed.closest)) == (para.Status.NO_PATH, 3)
    assert para.distances(line, [0.0])[[1.1]] == 2


def test_mistakes_are_named():
    def in_place(x):
        x += 1
        return [(x, 1)]

    with pytest.raises(para.DomainError, match="has changed since"):
        para.plan(para.Domain(in_place, key=lambda x: x[0]), np.zeros(1), np.full(1, 5))
    with pytest.raises(TypeError, match=r"key.*not hashable"):
        para.plan(para.Domain(in_place, key=np.round), np.zeros(1), np.ones(1))
    with pytest.raises(ValueError, match="with a key"):
        para.Planner(car("lazy"), algorithm="nearfar")
    with pytest.raises(ValueError, match="with a key"):
        para.plan(car("edges"), START, GOAL, slack=1)
