"""`Planner.paths`, against networkx."""

import heapq
import math
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, pairwise, takewhile

import networkx as nx
import numpy as np
import pytest

import para
from para import Status
from para.core.paths import lazy
from tests.support import edge_domain, manhattan, parse_edges, walk, whole_graph

pytestmark = pytest.mark.filterwarnings("ignore::para.ParaWarning")


def random_problem(seed):
    """A graph with cycles and free edges, ends, and a heuristic that may be inconsistent."""
    dice = random.Random(seed)
    graph, size = nx.DiGraph(), dice.randint(2, 8)
    graph.add_nodes_from(range(size))
    for _ in range(dice.randint(size, 4 * size)):
        cost = dice.randint(0, 4) if seed % 2 else dice.random()
        graph.add_edge(dice.randrange(size), dice.randrange(size), weight=cost)
    starts, goals = (dice.sample(range(size), dice.choice([1, 1, 2])) for _ in range(2))
    to_go = nx.multi_source_dijkstra_path_length(graph.reverse(), goals)
    return graph, starts, goals, {s: to_go.get(s, 9) * dice.random() for s in graph}


def expected_paths(graph, starts, goals):
    graph = graph.copy()
    graph.remove_edges_from(list(graph.out_edges(goals)))
    graph.add_edges_from([("from", s) for s in starts] + [(t, "to") for t in goals], weight=0)
    if not nx.has_path(graph, "from", "to"):
        return []
    paths = nx.shortest_simple_paths(graph, "from", "to", weight="weight")
    return [(tuple(path[1:-1]), nx.path_weight(graph, path, "weight")) for path in paths]


def as_domain(form, graph, h, calls):
    def cost(s, t):
        calls[s, t] += 1
        return graph[s][t]["weight"] if graph.has_edge(s, t) else None

    def successors(s):
        calls[s] += 1
        return [(t, edge["weight"]) for t, edge in graph[s].items()]

    def guesses(s):
        return [(t, graph[s][t]["weight"] / 2 if t in graph[s] else 0) for t in [*graph, -1]]

    def heuristic(s, goal):
        return h.get(s, 0)

    def check(s, t):
        return None if (c := cost(s, t)) is None else float(c)

    def is_valid(s):
        calls["test", s] += 1
        return s >= 0

    def in_lists(s):
        return [([t], c) for t, c in successors(s[0])]

    return {
        "successors": lambda: para.Domain(successors, heuristic),
        "edges": lambda: para.Domain.from_edges(
            lambda s: list(graph[s]), lambda s, t: (t, cost(s, t)), heuristic
        ),
        "batched": lambda: para.Domain(
            para.batched(lambda states: list(map(successors, states)), size=4), heuristic
        ),
        "guide": lambda: para.Domain(successors, heuristic, guide=lambda s, goal: -s),
        "key": lambda: para.Domain(in_lists, lambda s, goal: h[s[0]], key=tuple),
        "lazy": lambda: para.Domain.lazy(lambda s: guesses(s) if s >= 0 else [], check, heuristic),
        "is_valid": lambda: para.Domain.lazy(
            lambda s: guesses(s) if s >= 0 else [], check, heuristic, is_valid=is_valid
        ),
        "slow heuristic": lambda: para.Domain.lazy(
            lambda s: guesses(s) if s >= 0 else [], check, para.in_workers(heuristic)
        ),
    }[form]()


FORMS = ["successors", "edges", "batched", "guide", "key", "lazy", "is_valid", "slow heuristic"]


def assert_all_paths(seed, form, **how):
    graph, starts, goals, h = random_problem(seed)
    calls, expected = Counter(), expected_paths(graph, starts, goals)
    ends = [para.any_of([[s] for s in end] if form == "key" else end) for end in (starts, goals)]
    with para.Planner(as_domain(form, graph, h, calls), **how) as planner:
        found = list(planner.paths(*ends))
        assert planner.last_result.status is (Status.SOLVED if expected else Status.NO_PATH)
    costs = [one.cost for one in found]
    assert costs == sorted(costs) == pytest.approx([cost for _, cost in expected])
    paths = {tuple(np.ravel(one.path).tolist()): one.cost for one in found}
    assert paths == pytest.approx(dict(expected))
    assert all(one.bound == math.inf or one.cost <= one.bound * costs[0] + 1e-9 for one in found)
    if form != "key" or how.get("workers", 1) == 1:
        assert max(calls.values(), default=1) == 1


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("how", [{}, {"workers": 3, "backend": "thread"}], ids=["one", "three"])
def test_every_path_comes_once_and_in_order(form, how):
    for seed in range(12 if how else 60):
        assert_all_paths(seed, form, **how)


@pytest.mark.parametrize("form", ["lazy", "is_valid"])
def test_and_when_a_lazy_search_checks_each_step(form, monkeypatch):
    monkeypatch.setattr(lazy, "_FREE_STEPS", 0)
    monkeypatch.setattr(lazy, "CHECK_PRICE", 1)
    for seed in range(40):
        assert_all_paths(seed, form, **({"workers": 3, "backend": "thread"} if seed < 8 else {}))


@pytest.mark.parametrize("form", ["successors", "lazy"])
def test_on_the_other_backends(form):
    assert_all_paths(5, form, workers=2)
    assert_all_paths(5, form, workers=2, backend="async")
    assert_all_paths(5, form, remember=True, algorithm="blind", rate=1e6)
    with ThreadPoolExecutor(2) as executor:
        assert_all_paths(5, form, workers=2, backend=executor)


@pytest.mark.parametrize("algorithm", ["auto", "lazy"])
def test_a_grid_with_many_ties(algorithm):
    passable = np.random.default_rng(3).random((14, 14)) > 0.2
    passable[0, 0] = passable[13, 13] = True
    grid = para.Grid(passable)
    graph = nx.DiGraph(whole_graph(grid, (0, 0)))
    expected = islice(nx.shortest_simple_paths(graph, (0, 0), (13, 13), "weight"), 60)
    found = list(islice(para.Planner(grid, algorithm=algorithm).paths((0, 0), (13, 13)), 60))
    assert [one.cost for one in found] == pytest.approx([walk(grid, path) for path in expected])
    assert [one.cost for one in found] == pytest.approx([walk(grid, one.path) for one in found])
    assert len({tuple(one.path) for one in found}) == 60


@pytest.mark.parametrize("seed", range(5))
def test_an_endless_tree_takes_no_more_calls_than_one_plain_search(seed):
    calls = []

    def successors(text):
        calls.append(text)
        dice = random.Random(f"{seed} {text}")
        return [(text + letter, 0.2 + dice.random()) for letter in "abc."[: 3 + (len(text) > 3)]]

    heap, expected = [(0, "")], []
    while len(expected) < 5:
        g, text = heapq.heappop(heap)
        if text.endswith("."):
            expected.append(text)
        else:
            for longer, cost in successors(text):
                heapq.heappush(heap, (g + cost, longer))
    plain = len(calls)
    domain = para.Domain(successors, is_goal=lambda text, end: text.endswith(end))
    assert [one.path[-1] for one in islice(para.Planner(domain).paths("", "."), 5)] == expected
    assert len(calls) == 2 * plain


def test_parallel_edges_make_one_path_with_the_cheapest_action():
    domain = para.Domain(lambda s: [("T", 3, "walk"), ("T", 2, "ride")] if s == "S" else [])
    assert [(one.cost, one.actions) for one in para.Planner(domain).paths("S", "T")] == [
        (2, ["ride"])
    ]


def test_budgets_end_the_loop_and_the_status_says_so():
    plane = para.Domain(lambda p: [((p[0] + 1, p[1]), 1), ((p[0], p[1] + 1), 1)], manhattan)
    planner = para.Planner(plane)
    for budget, status in [
        ({"max_evaluations": 200}, Status.LIMIT_REACHED),
        ({"max_expansions": 200}, Status.LIMIT_REACHED),
    ]:
        assert len(list(planner.paths((0, 0), (2, 2), **budget))) == 6
        assert (planner.last_result.status, planner.last_result.cost) == (status, 4)
        assert planner.last_result.stats.evaluations == 200
    assert list(planner.paths((0, 0), (-1, 0), time_limit=0.05)) == []
    assert planner.last_result.status is Status.TIMED_OUT


def test_guesses_without_end_in_a_small_real_world():
    domain = para.Domain.lazy(
        lambda n: [(n + 1, 1)] + [("T", 1)] * (n == 2), lambda s, t: t == "T" or t < 5
    )
    assert [one.path for one in para.Planner(domain).paths(0, "T")] == [[0, 1, 2, "T"]]


def test_a_loop_that_is_left_frees_the_planner():
    planner = para.Planner(edge_domain(parse_edges("S A 1, A T 1, S T 3, A S 1")))
    cheap = takewhile(lambda one: one.cost < 3, planner.paths("S", "T"))
    assert [list(pairwise(one.path)) for one in cheap] == [[("S", "A"), ("A", "T")]]
    assert planner.plan("S", "T").cost == 2


@pytest.mark.parametrize(
    "option", [{"epsilon": 2}, {"weight": 3}, {"slack": 1}, {"keep_closest": True}]
)
def test_options_that_would_upset_the_order_are_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        para.Planner(para.Domain(lambda n: [(n + 1, 1)])).paths(0, 1, **option)


def test_a_continuous_domain_is_refused():
    domain = para.Domain.continuous([(0, 1)], lambda q: True, resolution=0.1)
    with pytest.raises(ValueError, match="seeds"):
        para.Planner(domain).paths([0], [1])
