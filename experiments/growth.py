"""Each search at one and ten times the size, on the shapes that make searches quadratic."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import networkx as nx
from scipy.sparse import csr_array

import para
from experiments.harness import Row, Setup, figure

Edges = list[tuple[int, int, float]]


def star(n: int) -> Edges:
    return [(0, i, 2 * i) for i in range(1, n)]


def chain(n: int) -> Edges:
    return [(i, i + 1, 1) for i in range(n - 1)]


def comb(n: int) -> Edges:
    spine = n // 2
    return chain(spine) + [(i, spine + i, 10**6) for i in range(spine)]


def skewed(n: int) -> Edges:
    """A chain, and from its start a way to each link at twice the chain's cost."""
    return chain(n) + [(0, i, 2 * i) for i in range(2, n)]


def run(setup: Setup) -> Iterator[Row]:
    """The worst shape counts. A quadratic search would take a hundred times as long."""
    python = ("astar", "wpase", "epase", "blind", "runahead", "edge", "nearfar", "lazy")
    searches = [(f"`{name}`", _in_python, name, setup.pick(1000, 20)) for name in python]
    for name in ("auto", "nearfar", "distances"):
        searches.append((f"compiled `{name}`", _compiled, name, setup.pick(10_000, 20)))
    for label, timer, algorithm, size in searches:
        ratios = []
        for shape in (star, chain, comb, skewed):
            small, large = (timer(shape(n), algorithm) for n in (size, 10 * size))
            ratios.append(large / small)
        yield figure(f"ten times the size, worst of four shapes: {label}", max(ratios), "<= 25")


def _in_python(edges: Edges, algorithm: str) -> float:
    graph, goal, optimum = _problem(edges)
    leaving = {a: [(b, data["weight"]) for b, data in graph[a].items()] for a in graph}
    options: dict[str, Any] = {"pairwise": lambda a, b: 0, "min_edge_cost": 1}
    domain = para.Domain(leaving.__getitem__, **options)
    if algorithm in ("edge", "lazy"):
        domain = para.Domain.lazy(leaving.__getitem__, lambda a, b: True, **options)
    with para.Planner(domain, algorithm=algorithm, workers=2, backend="thread") as planner:
        return _cpu_time(lambda: planner.plan(0, goal, on_progress=id).cost, optimum)


def _compiled(edges: Edges, algorithm: str) -> float:
    graph, goal, optimum = _problem(edges)
    sources, targets, costs = zip(*edges, strict=True)
    domain = para.Domain.from_scipy(csr_array((costs, (sources, targets)), (len(graph),) * 2))
    if algorithm == "distances":
        return _cpu_time(lambda: para.distances(domain, 0)[goal], optimum)
    return _cpu_time(lambda: para.plan(domain, 0, goal, algorithm=algorithm).cost, optimum)


def _problem(edges: Edges) -> tuple[nx.DiGraph, int, float]:
    """The goal is the farthest node, so that every search sees the whole graph."""
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(edges)
    costs = nx.single_source_dijkstra_path_length(graph, 0)
    goal = max(costs, key=costs.__getitem__)
    return graph, goal, costs[goal]


def _cpu_time(solve: Any, optimum: float) -> float:
    times = []
    for _ in range(2):
        began = time.process_time()
        assert solve() == optimum
        times.append(time.process_time() - began)
    return min(times)
