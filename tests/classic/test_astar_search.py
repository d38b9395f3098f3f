import math
import operator
import random

import networkx as nx
import pytest

import para
from para.classic import (
    Color,
    HashedQueue,
    LazyHeap,
    LinearList,
    NegativeEdgeError,
    StopSearch,
    Visitor,
    astar_search,
)
from para.classic.visitor import EVENTS

OPEN_LISTS = [LazyHeap, HashedQueue, LinearList]
DETOUR = {"S": {"B": 3, "A": 1}, "A": {"B": 1, "S": 1}, "B": {"T": 9}}


def random_graph(seed, nodes=60):
    graph, dice = nx.gnm_random_graph(nodes, 4 * nodes, seed, directed=True), random.Random(seed)
    for _, _, data in graph.edges(data=True):
        data["weight"] = dice.randint(0, 20)
    return graph


class Recorder:
    """Notes each event, with the distance and colour that its vertex or target has then."""

    def __init__(self):
        self.events = []

    def __getattr__(self, event):
        if event not in EVENTS:
            raise AttributeError(event)

        def record(subject, tree):
            name = subject if isinstance(subject, str) else subject.source + subject.target
            state = tree.distance[name[-1]], tree.color[name[-1]].value
            self.events.append((event, name, *state))

        return record


def test_the_eight_events_in_order_with_values_already_updated():
    recorder = Recorder()
    astar_search(DETOUR, "S", lambda v: 5 * (v == "A"), goal="T", visitor=recorder)
    assert recorder.events == [
        *[("initialize_vertex", vertex, math.inf, "white") for vertex in "SABT"],
        ("discover_vertex", "S", 0, "gray"),
        ("examine_vertex", "S", 0, "gray"),
        ("examine_edge", "SB", math.inf, "white"),
        ("edge_relaxed", "SB", 3, "gray"),
        ("discover_vertex", "B", 3, "gray"),
        ("examine_edge", "SA", math.inf, "white"),
        ("edge_relaxed", "SA", 1, "gray"),
        ("discover_vertex", "A", 1, "gray"),
        ("finish_vertex", "S", 0, "black"),
        ("examine_vertex", "B", 3, "gray"),
        ("examine_edge", "BT", math.inf, "white"),
        ("edge_relaxed", "BT", 12, "gray"),
        ("discover_vertex", "T", 12, "gray"),
        ("finish_vertex", "B", 3, "black"),
        ("examine_vertex", "A", 1, "gray"),
        ("examine_edge", "AB", 3, "black"),
        ("edge_relaxed", "AB", 2, "gray"),
        ("black_target", "AB", 2, "gray"),
        ("examine_edge", "AS", 0, "black"),
        ("edge_not_relaxed", "AS", 0, "black"),
        ("finish_vertex", "A", 1, "black"),
        ("examine_vertex", "B", 2, "gray"),
        ("examine_edge", "BT", 12, "gray"),
        ("edge_relaxed", "BT", 11, "gray"),
        ("finish_vertex", "B", 2, "black"),
        ("examine_vertex", "T", 11, "gray"),
    ]


@pytest.mark.parametrize("open_list", OPEN_LISTS)
@pytest.mark.parametrize("tree", [False, True])
def test_the_whole_tree_agrees_with_dijkstra_under_any_heuristic(open_list, tree):
    for seed in range(15):
        graph = random_graph(seed)
        found = astar_search(graph, 0, lambda v: v * 7 % 13, open_list=open_list, tree=tree)
        reached = {v: d for v, d in found.distance.items() if d < math.inf}
        assert reached == nx.single_source_dijkstra_path_length(graph, 0)
        for v in graph:
            path = found.path_to(v)
            assert nx.path_weight(graph, path, "weight") == reached[v] if v in reached else not path
            assert found.rank[v] == found.distance[v] + v * 7 % 13
        assert bool(found.color) is not tree


@pytest.mark.parametrize("open_list", OPEN_LISTS)
def test_unit_weights_examine_in_breadth_first_order(open_list):
    graph, order = random_graph(1), []

    class Order(Visitor):
        def examine_vertex(self, vertex, tree):
            order.append(vertex)

    astar_search(graph, 0, weight=None, visitor=Order(), open_list=open_list)
    assert order == [0, *(v for _, v in nx.bfs_edges(graph, 0))]


@pytest.mark.parametrize(
    ("open_list", "scales"), [(LazyHeap, True), (HashedQueue, True), (LinearList, False)]
)
def test_comparisons_grow_as_e_plus_v_times_log_v(open_list, scales):
    def per_unit(nodes):
        calls = []

        def less(a, b):
            calls.append(None)
            return a < b

        astar_search(random_graph(0, nodes), 0, compare=less, open_list=open_list)
        return len(calls) / (5 * nodes * math.log(nodes))

    assert (per_unit(1600) < 1.25 * per_unit(100)) is scales


def test_stopping_from_a_visitor_and_continuing_from_the_maps():
    class StopSoon(Visitor):
        def finish_vertex(self, vertex, tree):
            if tree.distance[vertex] > 10:
                raise StopSearch

    graph = random_graph(2)
    first = astar_search(graph, 0, visitor=StopSoon())
    assert first.stopped
    assert Color.GRAY in first.color.values()
    maps = {name: getattr(first, name) for name in ("distance", "predecessor", "rank", "color")}
    second = astar_search(graph, 0, no_init=True, **maps)
    assert second.distance is first.distance
    assert second.distance == astar_search(graph, 0).distance


def test_another_algebra_finds_the_most_reliable_path():
    links = {"S": {"A": 0.9, "T": 0.5}, "A": {"T": 0.9}}
    found = astar_search(links, "S", compare=operator.gt, combine=operator.mul, zero=1, infinity=0)
    assert (found.path_to("T"), found.distance["T"]) == (["S", "A", "T"], 0.81)


def test_a_negative_edge_is_an_error():
    with pytest.raises(NegativeEdgeError, match="'A' -> 'T'"):
        astar_search({"S": {"A": 1}, "A": [("T", -1)]}, "S")


def test_implicit_graphs():
    assert astar_search(lambda n: [(n + 1, 1), (2 * n, 1)], 1, goal=12).distance[12] == 4
    start, goal = (2, 1, 6, 4, 0, 8, 7, 5, 3), (1, 2, 3, 8, 0, 4, 7, 6, 5)
    assert astar_search(para.SlidingPuzzle(3), start, goal=goal).distance[goal] == 18

    class Grower(Visitor):
        def examine_vertex(self, vertex, tree):
            tree.graph.add_edge(vertex, vertex + 1)

    assert astar_search(nx.empty_graph(1), 0, goal=3, visitor=Grower()).path_to(3) == [0, 1, 2, 3]


def test_labels_stay_text_in_dot():
    dot = astar_search({'a"]; x\\': {"\\N&lt;\nb": 2}}, 'a"]; x\\').to_dot()
    assert dot.splitlines()[1:4] == [
        r'  n0 [label="a\"]; x\\\n0", style=filled];',
        r'  n1 [label="\\N&amp;lt;\nb\n2", style=filled];',
        "  n0 -> n1;",
    ]


def test_open_lists_pop_in_the_same_order():
    def pops(kind):
        dice, queue, priorities, order = random.Random(0), kind(), {}, []
        for _ in range(3000):
            if queue and dice.random() < 0.3:
                order.append(queue.pop())
                assert priorities[order[-1]] == min(priorities.values())
                del priorities[order[-1]]
            else:
                item = dice.randrange(80)
                priorities[item] = min(priorities.get(item, 99), dice.randrange(30))
                queue.push(item, priorities[item])
        return order

    assert pops(LazyHeap) == pops(HashedQueue) == pops(LinearList)


@pytest.mark.parametrize("tree", [False, True])
@pytest.mark.parametrize("kept", ["distance predecessor rank color", "distance predecessor"])
def test_a_search_continues_to_a_later_or_an_earlier_goal(tree, kept):
    def onward(n):
        assert n < 20, "the search did not stop"
        return [(n + 1, 1), (n + 2, 3)]

    found = astar_search(onward, 0, goal=3, tree=tree)
    for goal in (7, 2):
        maps = {name: getattr(found, name) for name in kept.split()}
        found = astar_search(onward, 0, goal=goal, tree=tree, no_init=True, **maps)
        assert found.stopped
        assert found.path_to(goal) == list(range(goal + 1))
