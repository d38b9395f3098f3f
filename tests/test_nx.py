import random
import warnings

import networkx as nx
import pytest

import para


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
