"""What a search leaves behind must neither change a later answer nor hold a dropped map."""

import gc
import weakref

import numpy as np
import pytest

import para
from para.domain import space_of
from tests.kernels.support import hall


@pytest.fixture
def made(monkeypatch):
    """The sizes of the workspaces that the test makes."""
    from para.kernels import grid, search

    sizes, workspace = [], search.Workspace
    grid._shared_workspaces.cache_clear()
    monkeypatch.setattr(search, "Workspace", lambda n: sizes.append(n) or workspace(n))
    return sizes


def noise(seed, *shape):
    return np.random.default_rng(seed).integers(1, 11, shape)


def test_new_grids_reuse_a_workspace_that_is_large_enough(made):
    for seed, (height, width) in enumerate([(20, 30), (30, 20), (30, 30), (19, 29), (25, 25)]):
        grid = para.Grid.from_costs(noise(seed, height, width))
        true = para.distances(para.Domain(grid.successors), (0, 0))
        result = para.plan(grid, (0, 0), (width - 1, height - 1), keep_explored=True)
        assert result.cost == pytest.approx(true[width - 1, height - 1])
        assert len(result.explored) == result.stats.expansions
        assert set(result.explored) <= set(true)
    assert made == [600, 900]


def test_a_large_grid_shares_nothing(made, monkeypatch):
    monkeypatch.setattr("para.kernels.grid._TOO_LARGE_TO_SHARE", 600)
    for seed in range(2):
        para.plan(para.Grid.from_costs(noise(seed, 20, 30)), (0, 0), (5, 5))
    assert made == [600, 600]


def test_searches_of_two_grids_may_take_turns(made):
    grids = [para.Grid.from_costs(noise(seed, 40, 40)) for seed in range(2)]
    query = {"start": (0, 0), "goal": (39, 39), "epsilon": [9, 4, 1]}
    alone = [[s.path for s in para.Planner(grid).solutions(**query)] for grid in grids]
    turns = zip(*(para.Planner(grid).solutions(**query) for grid in grids), strict=True)
    assert [[s.path for s in each] for each in zip(*turns, strict=True)] == alone


@pytest.mark.parametrize("epsilon", [1, 1.5, [3, 1]])
def test_a_first_query_and_a_warm_one_search_alike(made, epsilon):
    grid = para.Grid.from_costs(noise(1, 400, 400))
    first, warm = (para.plan(grid, (200, 200), (399, 399), epsilon=epsilon) for _ in range(2))
    assert (first.path, first.stats.expansions) == (warm.path, warm.stats.expansions)


@pytest.mark.parametrize("kind", ["grid", "lattice"])
def test_a_dropped_map_is_freed_without_the_garbage_collector(tmp_path, kind):
    if kind == "grid":
        domain, ends = para.Grid.from_costs(noise(0, 20, 20)), ((0, 0), (9, 9))
    else:
        domain, ends = hall(tmp_path, np.zeros((20, 20), int)), ((2, 2, 0), (9, 2, 0))
    para.Planner(domain).warm_up()
    gc.collect()  # Loading a kernel may leave cycles that reach the domain.
    gc.disable()
    try:
        assert para.plan(domain, *ends).stats.backend == "kernel"
        space = weakref.ref(space_of(domain))
        del domain
        assert space() is None
    finally:
        gc.enable()
