"""`progress=True`, and the figures that it shows."""

import asyncio
import math
import pickle
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from tqdm import tqdm

import para
from para.domains.rooms import rooms
from tests.workers.faults import ladder

LADDER = para.Domain(ladder)
ROUNDING = 1 + 1e-12


@pytest.fixture
def every_step(monkeypatch):
    """Has the driver report, with a fresh lower bound, after each short step of a search."""
    from para.engine import driver

    ticks = iter(range(10**9))
    # The clock is read once to end a report and once before each step, so they take turns.
    monkeypatch.setattr(driver, "perf_counter", lambda: 1e9 + next(ticks))
    monkeypatch.setattr(driver, "PROGRESS_INTERVAL", 1.5)
    monkeypatch.setattr(driver, "_OBSERVING_SHARE", math.inf)
    monkeypatch.setattr("para.engine.dispatch.short_cut", lambda *_: None)  # Its steps are long.


def last_lines(capsys):
    """What a terminal would be left showing."""
    assert not tqdm._instances
    return [line.rpartition("\r")[2] for line in capsys.readouterr().err.split("\n")[:-1]]


def random_problem(seed):
    rng = random.Random(seed)
    graph = nx.grid_2d_graph(7, 7)
    for _, _, edge in graph.edges(data=True):
        edge["weight"] = rng.choice([1, 1, 2, 5.5])

    def successors(s):
        return [(t, edge["weight"]) for t, edge in graph[s].items()]

    def guesses(s):
        return [(t, 1) for t in graph[s]]

    def check(s, t):
        return graph[s][t]["weight"]

    def guide(s, goal):
        return 3 * abs(s[0] - goal[0])

    domains = {
        "eager": para.Domain(successors, math.dist, pairwise=math.dist, min_edge_cost=1),
        "guided": para.Domain(successors, math.dist, guide=guide),
        "keyed": para.Domain(successors, math.dist, key=lambda s: (s[0], s[1] // 2)),
        "lazy": para.Domain.lazy(guesses, check, math.dist),
        "lazy guided": para.Domain.lazy(guesses, check, math.dist, guide=guide),
    }
    return domains, nx.dijkstra_path_length(graph, (0, 0), (6, 6))


def outcome(result):
    costs = [(solution.cost, solution.bound) for solution in result.solutions]
    return result.status, np.array(result.path).tolist(), costs, result.stats.expansions


def assert_true_reports(planner, start, goal, optimum, repeatable=True, **options):
    heard = []
    result = planner.plan(start, goal, on_progress=heard.append, **options)
    assert heard
    bounds = [stats.lower_bound for stats in (*heard, result.stats)]
    assert bounds == sorted(bounds)
    assert 0 < bounds[-1] <= optimum * ROUNDING
    assert all(stats.best_cost * ROUNDING >= optimum for stats in heard)
    assert result.stats.best_cost == result.cost
    if repeatable:
        assert outcome(result) == outcome(planner.plan(start, goal, **options))
    return bounds


@pytest.mark.parametrize("kind", ["eager", "guided", "keyed", "lazy", "lazy guided"])
@pytest.mark.parametrize("epsilon", [1, 2, [math.inf, 3, 1.2]])
def test_the_lower_bound_is_true_and_changes_nothing(every_step, kind, epsilon):
    for seed in range(4):
        domains, optimum = random_problem(seed)
        with para.Planner(domains[kind]) as planner:
            bounds = assert_true_reports(planner, (0, 0), (6, 6), optimum, epsilon=epsilon)
        assert len(set(bounds)) > 1
        if epsilon == 1 and kind != "keyed":
            assert bounds[-1] == optimum


@pytest.mark.parametrize("algorithm", ["wpase", "epase", "runahead", "nearfar"])
def test_the_lower_bound_is_true_with_several_workers(every_step, algorithm):
    domains, optimum = random_problem(0)
    loosened = [{"edge_floor": 4}, {"slack": 2}] if algorithm == "epase" else []
    with para.Planner(domains["eager"], algorithm=algorithm, workers=3, backend="thread") as p:
        for options in ({}, {"epsilon": [3, 1]}, *loosened):
            assert_true_reports(p, (0, 0), (6, 6), optimum, repeatable=False, **options)


@pytest.mark.parametrize("kind", ["grid", "auto", "nearfar"])
def test_the_lower_bound_of_a_kernel(every_step, monkeypatch, kind):
    pytest.importorskip("numba")
    monkeypatch.setattr("para.kernels.search.KernelSearch._expansions_per_step", 16)
    grid, start, goal = rooms(4, 3, seed=1), (3, 33), (45, 3)
    graph, unseen = nx.DiGraph(), [start]
    while unseen:
        for t, cost in grid.successors(s := unseen.pop()):
            unseen += [t] * (t not in graph)
            graph.add_edge(s, t, weight=cost)
    optimum = nx.dijkstra_path_length(graph, start, goal)
    domain, nodes = grid, list(graph)
    if kind != "grid":
        domain = para.Domain.from_scipy(nx.to_scipy_sparse_array(graph))
        start, goal = nodes.index(start), nodes.index(goal)
    with para.Planner(domain, algorithm="nearfar" if kind == "nearfar" else "auto") as planner:
        planner.warm_up()
        for options in ({}, {"epsilon": 2}, {"epsilon": [5, 1.5, 1], "keep_explored": True}):
            assert_true_reports(planner, start, goal, optimum, **options)
            assert planner.last_result.stats.backend == "kernel"


def test_the_lower_bound_of_a_continuous_space(every_step):
    wall = para.Domain.continuous(
        [(0, 1), (0, 1)], lambda q: abs(q[0] - 0.5) > 0.1 or q[1] > 0.5, resolution=0.02
    )
    with para.Planner(wall) as planner:
        ends = (0.1, 0.1), (0.9, 0.1)
        bounds = assert_true_reports(planner, *ends, optimum=1.1, max_evaluations=400)
    assert bounds[-1] == pytest.approx(0.8)


@pytest.mark.parametrize("expansions", [10, 25_000])
@pytest.mark.parametrize("cost", [1, 0.1])
def test_a_query_that_is_cut_short_says_how_far_it_came(expansions, cost):
    chain = para.Domain(lambda n: [(n + 1, cost)])
    stats = para.plan(chain, 0, -1, max_expansions=expansions).stats
    assert stats.best_cost == math.inf
    assert stats.lower_bound == pytest.approx(expansions * cost)


def test_the_lower_bound_without_a_path_and_in_a_search():
    assert para.plan(para.Domain(lambda n: []), 0, 1).stats.lower_bound == math.inf
    search = para.Search(para.Domain(print), 0, 9, progress=False)
    search.tell(search.ask()[0], [(1, 4)])
    assert search.result.stats.lower_bound == 4


def test_stats_from_an_earlier_release_have_defaults():
    stats = para.plan(LADDER, 0, 4).stats
    del stats.lower_bound, stats.best_cost, stats.setup_time
    old = pickle.loads(pickle.dumps(stats))
    assert (old.lower_bound, old.best_cost, old.setup_time) == (0, math.inf, 0)


@pytest.mark.parametrize("backend", ["inline", "thread", "process", "async", "executor"])
def test_the_line_ends_with_the_final_figures_and_set_up_is_timed(backend, capsys):
    domain, heard = para.Domain(para.per_worker(lambda: time.sleep(0.15) or ladder)), []
    with ThreadPoolExecutor(1) as executor:
        how = {"workers": 1, "backend": executor if backend == "executor" else backend}
        stats = para.plan(domain, 0, 20, progress=True, on_progress=heard.append, **how).stats
    (line,) = last_lines(capsys)
    assert line.startswith(f"{stats.evaluations} calls, lower bound 30, best cost 30, 1 worker ")
    assert heard
    assert 0.14 < stats.setup_time <= stats.wall_time - stats.worker_time + 0.01


def test_each_report_is_drawn(every_step, capsys):
    heard = []
    para.plan(LADDER, 0, 20, remember=True, progress=True, on_progress=heard.append)
    drawn = capsys.readouterr().err
    assert len(heard) > 5
    assert all(f"lower bound {stats.lower_bound}, " in drawn for stats in heard)


def test_each_way_to_ask_leaves_one_line(capsys):
    async def ask(planner):
        await planner.aplan(0, 20, progress=True)
        async for _ in planner.asolutions(0, 20, progress=True):
            pass

    threads = set(threading.enumerate())
    with para.Planner(LADDER) as planner:
        for _ in planner.solutions(0, 20, epsilon=[3, 1], progress=True):
            break
        results = planner.plan_many([(0, 4), (0, 8), (0, 20)], progress=True)
        assert set(threading.enumerate()) <= threads
        asyncio.run(ask(planner))
    lines = last_lines(capsys)
    assert ["best cost 30" in line for line in lines] == [True] * 4
    assert lines[1].startswith(f"3/3 queries, {sum(r.stats.evaluations for r in results)} calls")


def test_many_queries_of_a_kernel_share_a_line(capsys):
    pytest.importorskip("numba")
    with para.Planner(rooms(2, 2, seed=1)) as planner:
        planner.warm_up()
        results = planner.plan_many([((3, 21), (21, 3))] * 9, progress=True)
    (line,) = last_lines(capsys)
    assert line.startswith(f"9/9 queries, {sum(r.stats.expansions for r in results):,} expansions")


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_the_line_is_closed_after_an_exception(error, capsys):
    def successors(n):
        raise error

    with para.Planner(para.Domain(successors)) as planner:
        with pytest.raises(error):
            planner.plan(0, 1, progress=True)
        with pytest.raises(error):
            planner.plan_many([(0, 1)], progress=True)
        assert ["no path" in line for line in last_lines(capsys)] == [True, True]


def test_a_function_is_not_taken_for_true():
    with pytest.raises(TypeError, match="goes in on_progress"):
        para.plan(LADDER, 0, 1, progress=print)
