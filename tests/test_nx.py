import functools
import math
import random
import re
import subprocess
import sys
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import para
from tests.support import manhattan


def outcome(function, *arguments, **options):
    try:
        return function(*arguments, **options)
    except nx.NetworkXException as error:
        return type(error), str(error)


def hide_some(u, v, data):
    return None if (u + v) % 7 == 0 else 1 + u % 3


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("name", ["astar_path", "astar_path_length"])
def test_the_same_results_and_exceptions_as_networkx(kind, name):
    for seed in range(150):
        dice, graph = random.Random(seed), kind()
        for _ in range(40):
            data = {"weight": dice.choice([0, 1, 2, 2.5])} if dice.random() < 0.8 else {}
            graph.add_edge(dice.randrange(18), dice.randrange(18), **data)
        arguments = (
            graph,
            dice.randrange(19),
            dice.randrange(19),
            dice.choice([None, lambda u, v: abs(u - v) % 4]),  # Not even admissible.
            dice.choice(["weight", "other", None, hide_some]),
        )
        cutoff = dice.choice([None, 0, 3])
        theirs = outcome(getattr(nx, name), *arguments, cutoff=cutoff)
        assert outcome(getattr(para.nx, name), *arguments, cutoff=cutoff) == theirs


def weighted_grid(seed, weights, side=12):
    dice, graph = random.Random(seed), nx.grid_2d_graph(side, side)
    for _, _, data in graph.edges(data=True):
        data["weight"] = dice.choice(weights)
    return graph


def test_ties_that_rounding_makes_fall_as_in_networkx():
    for seed in range(60):
        graph = weighted_grid(seed, [0.1, 0.2, 0.3])
        query = graph, (0, 0), (11, 11), lambda u, v: 0.1 * manhattan(u, v)
        assert para.nx.astar_path(*query) == nx.astar_path(*query)


def planned_length(graph, source, target, heuristic=None):
    return para.plan(para.Domain.from_networkx(graph, heuristic=heuristic), source, target).cost


@pytest.mark.parametrize("length", [para.nx.astar_path_length, planned_length])
class TestFarFromTheSource:
    """By then, a search reads the graph's own dicts."""

    @pytest.mark.parametrize("heuristic", [None, manhattan, lambda u, v: np.uint8(manhattan(u, v))])
    def test_every_kind_of_weight(self, length, heuristic):
        weights = [1, 2.5, 2**40, np.uint8(200), np.uint8(100), np.float32(1.5), None, math.inf]
        for seed in range(10):
            graph = weighted_grid(seed, weights)
            graph.add_edge((0, 0), (11, 11), weight=2**50)
            best = nx.dijkstra_path_length(
                graph, (0, 0), (11, 11), lambda u, v, data: data["weight"] and float(data["weight"])
            )
            assert length(graph, (0, 0), (11, 11), heuristic) == pytest.approx(best, rel=1e-9)

    @pytest.mark.parametrize("usual", [1, 1.0])
    @pytest.mark.parametrize("bad", [-1, -0.5, math.nan, np.int8(-1)])
    def test_a_bad_weight_is_refused_on_an_edge_that_leads_back(self, length, usual, bad):
        graph = nx.DiGraph()
        nx.add_path(graph, range(100), weight=usual)
        graph.add_edge(90, 0, weight=bad)
        with pytest.raises(para.DomainError, match="90 -> 0"):
            length(graph, 0, 99)


def test_a_domain_sees_its_graph_change_and_workers_say_that_they_do_not():
    graph = nx.path_graph(100)
    domain = para.Domain.from_networkx(graph)
    with para.Planner(domain) as alone, para.Planner(domain, workers=2) as shared:
        assert alone.plan(0, 99).cost == shared.plan(0, 99).cost == 99
        graph[80][81]["weight"] = 5
        assert alone.plan(0, 99).cost == 103
        with pytest.warns(para.ParaWarning, match="has changed"):
            shared.plan(0, 99)
        shared.update()
        assert shared.plan(0, 99).cost == 103


def test_a_wrapper_around_a_graphs_successors_is_not_bypassed():
    inner = para.Domain.from_networkx(nx.path_graph(100)).successors
    doubled = functools.wraps(inner)(lambda u: [(v, 2 * cost) for v, cost in inner(u)])
    assert para.plan(para.Domain(doubled), 0, 99).cost == 198


def test_workers_epsilon_and_cutoff():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6))
    best = nx.astar_path_length(graph, 1, 34, weight=hide_some)
    assert para.nx.astar_path_length(graph, 1, 34, weight=hide_some, workers=3) == best
    assert para.nx.astar_path_length(graph, 1, 34, weight=hide_some, epsilon=2) <= 2 * best

    lure = nx.DiGraph([("S", "T", {"weight": 5}), ("S", "A"), ("A", "T", {"weight": 3})])
    arguments = (lure, "S", "T", lambda u, v: 3 * (u == "A"))
    assert para.nx.astar_path_length(*arguments, epsilon=2) == 5
    assert para.nx.astar_path_length(*arguments, epsilon=2, cutoff=4) == 4
    with pytest.raises(nx.NetworkXNoPath):
        para.nx.astar_path(*arguments, epsilon=2, cutoff=3.5)


def test_as_a_networkx_backend():
    graph = nx.cycle_graph(5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert nx.astar_path(graph, 0, 3, backend="para") == [0, 4, 3]
        graph[0][4]["weight"] = 9
        assert nx.astar_path(graph, 0, 3, backend="para", epsilon=1.5) == [0, 1, 2, 3]
        assert nx.astar_path_length(graph, 0, 3, backend="para") == 3


@pytest.mark.parametrize("odd", [-1, math.inf, math.nan])
@pytest.mark.parametrize("weight", ["weight", lambda u, v, data: data["weight"]])
def test_networkx_answers_what_para_would_not(odd, weight, monkeypatch):
    graph = nx.DiGraph([(0, 1, {"weight": 2}), (1, 2, {"weight": odd})])
    with pytest.raises((para.DomainError, nx.NetworkXNoPath)):
        nx.astar_path(graph, 0, 2, weight=weight, backend="para")
    monkeypatch.setattr(nx.config.backend_priority, "algos", ["para"])
    assert nx.astar_path(graph, 0, 2, weight=weight) == [0, 1, 2]
    assert str(nx.astar_path_length(graph, 0, 2, None, weight)) == str(2 + odd)


@pytest.mark.parametrize("how", [{}, {"cutoff": 9}, {"epsilon": 2}])
def test_the_source_needs_no_estimate(how):
    estimates = {1: 2, 2: 1, 3: 0}
    path = para.nx.astar_path(nx.path_graph(4), 0, 3, lambda u, v: estimates[u], **how)
    assert path == [0, 1, 2, 3]


def test_networkx_loads_the_backend_info(tmp_path):
    project = (Path(__file__).parents[1] / "pyproject.toml").read_text()
    target = re.search(r'"networkx.backend_info"]\npara = "(.*)"', project)[1]
    # Metadata of its own, so that the test does not depend on when para was installed.
    (folder := tmp_path / "fresh-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: fresh\nVersion: 1\n")
    (folder / "entry_points.txt").write_text(f"[networkx.backend_info]\npara = {target}\n")
    script = (
        f"import sys; sys.path.append({str(tmp_path)!r}); import networkx as nx;"
        "assert 'epsilon' in nx.astar_path.__doc__ and 'para' in nx.astar_path_length.backends;"
        "assert 'para.domain' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("weight", "keys"),
    [
        ("time", ["train", 0]),
        (lambda u, v, edges: max(data["time"] for data in edges.values()), ["bus", 0]),
        (lambda u, v, edges: edges["tram" if u == "a" else 0]["time"], ["tram", 0]),
        (lambda u, v, edges: sum(data["time"] for data in edges.values()), [None, 0]),
    ],
)
def test_a_multigraphs_actions_are_the_keys_of_the_edges_used(weight, keys):
    graph = nx.MultiDiGraph()
    for key, time in ("bus", 5), ("train", 2), ("tram", 3):
        graph.add_edge("a", "b", key, time=time)
    graph.add_edge("b", "c", time=1)
    assert para.plan(para.Domain.from_networkx(graph, weight), "a", "c").actions == keys


def test_any_of_is_refused_by_name():
    for function in para.nx.astar_path, para.nx.astar_path_length:
        with pytest.raises(TypeError, match="from_networkx"):
            function(nx.path_graph(3), 0, para.any_of([1, 2]))
