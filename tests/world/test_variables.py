"""What counts as a change in the data that a function reads."""

import collections
import dataclasses
import functools
import logging
import random

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import para
from para.world.comparison import Watch
from para.world.variables import World


def changes(function, change):
    watch = Watch(World(function))
    assert not watch.changed()
    change()
    return watch.changed()


def watch_after_a_call(function):
    watch = Watch(World(function))
    function(1)
    watch.excuse_changes()
    return watch


@dataclasses.dataclass(slots=True)
class Box:
    size: int


def swap_rows(cells):
    cells[[0, 1]] = cells[[1, 0]]


def ring():
    nodes = [[], []]
    nodes[0] += [nodes[1], nodes[1]]
    nodes[1] += [nodes[0], nodes[0]]
    return nodes


@pytest.mark.parametrize(
    ("make", "change"),
    [
        (lambda: {(1, 2)}, lambda walls: walls.add((2, 1))),
        (lambda: [[0, 0], [0, "a"]], lambda rows: rows[1].reverse()),
        (lambda: {"a": {"b": 1.0}}, lambda costs: costs["a"].update(b=2.0)),
        (lambda: np.eye(3), swap_rows),
        (lambda: np.eye(900), swap_rows),
        (lambda: np.eye(900)[::2, ::3], lambda cells: cells.put(7, 5)),
        (lambda: np.ma.masked_array([1, 2], [0, 0]), lambda cells: cells.mask.put(0, True)),
        (lambda: bytearray(4), lambda cells: cells.__setitem__(2, 1)),
        (lambda: [Box(1)], lambda boxes: setattr(boxes[0], "size", 2)),
        (lambda: nx.path_graph(4), lambda graph: graph.remove_edge(1, 2)),
        (lambda: scipy.sparse.csr_array(np.eye(2)), lambda matrix: matrix.data.fill(3)),
        (lambda: collections.defaultdict(list), lambda edges: edges[0].append(1)),
        (ring, lambda nodes: nodes[1].pop()),
    ],
)
def test_a_change_deep_in_a_value_is_named(make, change):
    data = make()
    assert changes(lambda: [data, data[0].size], lambda: change(data)) == ["data"]


class Simulator:
    friction = 1

    def __init__(self):
        self.walls, self.goal, self.cache, self.calls = set(), None, {}, 0

    def add(self, wall):
        self.walls.add(wall)

    def __call__(self, n):
        self.calls += 1
        seen = set()
        seen.add(n)
        self.cache[n, n + 1] = self.free(n)
        return [(n + 1, self.friction)]

    def free(self, n):
        return n not in self.walls


@pytest.mark.parametrize(
    "wrap",
    [
        lambda simulator: simulator,
        lambda simulator: simulator.__call__,
        lambda simulator: functools.partial(Simulator.__call__, simulator),
        lambda simulator: functools.lru_cache(lambda n: simulator(n)),
        lambda simulator: lambda n, simulator=simulator: simulator(n),
        lambda simulator: para.per_worker(lambda given: given, simulator),
    ],
)
def test_a_counter_beside_a_map_hides_no_change_of_the_map(wrap, monkeypatch):
    simulator = Simulator()
    function = wrap(simulator)
    watch = watch_after_a_call(function)
    function(2)
    assert not watch.changed()
    simulator.add(3)
    assert watch.changed()
    assert changes(function, lambda: monkeypatch.setattr(Simulator, "friction", 2))


def test_a_functions_own_doings_are_no_change():
    calls, tally, total = [], [0], 0
    dice, log = random.Random(1), logging.getLogger("simulator")
    graph, edges = nx.path_graph(3), collections.defaultdict(list)

    def successors(n):
        nonlocal total
        total += 1
        tally[n % 1] += 1
        calls.append(n)
        log.debug("%s", dice.random())
        return [*graph.adj[n], *graph.edges(n), *edges[n]]

    watch = watch_after_a_call(successors)
    successors(2)
    assert not watch.changed()


def test_a_slow_variable_is_compared_by_size_when_time_is_short():
    walls = set(range(100))
    watch = Watch(World(lambda n: n in walls))
    walls.add(-1)
    assert watch.changed(seconds=0) == ["walls"]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("import decimal\ndef slow(n): return decimal.Decimal(n)", True),
        ("from decimal import Decimal\ndef slow(n): return Decimal(n)", True),
        ("def slow(n): import decimal", True),
        ("import decimal\ndef inner(): return decimal\ndef slow(n): return inner()", True),
        ("import decimal\ndef slow(n): return n", False),
    ],
)
def test_the_packages_that_a_function_reaches(source, expected):
    namespace = {"__name__": "simulation"}
    exec(source, namespace)
    assert ("decimal" in World(namespace["slow"]).mentioned) is expected
