"""`batched`, `in_workers`, `max_evaluations` and `speculation`, counted inside the functions."""

import asyncio
import math
import time
from collections import Counter

import numpy as np
import pytest

import para
from para.domains.rooms import rooms
from tests.support import ALGORITHMS, assert_valid

GRID, START, GOAL = rooms(3, 2, seed=1), (3, 21), (33, 3)
OPTIMUM = para.plan(GRID, START, GOAL).cost
STEPS = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]
THREADS = {"workers": 4, "backend": "thread"}
KINDS = ["successors", "edges", "lazy", "keyed"]


def evaluate(cell, step):
    target = cell[0] + step[0], cell[1] + step[1]
    return next((edge for edge in GRID.successors(cell) if edge[0] == target), None)


def guesses(cell):
    return [((cell[0] + dx, cell[1] + dy), math.hypot(dx, dy)) for dx, dy in STEPS]


def check(a, b):
    return b in dict(GRID.successors(a))


class World:
    """A domain whose functions are called in some style, and keep a list of their calls."""

    def __init__(self, kind, style="plain", estimates=None, guide=None, delay=0):
        self.calls, self.estimated, self.batches, self._delay = [], [], [], delay
        options = {"heuristic": GRID.heuristic, "pairwise": GRID.pairwise, "guide": guide}
        if estimates:
            name = "guide" if guide else "heuristic"
            options[name] = self._wrap(options[name], estimates, self.estimated, shared=1)
        if kind == "edges":
            slow = self._wrap(evaluate, style, self.calls)
            self.domain = para.Domain.from_edges(lambda cell: STEPS, slow, **options)
        elif kind == "lazy":
            self.domain = para.Domain.lazy(guesses, self._wrap(check, style, self.calls), **options)
        else:
            slow = self._wrap(GRID.successors, style, self.calls)
            self.domain = para.Domain(slow, key=tuple if kind == "keyed" else None, **options)

    def _wrap(self, function, style, log, shared=0):
        def one(*arguments):
            log.append(arguments)
            if self._delay:
                time.sleep(self._delay)
            return function(*arguments)

        def many(*lists):
            own, rest = lists[: len(lists) - shared], lists[len(lists) - shared :]
            self.batches.append(len(own[0]))
            return [one(*arguments, *rest) for arguments in zip(*own, strict=True)]

        async def later(*arguments):
            await asyncio.sleep(0)
            return (many if "batched" in style else one)(*arguments)

        plain = later if "async" in style else many if "batched" in style else one
        if "batched" in style:
            return para.batched(plain, 16)
        return para.in_workers(plain) if style == "workers" else plain


def crews(*styles):
    return [{}, {"workers": 4}] if any("async" in (s or "") for s in styles) else [{}, THREADS]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("style", "estimates"),
    [
        ("batched", None),
        ("async", None),
        ("async batched", "async"),
        ("plain", "workers"),
        ("plain", "batched"),
        ("plain", "async batched"),
        ("batched", "batched"),
    ],
)
def test_every_style_gives_the_serial_answer_with_no_call_twice(kind, style, estimates):
    serial = para.plan(World(kind).domain, START, GOAL, epsilon=[2, 1])
    for how in crews(style, estimates):
        world = World(kind, style, estimates)
        result = para.plan(world.domain, START, GOAL, epsilon=[2, 1], **how)
        assert_valid(GRID, result, START, GOAL, OPTIMUM)
        assert result.cost == pytest.approx(OPTIMUM)
        assert kind == "lazy" or (result.path, result.actions) == (serial.path, serial.actions)
        assert max(world.batches, default=0) <= 16
        assert len(world.calls + world.estimated) <= result.stats.evaluations
        if kind != "keyed":
            assert max(Counter(world.calls).values()) == 1
            assert max(Counter(world.estimated).values(), default=1) == 1
        if "batched" in style and estimates != "async" and not how:
            assert len(world.batches) < len(world.calls + world.estimated) / 3


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_takes_batches_and_estimates_from_workers(algorithm):
    domain = World("edges", "batched", "workers").domain
    starts, goals = para.any_of([START, (3, 20)]), para.any_of([GOAL, (33, 4)])
    result = para.plan(domain, starts, goals, algorithm=algorithm, epsilon=[2, 1], **THREADS)
    assert result.cost == pytest.approx(para.plan(GRID, starts, goals).cost)


@pytest.mark.parametrize("how", [{}, THREADS])
def test_a_batch_that_raises_is_blamed_on_the_right_state(how):
    def successors(states):
        if 7 in states or -3 in states:
            raise OSError("poisoned")
        return [[(n + 1, 1), (n - 1, 1), (n + 2, 9)] for n in states]

    domain = para.Domain(para.batched(successors, 8), lambda n, goal: abs(goal - n))
    with para.Planner(domain, **how) as planner:
        assert planner.plan(0, 6).cost == 6
        with pytest.raises(OSError, match="poisoned") as caught:
            planner.plan(0, 9)
    assert caught.value.__notes__ == ["raised while expanding the state 7"]


@pytest.mark.parametrize(
    ("returned", "message"),
    [(lambda edges: edges[:3], "same length"), (lambda edges: None, "return a list")],
)
def test_a_batch_of_the_wrong_shape(returned, message):
    short = para.batched(lambda states: returned([GRID.successors(s) for s in states]), 8)
    with pytest.raises(para.DomainError, match=message):
        para.plan(para.Domain(short, GRID.heuristic), START, GOAL)


def test_batches_of_numpy_results_with_actions_per_worker_and_slowed():
    class Checker:
        def __call__(self, states, targets, actions=None):
            return np.array(targets) != 2

    def hops(n):
        return [(n + 1, 2), (n + 2, 3, "jump")]

    estimate = para.batched(lambda states, goal: np.maximum(goal - np.array(states), 0), 4)
    domain = para.Domain.lazy(hops, para.batched(para.per_worker(Checker), 4), estimate)
    result = para.plan(para.slowed(domain, 1e-4), 0, 5, workers=2)
    assert (result.cost, result.actions.count("jump")) == (8, 2)
    assert (
        para.distances(
            para.Domain(para.batched(lambda ns: [[((n + 1) % 3, 1)] for n in ns], 4)), 0
        )[2]
        == 2
    )


def test_wrappers_in_the_wrong_place_are_refused():
    many = para.batched(len, 2)
    with pytest.raises(TypeError, match="must be cheap"):
        para.Domain.lazy(many, check)
    with pytest.raises(TypeError, match="outside per_worker"):
        para.plan(para.Domain(para.per_worker(lambda: many)), 0, 1)
    with pytest.raises(ValueError, match="at least 1"):
        para.batched(len, 0)


def test_estimates_from_workers_raise_only_when_needed_and_mark_dead_ends():
    def heuristic(n, goal):
        return math.inf if n == -1 else 1 / 0 if n > 11 else abs(goal - n)

    domain = para.Domain(lambda n: [(n + 1, 1), (n - 1, 1), (n + 3, 9)], para.in_workers(heuristic))
    with para.Planner(domain, remember=True, **THREADS) as planner:
        assert planner.plan(0, 8).cost == 8
        assert planner.plan(0, 8).stats.evaluations == 0
        missed = planner.plan(3, -5, max_expansions=5, keep_closest=True)
        assert missed.closest == [3, 2, 1, 0]
        with pytest.raises(ZeroDivisionError) as caught:
            planner.plan(0, 11)
    assert "heuristic of the state 12" in caught.value.__notes__[0]


@pytest.mark.parametrize("kind", KINDS)
def test_speculation_does_not_spend_a_slow_heuristic(kind):
    def heuristic(cell, goal):
        estimated.append(cell)
        time.sleep(1e-3)
        return GRID.heuristic(cell, goal)

    domain, counts = World(kind).domain, []
    domain.heuristic = heuristic
    for how in ({}, {"workers": 16, "backend": "thread"}):
        estimated = []
        stats = para.plan(domain, START, GOAL, epsilon=4, **how).stats
        counts.append(len(estimated))
        assert stats.heuristic_time >= len(estimated) * 0.9e-3
        assert "para.in_workers" in str(stats) or kind == "lazy"
    assert counts[1] <= (1.5 if kind == "lazy" else 1.1) * counts[0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("style", "estimates"), [("plain", None), ("batched", "workers"), ("async", None)]
)
def test_max_evaluations_is_a_hard_cap(kind, style, estimates):
    for how in crews(style):
        for cap in (0, 1, 10, 37):
            world = World(kind, style, estimates)
            result = para.plan(world.domain, START, GOAL, max_evaluations=cap, **how)
            assert result.status is para.Status.LIMIT_REACHED
            assert len(world.calls + world.estimated) == result.stats.evaluations == cap


def test_the_cap_keeps_the_best_path_and_counts_repeats():
    first = para.plan(World("successors").domain, START, GOAL, epsilon=5).stats.evaluations
    result = para.plan(GRID, START, GOAL, epsilon=[5, 1], max_evaluations=first + 1)
    assert result.status is para.Status.LIMIT_REACHED
    assert_valid(GRID, result, START, GOAL, OPTIMUM)

    def successors(states):
        seen.extend(states)
        return [[(n + d, d) for d in range(1, 9)] if n != 5 else 1 / 0 for n in states]

    for cap in range(30):
        seen = []
        planner = para.Planner(para.Domain(para.batched(successors, 8)))
        try:
            planner.plan(0, 99, max_evaluations=cap)
        except ZeroDivisionError:
            assert cap > 5
        assert len(seen) == planner.last_result.stats.evaluations <= cap


@pytest.mark.parametrize(
    ("kind", "algorithm"), [*((kind, "auto") for kind in KINDS), ("successors", "epase")]
)
@pytest.mark.parametrize(("style", "estimates"), [("plain", None), ("batched", "workers")])
def test_speculation_is_held_to_its_share(kind, algorithm, style, estimates):
    def calls(**options):
        world = World(kind, style, estimates, delay=1e-5)
        result = para.plan(world.domain, START, GOAL, epsilon=3, algorithm=algorithm, **options)
        assert result.status is para.Status.SOLVED
        return world.calls, len(world.calls + world.estimated)

    serial, total = calls(speculation=0)
    many = {"workers": 32, "backend": "thread"}
    assert Counter(calls(speculation=0, **many)[0]) == Counter(serial)
    if style == "plain":
        assert Counter(calls()[0]) == Counter(serial)
    if kind != "lazy" and algorithm == "auto":  # The others' own order depends on timing.
        assert total < calls(speculation=0.25, **many)[1] <= 1.25 * total


def test_few_expansions_make_few_calls():
    world = World("successors", delay=1e-3)
    para.plan(world.domain, START, GOAL, max_expansions=10, workers=32, backend="thread")
    assert len(world.calls) <= 30


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("estimates", [None, "workers", "batched"])
def test_a_guide_steers_and_the_heuristic_proves(kind, estimates):
    left = para.distances(GRID, GOAL)
    guides = {
        "perfect": lambda cell, _: left.get(cell, math.inf),
        "hostile": lambda cell, _: -left.get(cell, 0),
    }
    unguided = para.plan(World(kind).domain, START, GOAL, epsilon=2).stats.evaluations
    for name, guide in guides.items():
        world = World(kind, estimates=estimates, guide=guide)
        result = para.plan(world.domain, START, GOAL, epsilon=2, speculation=0)
        assert_valid(GRID, result, START, GOAL, OPTIMUM)
        assert result.bound <= 2 or kind == "keyed"
        assert len(world.calls) <= 3.3 * unguided
        assert name == "hostile" or result.cost == pytest.approx(OPTIMUM)
        rounds = para.plan(world.domain, START, GOAL, epsilon=[3, 1.2, 1], **THREADS)
        assert rounds.cost == pytest.approx(OPTIMUM)


def test_a_guide_with_what_cannot_follow_it_or_that_is_no_number():
    domain = World("successors", guide=lambda cell, goal: "far").domain
    with pytest.raises(ValueError, match="cannot follow"):
        para.Planner(domain, algorithm="epase")
    with pytest.raises(ValueError, match="a key or a guide"):
        para.plan(domain, START, GOAL, slack=1)
    with pytest.raises(para.DomainError, match=r"the guide of .* not a number"):
        para.plan(domain, START, GOAL)
