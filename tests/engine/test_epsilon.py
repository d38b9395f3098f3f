"""An infinite epsilon in every kind of domain, and schedules that are iterators."""

import asyncio
import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest

import para
from para import Status
from para.cli import main
from tests.support import ALGORITHMS, SAMPLES, assert_valid, whole_graph

COSTS = np.random.default_rng(0).uniform(1, 9, (12, 12))
WALL = np.zeros((12, 12))
WALL[:9, 6] = 1
HILLS, CORNERS = para.Grid.from_costs(COSTS), ((0, 0), (11, 2))
NUMBERS = para.Domain(lambda n: [(n + 1, 1), (n * 2, 1)])


def sparse_graph():
    dice = np.random.default_rng(1)
    graph = nx.grid_2d_graph(8, 8)
    for a, b in graph.edges:
        graph.edges[a, b]["weight"] = dice.uniform(1, 9)
    matrix = nx.to_scipy_sparse_array(graph)
    return para.Domain.from_scipy(matrix, coordinates=list(graph)), 0, 63


def lattice():
    domain = para.load(SAMPLES / "hall.cfg", primitives=SAMPLES / "cart.mprim")
    return domain, domain.start, domain.goal


def hills_with(**options):
    return para.Domain(HILLS.successors, HILLS.heuristic, **options), *CORNERS


def lazy_hills(**options):
    domain = para.Domain.lazy(
        HILLS.successors, lambda a, b: not WALL[b[1], b[0]], HILLS.heuristic, **options
    )
    return domain, *CORNERS


PROBLEMS = {
    "successors": hills_with,
    "no heuristic": lambda: (para.Domain(HILLS.successors), *CORNERS),
    "edges": lambda: (para.slowed(HILLS, 0, per_edge=True), *CORNERS),
    "guided": lambda: hills_with(guide=math.dist),
    "keyed": lambda: hills_with(key=lambda cell: cell),
    "lazy": lazy_hills,
    "lazy and guided": lambda: lazy_hills(guide=math.dist),
    "costs kernel": lambda: (HILLS, *CORNERS),
    "obstacles kernel": lambda: (para.Grid.from_obstacles(WALL), *CORNERS),
    "graph kernel": sparse_graph,
    "lattice kernel": lattice,
}


def assert_first_and_best(planner, domain, start, goal):
    optimum = nx.dijkstra_path_length(whole_graph(domain, start), start, goal)
    first = planner.plan(start, goal, epsilon=math.inf)
    assert (first.status, [s.epsilon for s in first.solutions]) == (Status.SOLVED, [math.inf])
    assert first.bound < math.inf or domain.heuristic is None
    assert_valid(domain, first, start, goal, optimum)
    best = planner.plan(start, goal, epsilon=[math.inf, 2, 1])
    assert (best.status, best.solutions[0].epsilon) == (Status.SOLVED, math.inf)
    assert best.bound == 1 or domain.key  # States that a key has pruned stay in the lower bound.
    for solution in best.solutions:
        assert_valid(domain, solution, start, goal, optimum)
    return first


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_infinite_epsilon_gives_a_path_with_a_true_bound(name):
    if name.endswith("kernel"):
        pytest.importorskip("numba")
    domain, start, goal = PROBLEMS[name]()
    first = assert_first_and_best(para.Planner(domain), domain, start, goal)
    assert (first.stats.backend == "kernel") == name.endswith("kernel")


@pytest.mark.parametrize("algorithm", [*ALGORITHMS, "lazy"])
@pytest.mark.parametrize("how", [{}, {"workers": 2, "backend": "thread"}], ids=["one", "threads"])
def test_every_algorithm_takes_an_infinite_epsilon(algorithm, how):
    with para.Planner(HILLS, algorithm=algorithm, **how) as planner:
        assert_first_and_best(planner, HILLS, *CORNERS)


@pytest.mark.parametrize("name", ["successors", "edges", "keyed", "lazy", "costs kernel"])
def test_the_first_path_comes_long_before_the_best(name):
    domain, start, goal = PROBLEMS[name]()
    first, best = (para.plan(domain, start, goal, epsilon=e).stats for e in (math.inf, 1))
    assert first.expansions < best.expansions / 2


@pytest.mark.parametrize("epsilon", ["inf", "inf,1"])
def test_the_command_line_takes_an_infinite_epsilon(capsys, epsilon):
    query = [
        "plan",
        str(SAMPLES / "yard.map"),
        "--from",
        "0,0",
        "--to",
        "3,0",
        "--epsilon",
        epsilon,
    ]
    assert main([*query, "--json"]) == 0
    record = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (record["cost"], record["bound"], record["solutions"][0]["epsilon"]) == (3, 1, None)
    assert main(query) == 0
    assert capsys.readouterr().out.startswith("epsilon inf")


@pytest.mark.parametrize("epsilon", [[math.inf, math.inf], [2, math.inf], -math.inf, math.nan])
def test_infinity_may_only_begin_a_schedule(epsilon):
    with pytest.raises(ValueError, match="epsilon"):
        para.plan(NUMBERS, 1, 12, epsilon=epsilon)


def test_an_iterator_is_read_once_by_every_kind_of_query():
    def rounds():
        return {"epsilon": iter([3, 1])}

    async def awaited(planner):
        solutions = [solution async for solution in planner.asolutions(1, 12, **rounds())]
        return solutions[-1], await planner.aplan(1, 12, **rounds())

    with para.Planner(NUMBERS) as planner:
        found = [
            planner.plan(1, 12, **rounds()),
            list(planner.solutions(1, 12, **rounds()))[-1],
            *planner.plan_many([(1, 12)] * 2, **rounds()),
            *asyncio.run(awaited(planner)),
        ]
    assert [(one.cost, one.bound) for one in found] == [(4, 1)] * 6


@pytest.mark.parametrize("step", [0, -1e-6], ids=["constant", "decreasing"])
def test_an_endless_schedule_is_refused(step):
    def endless():
        for n in itertools.count():
            assert n < 200_000, "it read twice the most rounds that `schedule` allows"
            yield 9 + n * step

    with pytest.raises(ValueError, match="epsilon"):
        para.plan(NUMBERS, 1, 12, epsilon=endless())
