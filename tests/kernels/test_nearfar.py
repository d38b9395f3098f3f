import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

import para
from para.domain import space_of
from tests.support import SAMPLES, run_script


def fan(n):
    """A chain down from n - 1, and shortcuts from there that each turn out to be too dear."""
    i = np.arange(n - 1)
    ends = np.r_[i + 1, np.full(n - 2, n - 1)], np.r_[i, i[:-1]]
    return sp.csr_array((np.r_[np.ones(n - 1), 2.0 * (n - 1 - i[:-1])], ends), (n, n))


def star(n):
    """Each split of the far pile frees only one leaf, since a chain makes the typical edge 1."""
    i = np.arange(n - 2)
    ends = np.r_[np.full(n // 3, n - 1), i[n // 3 :]], np.r_[i[: n // 3], i[n // 3 :] + 1]
    return sp.csr_array((np.where(i < n // 3, 100.0 * (n - i), 1), ends), (n, n))


@pytest.mark.parametrize("shape", [fan, star])
def test_work_stays_in_proportion(shape, monkeypatch):
    from para.kernels import nearfar

    n, heaps, heap = 5000, [], nearfar.SparseSearch
    monkeypatch.setattr(nearfar, "SparseSearch", lambda *a: heaps.append(a) or heap(*a))
    domain, true = para.Domain.from_scipy(shape(n)), dijkstra(shape(n), indices=n - 1)
    result = para.plan(domain, n - 1, 0, algorithm="nearfar")
    assert result.cost == true[0]
    assert result.stats.expansions < 6 * n
    assert heaps or shape is fan
    assert dict(para.distances(domain, n - 1)) == {s: g for s, g in enumerate(true) if g < np.inf}


def test_one_dear_cell_does_not_widen_the_piles():
    costs = np.random.default_rng(0).uniform(1, 100, (30, 30))
    costs[20, 20] = 1e12
    grid = para.Grid.from_costs(costs, neighbors=4)
    assert para.plan(grid, (0, 0), (3, 3), algorithm="nearfar").stats.expansions < 200


def test_distances_on_a_ros_grid_are_compiled():
    room, source = para.load(SAMPLES / "room.yaml"), (-0.625, -0.625)
    true = dict(para.distances(para.Domain(room.successors), source))
    assert dict(space_of(room).compiled_distances(source, 8, 1)) == pytest.approx(true)
    found = para.distances(room, source)
    assert (len(found), found[-0.6, -0.6], found.get((99, 99))) == (len(true), 0, None)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
def test_threads_work_again_after_a_fork(tmp_path):
    source = """
        import os, numpy as np, para, scipy.sparse as sp
        n = 20_000
        leaves = np.arange(1, n)
        ends = np.r_[0 * leaves, leaves], np.r_[leaves, leaves + n]
        graph = para.Domain.from_scipy(sp.csr_array((np.ones(2 * n - 2), ends), (2 * n, 2 * n)))
        print(para.distances(graph, 0, workers=2)[n + 1], flush=True)
        if os.fork() == 0:
            os._exit(int(para.distances(graph, 0, workers=2)[n + 1]))
        print(os.waitstatus_to_exitcode(os.wait()[1]))
    """
    para.distances(para.Grid.from_obstacles([[0]]), (0, 0))  # So the script finds it compiled.
    assert run_script(tmp_path, source).stdout == "2.0\n2\n"
