"""A lazy search's own work grows with the problem, and does not depend on the clock."""

import math
import random

import numpy as np
import pytest

import para
from tests.engine.tracing import executed_lines

MOVES = [(dx, dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]


def guesses(cell):
    return [((cell[0] + dx, cell[1] + dy), math.hypot(dx, dy)) for dx, dy in MOVES]


def an_exit_at_each_floor(floors):
    """Each exit is a goal, and a little dearer in all than the one below it."""

    def stairs(floor):
        return [(floor + 1, 2), (f"exit {floor}", 2 * floors - floor)] if floor < floors else []

    domain = para.Domain.lazy(stairs, lambda a, b: True, is_goal=lambda s, _: isinstance(s, str))
    assert para.plan(domain, 0, None).cost == 2 * floors


def many_doors_to_one_room(doors):
    """Only the dearest door is open."""

    def ways(place):
        return [(door, door) for door in range(1, doors + 1)] if place == "hall" else [("room", 1)]

    domain = para.Domain.lazy(ways, lambda a, b: a in ("hall", doors))
    search = para.Search(domain, "hall", "room")
    while not search.done:
        for question in search.ask(2):
            search.tell(question, question.args[0] in ("hall", doors))
    assert search.result.cost == para.plan(domain, "hall", "room").cost == doors + 1


@pytest.mark.parametrize("solve", [an_exit_at_each_floor, many_doors_to_one_room])
def test_work_grows_about_linearly(solve):
    small, large = (executed_lines(solve, size).total() for size in (100, 800))
    assert large < 16 * small


@pytest.mark.parametrize("epsilon", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_slow_checks_change_neither_the_path_nor_the_work(seed, epsilon, machine):
    dice = random.Random(seed)
    rocks = {(x, y) for x in range(2, 15) for y in range(-4, 20) if dice.random() < 0.35}

    def timed_guesses(cell):
        machine.compute(1e-5)
        return guesses(cell)

    def run(delay):
        checked = []

        def check(a, b):
            checked.append((a, b))
            machine.compute(delay)
            return b not in rocks

        domain = para.Domain.lazy(timed_guesses, check, math.dist)
        result = para.plan(domain, (0, 0), (16, 16), epsilon=epsilon)
        return result.path, result.stats.expansions, checked

    assert run(delay=0.01) == run(delay=0)


def checks_around_a_wall(domain_options, **options):
    domain = para.Domain.lazy(
        guesses, lambda a, b: b[0] != 10 or abs(b[1]) > 8, math.dist, **domain_options
    )
    result = para.plan(domain, (0, 0), (20, 0), **options)
    assert result.cost == pytest.approx(2 + 18 * math.sqrt(2))
    return result.stats.evaluations


@pytest.mark.parametrize(
    ("domain_options", "options"),
    [
        ({"key": lambda cell: cell}, {}),
        ({}, {"slack": 0.01}),
        ({"min_edge_cost": 1}, {"edge_floor": 1.1}),
    ],
    ids=["key", "slack", "edge_floor"],
)
def test_auto_stays_lazy(domain_options, options):
    eager = checks_around_a_wall({}, algorithm="edge")
    assert checks_around_a_wall(domain_options, **options) < eager / 3


def test_auto_warns_when_a_weight_costs_it_its_laziness():
    with pytest.warns(para.ParaWarning, match="weight"):
        checks_around_a_wall({"pairwise": math.dist}, weight=1.5)


@pytest.mark.parametrize("flag", [1, np.uint8(1)], ids=["int", "uint8"])
def test_a_check_that_answers_with_flags_is_pointed_out(flag):
    domain = para.Domain.lazy(lambda n: [(n + 1, 0.25)], lambda a, b: flag)
    with pytest.warns(para.ParaWarning, match="True"):
        para.plan(domain, 0, 30)


@pytest.mark.parametrize("epsilon", [1, 1.5, 4])
@pytest.mark.parametrize("seed", range(5))
def test_without_speculation_a_guided_search_makes_the_serial_calls(seed, epsilon):
    rng = random.Random(seed)
    blocked = {(x, y) for x in range(1, 11) for y in range(12) if rng.random() < 0.3}

    def near(cell):
        x, y = cell
        cells = (x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)
        return [(to, 1) for to in cells if min(to) >= 0 and max(to) < 12]

    def calls(**options):
        made = []

        def check(a, b):
            made.append((a, b))
            return b not in blocked

        domain = para.Domain.lazy(near, check, math.dist, guide=lambda a, b: 3 * math.dist(a, b))
        para.plan(domain, (0, 0), (11, 11), epsilon=epsilon, **options)
        return made

    assert calls(workers=4, backend="thread", speculation=0) == calls(workers=1)
