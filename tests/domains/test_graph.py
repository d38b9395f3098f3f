import math
import random

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import para
from para.formats import dimacs
from para.formats.text import Source
from tests.support import DATA, SAMPLES, assert_valid, needs_data

ENGINES = [
    {"algorithm": "auto"},
    {"algorithm": "nearfar"},
    {"algorithm": "astar"},
    {"algorithm": "epase"},
    {"algorithm": "nearfar", "backend": "thread", "workers": 3},
]


def random_roads(seed, whole):
    dice, nodes = np.random.default_rng(seed), 80
    points = dice.random((nodes, 2)) * 100
    rows, columns = dice.integers(nodes, size=(2, 220))
    costs = np.linalg.norm(points[rows] - points[columns], axis=1) * dice.uniform(1, 2, 220)
    costs = costs.astype(int) if whole else costs
    return sparse.coo_array((costs, (rows, columns)), (nodes, nodes)).tocsr(), points


@pytest.mark.parametrize("how", ENGINES, ids=str)
@pytest.mark.parametrize("whole", [False, True])
def test_sparse_graphs_agree_with_scipy_under_any_budget(how, whole):
    for seed in range(12):
        matrix, points = random_roads(seed, whole)
        domain, true = (
            para.Domain.from_scipy(matrix, coordinates=points),
            dijkstra(matrix, indices=0),
        )
        dice = random.Random(seed)
        with para.Planner(domain, **how) as planner:
            for goal in range(0, 80, 4):
                epsilon, budget = dice.choice([[1], [2], [5, 1.5, 1]]), dice.choice([None, 0, 25])
                result = planner.plan(0, goal, epsilon=epsilon, max_expansions=budget)
                assert result.stats.expansions <= (math.inf if budget is None else budget)
                if budget is None:
                    assert result.status.value == ("solved" if true[goal] < math.inf else "no_path")
                    assert result.bound <= epsilon[-1] or not result
                for solution in [*result.solutions, result] if result else []:
                    assert_valid(domain, solution, 0, goal, true[goal])
                    assert isinstance(solution.cost, int) or not whole


@pytest.mark.parametrize("options", [{}, {"levels": 2}, {"workers": 2}], ids=str)
def test_distances_agree_with_scipy(options):
    dice = np.random.default_rng(0)
    ends = tuple(dice.integers(5000, size=(2, 20_000)))
    matrix = sparse.coo_array((dice.random(20_000), ends), (5000, 5000)).tocsr()
    true = {s: d for s, d in enumerate(dijkstra(matrix, indices=0)) if d < math.inf}
    domain = para.Domain.from_scipy(matrix)
    for found in (
        para.distances(domain, 0, **options),
        para.distances(para.Domain(domain.successors), 0, **options),
    ):
        assert dict(found) == pytest.approx(true)
        assert len(found) == len(true)
        assert -1 not in found
        with pytest.raises(TypeError):
            found[0] = 1


def test_integers_too_large_for_the_kernel_stay_exact():
    big = 2**60
    domain = para.Domain.from_scipy(sparse.csr_array([[0, big, 2 * big + 1], [0, 0, big], [0] * 3]))
    assert para.plan(domain, 0, 2).cost == para.distances(domain, 0)[2] == 2 * big


def test_bad_graphs_and_nodes_are_named():
    with pytest.raises(para.DomainError, match="0 -> 1 costs -2"):
        para.Domain.from_scipy(sparse.csr_array([[0, -2], [0, 0]]))
    with pytest.raises(ValueError, match=r"goal 0 is not a node.*1 to 4"):
        para.plan(para.load(SAMPLES / "ring.gr"), 1, 0)
    with pytest.raises(ValueError, match="start 9 is not a node"):
        para.plan(para.Domain.from_networkx(nx.path_graph(2)), 9, 0)


def test_networkx_graphs_with_parallel_edges_and_workers():
    graph = nx.MultiGraph([(0, 1, {"time": 5}), (0, 1, {"time": 2}), (1, 2)])
    with pytest.warns(
        para.ParaWarning, match="'time' is missing from 1 of 3 edges, such as 1 -> 2"
    ):
        domain = para.Domain.from_networkx(graph, "time")
    assert para.plan(domain, 2, 0, workers=2).cost == 3


def test_a_saved_matrix(tmp_path):
    sparse.save_npz(tmp_path / "m.npz", sparse.csr_array([[0, 2.5], [0, 0]]))
    assert para.plan(para.load(tmp_path / "m.npz"), 0, 1).cost == 2.5
    (tmp_path / "cut.npz").write_bytes((tmp_path / "m.npz").read_bytes()[:200])
    with pytest.raises(para.FormatError, match="not a SciPy sparse matrix"):
        para.load(tmp_path / "cut.npz")


@needs_data
def test_new_york():
    path = DATA / "dimacs" / "USA-road-d.NY.gr.gz"
    roads = para.load(path)
    assert para.plan(roads, 1, 264346).cost == 495306
    assert para.plan(roads, 1, 200000, algorithm="nearfar").cost == 523682
    assert sum(para.distances(roads, 1).values()) == 186686642878

    nodes, arcs = dimacs.read_arcs(Source(path))
    arcs = arcs[np.argsort(arcs[:, 2])]
    arcs = arcs[np.unique(arcs[:, 0] * 2**20 + arcs[:, 1], return_index=True)[1]]
    matrix = sparse.csr_array((arcs[:, 2], tuple(arcs[:, :2].T)), (nodes + 1, nodes + 1))
    pairs = np.random.default_rng(0).integers(1, nodes, (10, 2)).tolist()
    costs = [result.cost for result in para.Planner(roads).plan_many(pairs)]
    assert costs == [dijkstra(matrix, indices=a)[b] for a, b in pairs]


@pytest.mark.parametrize("how", ENGINES[:3])
@pytest.mark.parametrize("huge", [1e250, 1e305, np.finfo(float).max])
def test_a_huge_cost_is_no_edge_in_every_engine(how, huge):
    graph = para.Domain.from_scipy(sparse.csr_array([[0, huge, 1], [0, 0, 0], [0, 1, 0]]))
    grid = para.Grid.from_costs([[1, huge, 1], [1, 1, 1]], neighbors=4)
    assert para.plan(graph, 0, 1, **how).cost == 2
    assert para.plan(grid, (0, 0), (2, 0), **how).cost == 4


def test_graphml_costs_under_other_names(tmp_path):
    def cost(name):
        graph = nx.Graph()
        graph.add_weighted_edges_from([("a", "b", 100), ("a", "c", 1), ("c", "b", 1)], name)
        nx.write_graphml(graph, tmp_path / "g.graphml")
        return para.plan(para.load(tmp_path / "g.graphml"), "a", "b", algorithm="astar").cost

    assert cost("Weight") == cost("length") == 2
    with pytest.warns(para.ParaWarning, match="every edge costs 1"):
        assert cost("lanes") == 1
