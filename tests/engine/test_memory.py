"""`remember` and `update`."""

import importlib
import random
import sys
import threading
import time
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import para
from tests.support import ALGORITHMS, manhattan

SIZE = 9
THREADS = {"workers": 3, "backend": "thread"}


def around(cell):
    x, y = cell
    near = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
    return [other for other in near if min(other) >= 0 and max(other) < SIZE]


def field(kind, walls, calls):
    def check(a, b, *action):
        calls.append((a, b))
        return b not in walls

    def successors(a):
        calls.append((a, None))
        return [(b, 1, list(b)) for b in around(a) if b not in walls]

    if kind == "eager":
        return para.Domain(successors, pairwise=manhattan)
    if kind == "edges":
        return para.Domain.from_edges(
            lambda a: map(list, around(a)),
            lambda a, b: (tuple(b), 1) if check(a, tuple(b)) else None,
            pairwise=manhattan,
        )
    return para.Domain.lazy(
        lambda a: [(b, 1, list(b)) for b in around(a)], check, pairwise=manhattan
    )


@pytest.mark.parametrize("how", [{}, THREADS])
@pytest.mark.parametrize(
    ("kind", "algorithm"),
    [("eager", "auto"), ("lazy", "lazy"), ("lazy", "epase"), *(("edges", a) for a in ALGORITHMS)],
)
def test_a_changing_world_repeats_only_the_calls_that_it_must(kind, algorithm, how):
    dice, walls, calls, known = random.Random(1), set(), [], set()
    domain = field(kind, walls, calls)
    cells = [(x, y) for x in range(SIZE) for y in range(SIZE)]
    with para.Planner(domain, algorithm=algorithm, remember=True, **how) as planner:
        for _ in range(12):
            start, goal = dice.sample([cell for cell in cells if cell not in walls], 2)
            result = planner.plan(start, goal, epsilon=[2, 1])
            planner.warm_up()  # Waits for speculative calls.
            graph = nx.grid_2d_graph(SIZE, SIZE).subgraph(set(cells) - walls)
            assert result.cost == nx.shortest_path_length(graph, start).get(goal, np.inf)
            assert result.actions == list(map(list, result.path[1:]))
            assert len(set(calls)) == len(calls)
            assert known.isdisjoint(calls)
            toggled = set(dice.sample(cells, 4))
            stale = {near for cell in toggled for near in around(cell)}
            known = {call for call in (*known, *calls) if call[0] not in stale}
            calls.clear()
            walls ^= toggled
            planner.update(stale.__contains__)


def test_the_cap_drops_what_was_used_longest_ago():
    planner = para.Planner(para.Domain(lambda n: [(n + 1, 1)]), remember=10)
    asked = [(0, 5), (20, 25), (0, 5), (40, 45), (0, 5), (20, 25)]
    assert [planner.plan(*ends).stats.evaluations for ends in asked] == [5, 5, 0, 5, 0, 5]


@pytest.mark.parametrize("how", [{}, THREADS])
def test_no_finished_call_is_repeated_after_a_timeout_or_an_exception(how):
    finished, broken = [], {30}

    def successors(n):
        time.sleep(0.002)
        if n in broken:
            raise OSError
        finished.append(n)
        return [(n + 1, 1), (n + 2, 2), (n + 3, 3)]

    with para.Planner(para.Domain(successors), remember=True, **how) as planner:
        for _ in range(3):
            assert planner.plan(0, 60, time_limit=0.005).status is para.Status.TIMED_OUT
            planner.warm_up()
        with pytest.raises(OSError):
            planner.plan(0, 60)
        planner.warm_up()
        broken.clear()
        assert planner.plan(0, 60).cost == 60
    assert set(Counter(finished).values()) == {1}


def test_a_call_from_before_an_update_is_not_kept():
    toll, release = [1], threading.Event()

    def successors(n):
        cost = toll[0]
        release.wait()
        return [(n + 1, cost)]

    with para.Planner(para.Domain(successors), remember=True, **THREADS) as planner:
        planner.warm_up()
        assert not planner.plan(0, 1, time_limit=0.02)
        toll[0] = 7
        planner.update(lambda n: n == 0)
        release.set()
        planner.warm_up()
        assert planner.plan(0, 1).cost == 7


def test_a_change_without_an_update_is_warned_of_and_a_bad_test_forgets_all():
    toll = [1]
    planner = para.Planner(para.Domain(lambda n: [(n + 1, toll[0])]), remember=True)
    planner.plan(0, 3)
    toll[0] = 2
    with pytest.warns(para.ParaWarning, match=r"`toll` has changed.*planner.update") as caught:
        assert planner.plan(0, 3).cost == 3
    assert caught[0].filename == __file__
    with pytest.raises(ZeroDivisionError):
        planner.update(lambda n: 1 / 0)
    assert planner.plan(0, 3).cost == 6
    with pytest.raises(TypeError, match="__contains__"):
        planner.update({1})
    with pytest.raises(ValueError, match="remember"):
        para.Planner(para.Domain(around), remember=-1)


def test_an_imported_modules_data_is_updated_too(tmp_path, monkeypatch, start_method):
    (tmp_path / "toll_road.py").write_text(
        "TOLLS = {}\nclass Rate:\n    value = 1\n"
        "def successors(n):\n    return [(n + 1, TOLLS.get(n, 1) * Rate.value)]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "toll_road", raising=False)
    road = importlib.import_module("toll_road")
    with para.Planner(
        para.Domain(road.successors), workers=2, start_method=start_method
    ) as planner:
        assert planner.plan(0, 3).cost == 3
        road.TOLLS[1] = 5
        planner.update()
        assert planner.plan(0, 3).cost == 7
        road.Rate.value = 2
        planner.update()
        assert planner.plan(0, 3).cost == 14


def test_states_of_one_place_are_remembered_apart():
    def successors(x):
        return [(x + step, 1, step) for step in (0.7, 1.1)]

    planner = para.Planner(para.Domain(successors, key=lambda x: int(x[0])), remember=True)
    goal = np.array([9.0])
    planner.plan(np.array([0.1]), goal)
    result = planner.plan(np.array([0.5]), goal)
    assert result.path[-1][0] == pytest.approx(0.5 + sum(result.actions))
    assert planner.plan(np.array([0.5]), goal).stats.evaluations == 0
