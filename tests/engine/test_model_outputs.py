"""What models give: arrays with axes to spare, or with none, and in single precision."""

import math

import networkx
import numpy as np
import pytest

import para

pytestmark = pytest.mark.filterwarnings("error::para.ParaWarning")

SIDE, START, GOAL = 8, (0, 0), (7, 5)
WALL = {(3, y) for y in range(6)}
STEPS = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]
SCALE = 0.7  # Single precision rounds this down.


def length(a, b):
    return SCALE * math.dist(a, b)


def is_free(cell):
    return cell not in WALL


def guesses(cell):
    near = [(cell[0] + dx, cell[1] + dy) for dx, dy in STEPS]
    return [(to, length(cell, to)) for to in near if min(to) >= 0 and max(to) < SIDE]


def moves(cell):
    return [edge for edge in guesses(cell) if is_free(edge[0])]


def measure(a, b):
    return length(a, b) if is_free(b) else math.inf


@pytest.fixture(scope="module")
def optimum():
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from((a, *edge) for a in np.ndindex(SIDE, SIDE) for edge in moves(a))
    return networkx.dijkstra_path_length(graph, START, GOAL)


def one_by_one(shape):
    return lambda function, dtype, shared=0: lambda *a: np.full(shape, function(*a), dtype)


def in_batches(reshape):
    def model(function, dtype, shared=0):
        def batch(*columns):
            own = len(columns) - shared
            rows = zip(*columns[:own], strict=True)
            return reshape(np.array([function(*row, *columns[own:]) for row in rows], dtype))

        return para.batched(batch, 4)

    return model


MODELS = {
    "()": one_by_one(()),
    "(1,)": one_by_one((1,)),
    "(1, 1)": one_by_one((1, 1)),
    "(n,)": in_batches(lambda out: out),
    "(n, 1)": in_batches(lambda out: out[:, None]),
    "(1, n)": in_batches(lambda out: out[None]),
    "squeezed": in_batches(np.squeeze),
    "squeezed list": in_batches(lambda out: out.squeeze().tolist()),
    "list of (1,)": in_batches(lambda out: list(out[:, None])),
}
DOMAINS = {
    "heuristic": lambda model: para.Domain(moves, model(length, "f4", 1)),
    "guide": lambda model: para.Domain(moves, length, guide=model(length, "f4", 1)),
    "cost of check": lambda model: para.Domain.lazy(guesses, model(measure, "f4"), length),
    "check": lambda model: para.Domain.lazy(guesses, model(lambda a, b: is_free(b), bool), length),
    "is_valid": lambda model: para.Domain.lazy(guesses, None, length, model(is_free, bool)),
    "float is_valid": lambda model: para.Domain.lazy(guesses, None, length, model(is_free, "f4")),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("function", DOMAINS)
def test_each_function_may_answer_in_each_shape(function, model, optimum):
    domain = DOMAINS[function](MODELS[model])
    for options in {}, {"algorithm": "runahead", "workers": 2, "backend": "thread"}:
        assert para.plan(domain, START, GOAL, **options).cost == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("model", ["(1, 1)", "squeezed"])
def test_check_passes_a_model(model):
    estimate, check = MODELS[model](length, "f4", 1), MODELS[model](measure, "f4")
    domain = para.Domain.lazy(guesses, check, estimate, guide=estimate, min_edge_cost=SCALE)
    assert para.check(domain, START, GOAL, max_states=12).problems == []


@pytest.mark.parametrize("shape", [(), (1,), (1, 1)])
@pytest.mark.parametrize("key", [None, tuple])
@pytest.mark.parametrize("lazy", [False, True])
def test_costs_in_single_precision(shape, key, lazy, optimum):
    def edges(cell):
        return [(to, np.full(shape, cost, "f4")) for to, cost in moves(cell)]

    options = {"heuristic": length, "min_edge_cost": SCALE, "key": key}
    domain = para.Domain.lazy(edges, length, **options) if lazy else para.Domain(edges, **options)
    cost = para.plan(domain, START, GOAL).cost
    assert type(cost) is float and cost == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("model", ["(1,)", "(n, 1)", "squeezed"])
def test_a_continuous_checker_may_answer_in_each_shape(model):
    def plan(checker):
        square = para.Domain.continuous([(0, 1), (0, 1)], checker, resolution=0.05)
        return para.plan(square, (0, 0.5), (1, 0.5))

    assert 1.1 < plan(MODELS[model](lambda q: math.dist(q, (0.5, 0.5)) > 0.25, bool)).cost < 1.3


@pytest.mark.parametrize(
    ("guess", "cost"),
    [(0.7, np.float32(0.6999)), (0.7, 0.6999999), (2_000_000.0, np.float32(1_999_999))],
    ids=["too far", "double precision", "whole"],
)
def test_what_single_precision_does_not_explain_is_refused(guess, cost):
    with pytest.raises(para.DomainError, match="below the guess"):
        para.plan(para.Domain.lazy(lambda n: [(n + 1, guess)], lambda a, b: cost), 0, 1)
    with pytest.raises(para.DomainError, match="below min_edge_cost"):
        para.plan(para.Domain(lambda n: [(n + 1, cost)], min_edge_cost=guess), 0, 1)


@pytest.mark.parametrize("lazy", [False, True])
def test_rounding_hides_no_real_inconsistency(lazy):
    def estimate(n, goal):
        return np.float32(SCALE * (goal - n) * (n != 28))

    def edges(n):
        return [(n + 1, SCALE)]

    domain = (
        para.Domain.lazy(edges, lambda a, b: True, estimate)
        if lazy
        else para.Domain(edges, estimate)
    )
    with pytest.warns(para.ParaWarning, match="27 -> 28"):
        para.plan(domain, 0, 30)


@pytest.mark.parametrize("answer", [np.ones(2), np.ones(0), np.ma.array([1.0], mask=True)])
def test_an_array_without_exactly_one_value_is_refused(answer):
    for domain in (
        para.Domain(moves, lambda *_: answer),
        para.Domain(lambda cell: [(GOAL, answer)]),
        para.Domain.lazy(guesses, lambda *_: answer),
        para.Domain.lazy(guesses, None, is_valid=lambda _: answer),
    ):
        with pytest.raises(para.DomainError):
            para.plan(domain, START, GOAL)


def test_one_estimate_for_a_whole_batch_is_refused():
    with pytest.raises(para.DomainError, match="one result for each"):
        para.plan(para.Domain(moves, para.batched(lambda *_: np.float32(0), 4)), START, GOAL)


@pytest.mark.parametrize("model", ["(1,)", "(n, 1)", "squeezed"])
def test_flags_are_pointed_out_in_each_shape(model):
    domain = para.Domain.lazy(lambda n: [(n + 1, 0.25)], MODELS[model](lambda a, b: 1, "u1"))
    with pytest.warns(para.ParaWarning, match="True"):
        para.plan(domain, 0, 5)
