"""What is promised of a path through a continuous space."""

import math
from dataclasses import replace

import numpy as np
import pytest

import para
from para import Status
from para.search import assembly
from tests.continuous.worlds import (
    DISC,
    EMPTY,
    OPTIMUM,
    SEALED,
    Recorder,
    World,
    anywhere,
    ball,
    points_of,
    square,
)

SEEDS = range(3)
TURN = (-math.pi, math.pi)


def test_the_verifier_notices_a_gap_and_an_untested_corner():
    recorder = Recorder(anywhere)
    result = EMPTY.plan(recorder)
    with pytest.raises(AssertionError):
        EMPTY.verify(result, [q for q in recorder.passed() if abs(q[0] - 0.5) > 0.011])
    with pytest.raises(AssertionError, match="a corner"):
        EMPTY.verify(result, [q for q in recorder.passed() if q != EMPTY.goal])


def test_a_free_straight_line_is_the_path():
    result = EMPTY.solve()
    assert points_of(result) == [[0.1, 0.5], [0.9, 0.5]]
    assert result.stats.algorithm == "continuous"
    assert result.stats.evaluations <= 2 * 0.8 / EMPTY.resolution


@pytest.mark.parametrize("seed", SEEDS)
def test_the_way_round_a_disc_is_within_three_percent_of_the_optimum(seed):
    assert 0.999 * OPTIMUM < DISC.solve(seed).cost < 1.03 * OPTIMUM


@pytest.mark.parametrize("dimensions", [3, 14])
def test_more_dimensions(dimensions):
    assert 0.999 * OPTIMUM < ball(dimensions).solve().cost < 1.15 * OPTIMUM


def test_generous_bounds_do_not_spoil_a_short_path():
    assert replace(DISC, bounds=((-1000, 1000),) * 2).solve().cost < 1.1 * OPTIMUM


def test_one_dimension():
    line = World(((0, 10),), lambda q: not 6 < q[0] < 7, (5,), (1,), 0.1)
    assert line.solve().cost == pytest.approx(4)
    assert replace(line, goal=(9,)).plan(max_evaluations=300).status is Status.LIMIT_REACHED
    assert replace(line, goal=(9,), wrap=(0,)).solve().cost == pytest.approx(6)


@pytest.mark.parametrize("seed", range(12))
def test_random_worlds(seed):
    """Awkward bounds, weights and wrapped axes, with a ball between the ends."""
    dice = np.random.default_rng(seed)
    axes = int(dice.integers(2, 6))
    low, span = dice.uniform(-50, 50, axes), 10 ** dice.uniform(-2, 2, axes)
    start, goal = (tuple(low + span * dice.uniform(a, a + 0.1, axes)) for a in (0.25, 0.65))
    world = World(
        tuple(zip(low, low + span, strict=True)),
        lambda q: np.linalg.norm((q - low) / span - 0.5) > 0.18,
        start,
        goal,
        resolution=0.03,
        wrap=tuple(np.flatnonzero(dice.random(axes) < 0.4).tolist()),
        weights=tuple(dice.uniform(0.5, 2, axes) / span),
    )
    assert world.solve(seed).bound > 1


def test_ends_on_the_bounds_are_kept_exactly():
    replace(DISC, bounds=((0.1, 0.9), (0.1, 0.7 + 0.2)), start=(0.1, 0.1), goal=(0.9, 0.8)).solve()
    replace(EMPTY, start=(0, 1), goal=(1, 1), weights=(0.7, 0.3)).solve()


def test_a_start_that_is_the_goal():
    result = replace(DISC, goal=DISC.start).solve()
    assert (points_of(result), result.cost, result.stats.evaluations) == ([[0.1, 0.5]], 0, 1)


def test_ends_closer_than_the_resolution():
    assert replace(DISC, goal=(0.1, 0.501)).solve().stats.evaluations == 2


@pytest.mark.parametrize("seed", SEEDS)
def test_a_wall_just_thicker_than_the_resolution_is_never_crossed(seed):
    wall = square(lambda q: abs(q[0] - 0.47) > 0.0101 or q[1] > 0.9)
    assert max(y for _, y in points_of(wall.solve(seed))) > 0.88


@pytest.mark.parametrize("seed", SEEDS)
def test_a_narrow_passage(seed):
    passage = square(lambda q: abs(q[0] - 0.5) > 0.1 or abs(q[1] - 0.8) < 0.015, 0.01)
    assert passage.solve(seed).cost < 1.1 * (0.2 + 2 * math.hypot(0.3, 0.285))


def test_no_way_through_is_never_called_no_path():
    result = SEALED.plan(max_evaluations=1500)
    assert (result.status, result.path, result.cost) == (Status.LIMIT_REACHED, [], math.inf)
    assert result.stats.evaluations == 1500


def test_a_query_with_no_budget_ends_at_the_documented_one(monkeypatch):
    assert assembly.CONTINUOUS_BUDGET == 200_000
    monkeypatch.setattr(assembly, "CONTINUOUS_BUDGET", 300)
    result = SEALED.plan()
    assert (result.status, result.stats.evaluations) == (Status.LIMIT_REACHED, 300)


def test_a_start_with_no_room_to_move_is_not_called_no_path():
    trapped = square(lambda q: q[0] > 0.8 or tuple(q) == (0.1, 0.5))
    assert trapped.plan(max_evaluations=500).status is Status.LIMIT_REACHED


def test_a_wrapped_axis_goes_the_short_way_round():
    world = World((TURN, (0, 1)), anywhere, (3, 0.5), (-3, 0.5), wrap=(0,))
    assert world.solve().cost == pytest.approx(2 * math.pi - 6)
    assert replace(world, wrap=()).solve().cost == pytest.approx(6)


def test_a_wrapped_axis_goes_the_long_way_if_it_must():
    world = World((TURN, (0, 1)), lambda q: abs(q[0]) < 3, (2.5, 0.5), (-2.5, 0.5), 0.05, (0,))
    assert 5 - 1e-9 <= world.solve().cost < 5 * 1.03


def test_an_obstacle_across_the_seam():
    def is_free(q):
        return math.hypot(min(q[0], 2 - q[0]), q[1] - 0.5) > 0.25 and abs(q[0] - 1) > 0.1

    world = World(((0, 2), (0, 1)), is_free, (1.6, 0.5), (0.4, 0.5), wrap=(0,))
    assert 0.999 * OPTIMUM < world.solve().cost < 1.03 * OPTIMUM


def test_a_heading_that_no_obstacle_depends_on_turns_the_short_way():
    ends = (*DISC.start, 2), (*DISC.goal, -2)
    world = World((*DISC.bounds, TURN), DISC.is_free, *ends, wrap=(2,), weights=(1, 1, 0.1))
    assert world.solve().cost < 1.05 * math.hypot(OPTIMUM, 0.1 * (2 * math.pi - 4))


def test_both_ends_of_a_wrapped_axis_are_one_place():
    result = World((TURN,), anywhere, (-math.pi,), (math.pi,), wrap=(0,)).plan()
    assert (result.status, result.cost, result.bound) == (Status.SOLVED, 0, 1)
    assert (result.path[0][0], result.path[-1][0]) == TURN


def test_weights_scale_the_cost_and_the_resolution():
    world = replace(EMPTY, start=(0, 0), goal=(1, 1), weights=(3, 4))
    assert world.solve().cost == pytest.approx(5)


def test_weights_undo_a_stretched_axis():
    world = World(
        ((0, 1), (0, 1000)),
        lambda q: DISC.is_free(q / (1, 1000)),
        (0.1, 500),
        (0.9, 500),
        weights=(1, 0.001),
    )
    assert 0.999 * OPTIMUM < world.solve().cost < 1.03 * OPTIMUM


def scaled_disc(unit):
    ends = (0.1 * unit, 0.5 * unit), (0.9 * unit, 0.5 * unit)
    return World(((0, unit),) * 2, lambda q: DISC.is_free(q / unit), *ends, 0.02 * unit)


@pytest.mark.parametrize("unit", [1024, 2**-20])
def test_units_that_round_alike_give_the_same_search(unit):
    metres, other = DISC.solve(), scaled_disc(unit).solve()
    assert other.stats.evaluations == metres.stats.evaluations
    assert other.cost == pytest.approx(unit * metres.cost)


def test_millimetres_do_as_well_as_metres():
    metres, millimetres = ([scaled_disc(unit).solve(seed) for seed in SEEDS] for unit in (1, 1000))
    assert all(result.cost < 1030 * OPTIMUM for result in millimetres)
    calls = [sum(result.stats.evaluations for result in some) for some in (metres, millimetres)]
    assert max(calls) < 1.5 * min(calls)


def test_the_seed_decides_the_path():
    domain = DISC.domain(seed=1)
    first, again = (points_of(para.plan(domain, DISC.start, DISC.goal)) for _ in range(2))
    assert first == again == points_of(DISC.plan(seed=1)) != points_of(DISC.plan(seed=2))
