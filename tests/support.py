"""Graphs and checks that many tests share. Reference answers come from networkx."""

import math
import os
import subprocess
import sys
import textwrap
import threading
from itertools import pairwise
from pathlib import Path

import networkx as nx
import pytest

import para

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("PARA_DATA", ROOT.parent / "shared" / "data"))
SAMPLES = ROOT / "examples" / "samples"
RULES = ["astar", "wpase", "epase", "blind"]
ALGORITHMS = [*RULES, "runahead", "edge", "nearfar"]

# In CI, missing data is a failure and not a reason to skip.
needs_data = pytest.mark.skipif(
    not DATA.is_dir() and not os.environ.get("CI"),
    reason="the public benchmark data is absent: set PARA_DATA",
)


def once_running(action):
    """An `on_progress` that starts `action` in another thread, at the query's first report.

    A timer would not do: it may fire before the query has begun, when there is nothing to cancel.
    """
    unstarted = [threading.Thread(target=action)]
    return lambda stats: unstarted and unstarted.pop().start()


def zero(a, b):
    return 0


def edge_domain(edges, h=None, **options):
    """A domain from (source, target, cost) triples, which every algorithm accepts."""
    leaving = {}
    for source, target, cost in edges:
        leaving.setdefault(source, []).append((target, cost))
    options.setdefault("pairwise", zero)
    return para.Domain.from_edges(
        lambda state: leaving.get(state, []),
        lambda state, edge: edge,
        lambda state, goal: (h or {}).get(state, 0),
        **options,
    )


def from_successors(successors, algorithm, heuristic=None, **options):
    """A domain around one function, in the form that the algorithm needs."""
    options.setdefault("pairwise", zero)
    if algorithm != "edge":
        return para.Domain(successors, heuristic, **options)

    def evaluate(state, index):
        edges = successors(state)
        return edges[index] if index < len(edges) else None

    return para.Domain.from_edges(lambda state: range(2), evaluate, heuristic, **options)


def parse_edges(text):
    """'S A 1, A T 2' as triples."""
    return [(a, b, int(c)) for a, b, c in map(str.split, text.split(","))]


def as_networkx(edges):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(edges)
    return graph


def manhattan(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


def whole_graph(domain, start):
    graph, queue = nx.MultiDiGraph(), [start]
    graph.add_node(start)
    while queue:
        state = queue.pop()
        for target, cost in domain.successors(state):
            if target not in graph:
                queue.append(target)
            graph.add_edge(state, target, weight=cost)
    return graph


def shortcut_chain(dice, epsilon):
    """A chain of cheap edges, with shortcuts priced from 1 to epsilon times what they span.

    Uniform random graphs almost never tempt a safety rule into a mistake. These do.
    """
    steps = [dice.choice([1, 1, 1, 2, 3]) for _ in range(dice.randint(3, 9))]
    edges = [(i, i + 1, step) for i, step in enumerate(steps)]
    for _ in range(dice.randint(2, 2 * len(steps))):
        a, b = sorted(dice.sample(range(len(steps) + 1), 2))
        span = sum(steps[a:b])
        dearest = math.floor(span * epsilon) + dice.randint(0, 1)
        edges.append((a, b, dice.choice([dearest, dice.randint(span, dearest)])))
        if dice.random() < 0.2:
            edges.append((b, a, dice.randint(1, span)))
    dice.shuffle(edges)
    return edges, len(steps)


def walk(domain, path):
    """The cost of a path, asking the domain for each edge again."""
    return sum(min(c for t, c in domain.successors(a) if t == b) for a, b in pairwise(path))


def assert_valid(domain, result, start, goal, optimum, within=1e-9):
    assert result.path[0] == start
    assert result.path[-1] == goal
    assert walk(domain, result.path) == pytest.approx(result.cost, rel=1e-9)
    assert optimum - within <= result.cost <= result.bound * (optimum + within)


def script(tmp_path, source):
    path = tmp_path / "script.py"
    path.write_text(textwrap.dedent(source))
    return [sys.executable, str(path)]


def run_script(tmp_path, source, *arguments):
    command = [*script(tmp_path, source), *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, cwd=tmp_path)
