"""Masks, zeros, narrow types and extreme magnitudes, in every domain that takes an array."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import para
from para.domains.lattice.footprint import polygon

KERNELS = [{}, {"algorithm": "nearfar"}]
IN_PYTHON = [
    {"algorithm": name, "backend": "inline"}
    for name in ("astar", "runahead", "wpase", "epase", "blind", "nearfar")
]
ON_GRIDS = [*KERNELS, *IN_PYTHON, {"algorithm": "edge"}, {"algorithm": "lazy"}]


@pytest.mark.parametrize("hidden", [0, 1, -9999, math.nan])
@pytest.mark.parametrize("form", [lambda a: a, list, lambda a: a.T.copy().T])
def test_masked_cells_block_whatever_they_hide(hidden, form):
    for make, free in ((para.Grid.from_costs, 1), (para.Grid.from_obstacles, 0)):
        cells = np.ma.array([[free, hidden, free], [free] * 3], mask=[[0, 1, 0], [0, 0, 0]])
        assert para.plan(make(form(cells)), (0, 0), (2, 0)).cost == 4
        np.testing.assert_equal(cells.data[0, 1], hidden)


def test_other_masked_numbers_are_refused():
    points = np.ma.array([[0, 0], [1, 1], [0, 1]], mask=[[0, 0], [1, 0], [0, 0]])
    with pytest.raises(ValueError, match="none masked"):
        para.Domain.from_scipy(sparse.eye(3), coordinates=points)
    with pytest.raises(ValueError, match="a footprint is"):
        polygon(points, 1)
    with pytest.raises(para.DomainError, match="costs masked"):
        para.plan(para.Domain(lambda n: [(1, np.ma.masked)]), 0, 1)


@pytest.mark.parametrize(
    "prices",
    [[0, 0, 1, 7], [0], [5e-324, 1e-323], [1e-160, 3e-160], [1e160, 3e160], [4e249, 7e249]],
)
def test_grids_with_free_or_extreme_cells(prices):
    for seed in range(3):
        costs = np.random.default_rng(seed).choice(prices, (5, 6))
        grid, graph = para.Grid.from_costs(costs), nx.DiGraph()
        for y, x in np.ndindex(5, 6):
            graph.add_weighted_edges_from(((x, y), *edge) for edge in grid.successors((x, y)))
        true = nx.single_source_dijkstra_path_length(graph, (0, 0))
        assert dict(para.distances(grid, (0, 0))) == pytest.approx(true, rel=1e-9, abs=0)
        for how in ON_GRIDS:
            cost = para.plan(grid, (0, 0), (5, 4), **how).cost
            assert cost == pytest.approx(true[5, 4], rel=1e-9, abs=0), how


@pytest.mark.parametrize("unit", [1, 10**11, 10**16, 5e-324, 1e-160, 1.0, 1e160, 1e247])
def test_coordinates_never_make_the_heuristic_overestimate(unit):
    dice = np.random.default_rng(0)
    points = dice.integers(40, size=(30, 2))
    rows, columns = np.divmod(dice.choice(29 * 29, 150, replace=False), 29)  # 29 is isolated.
    lengths = np.ceil(np.linalg.norm(points[rows] - points[columns], axis=1)).astype(int)
    true = dijkstra(sparse.csr_array((lengths, (columns, rows)), (30, 30)), indices=0)
    matrix = sparse.csr_array((lengths * unit, (rows, columns)), (30, 30))
    outliers = [np.vstack([points[:-1], [far, -far]]) for far in (1e17, 1.7e308)]
    for places in (points, points * 1e-320, points * 1e-162, points * 4e306, *outliers):
        domain = para.Domain.from_scipy(matrix, coordinates=places)
        assert all(domain.heuristic(s, 0) <= int(true[s]) * unit for s in range(29))
        for how in [*KERNELS, *IN_PYTHON]:
            cost = para.plan(domain, 7, 0, **how).cost
            assert cost == pytest.approx(int(true[7]) * unit, rel=1e-9, abs=0), how
            assert not para.plan(domain, 7, 29, **how)


def test_a_tight_cluster_far_from_the_middle():
    points = [(2.0**52 + i, 0) for i in range(9)] + [(-(2.0**52), 0)]
    chain = sparse.csr_array((np.full(8, 0.7), (range(8), range(1, 9))), (10, 10))
    estimate = para.Domain.from_scipy(chain, coordinates=points).heuristic
    assert all(estimate(s, s + 1) <= 0.7 for s in range(8))


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "i4", "i8", "u8", "f4"])
@pytest.mark.parametrize("layout", ["coo", "csr", "csc"])
def test_duplicates_are_summed_without_wrapping(kind, layout):
    most = (np.finfo if kind == "f4" else np.iinfo)(kind).max
    values = np.array([most, most], kind)
    matrix = {
        "coo": lambda: sparse.coo_array((values, ([0, 0], [1, 1])), (2, 2)),
        "csr": lambda: sparse.csr_array((values, [1, 1], [0, 2, 2]), (2, 2)),
        "csc": lambda: sparse.csc_array((values, [0, 0], [0, 0, 2]), (2, 2)),
    }[layout]()
    with pytest.warns(para.ParaWarning, match=r"duplicate entries, such as \[0, 1\]") as said:
        domain = para.Domain.from_scipy(matrix)
    assert said[0].filename == __file__
    assert para.plan(domain, 0, 1).cost == 2 * values.item(0)
    assert matrix.nnz == 2


def test_zeros_that_pad_blocks_are_said():
    with pytest.warns(para.ParaWarning, match="edges that cost 0"):
        para.Domain.from_scipy(sparse.bsr_array(np.array([[0, 3], [0, 0]]), blocksize=(2, 2)))


@pytest.mark.parametrize(
    "read", [para.Domain.from_networkx, lambda g, **how: para.classic.astar_search(g, 0, **how)]
)
def test_a_missing_weight_is_said(read):
    roads = nx.MultiDiGraph([(0, 1, {"length": 9})])
    for how in ({}, {"weight": "lenght"}):
        with pytest.warns(para.ParaWarning, match=r"every edge costs 1.*\['length'\]") as said:
            read(roads, **how)
        assert said[0].filename == __file__
    with pytest.warns(para.ParaWarning, match="no edge has the attribute 'time'"):
        read(nx.path_graph(2), weight="time")
    read(nx.path_graph(2))  # Any warning is an error.
    read(roads, weight=None)
    read(roads, weight="length")


@pytest.mark.parametrize("big", [10**12, 10**30])
@pytest.mark.parametrize("weight", [None, 0, 0.3, 0.5])
def test_integers_stay_exact_under_any_weight(big, weight):
    edges = {0: [(2, big + 1), (1, big)], 1: [(2, 0)], 2: []}
    plain = para.Domain(edges.get, pairwise=lambda a, b: 0)
    lazy = para.Domain.lazy(edges.get, lambda a, b: True)
    for domain, how in [*((plain, how) for how in IN_PYTHON), (lazy, {})]:
        assert para.plan(domain, 0, 2, weight=weight, **how).cost == big, how
        assert para.plan(domain, 0, 2, weight=weight, epsilon=[2, 1], **how).cost == big, how


@pytest.mark.parametrize("narrow", [np.int8, np.uint8, np.float16, lambda n: np.array(n, "u1")])
def test_narrow_types_never_wrap_around(narrow):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from((s, s + 1, narrow(101)) for s in range(31))
    graph.add_edge(0, 31, weight=3132)
    path = list(range(32))

    def estimate(node, goal=31):
        return narrow(100 * (node != goal))

    domain = para.Domain.from_networkx(graph, heuristic=estimate)
    for name in ("astar", "blind", "nearfar"):
        assert para.plan(domain, 0, 31, algorithm=name).cost == 3131
    for how in ({}, {"cutoff": 3131}, {"epsilon": 1.0001}):
        assert para.nx.astar_path_length(graph, 0, 31, estimate, **how) == 3131
    for given in (graph, domain, domain.successors):
        for tree in (False, True):
            found = para.classic.astar_search(given, 0, estimate, tree=tree, zero=narrow(0))
            assert (found.path_to(31), found.rank[30], found.distance[31]) == (path, 3130, 3131)


def test_classic_keeps_exact_types():
    third = Fraction(1, 3)
    assert para.classic.astar_search({0: {1: third}, 1: {2: third}}, 0).distance[2] == 2 * third


def test_narrow_sizes_and_states():
    grid = para.Grid.from_costs(np.full((3, 250), 200, np.uint8), neighbors=np.uint8(4))
    for how in ON_GRIDS:
        assert para.plan(grid, *np.array([[249, 2], [0, 0]], np.uint8), **how).cost == 200 * 251
    puzzle = para.SlidingPuzzle(np.uint8(16))
    board = np.array([*range(1, 255), 0, 255], np.uint8)
    assert para.plan(puzzle, board, puzzle.goal).cost == 1
