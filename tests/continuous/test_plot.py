from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

import para
from para.plot import draw
from tests.continuous.worlds import DISC, EMPTY, SEALED, World, anywhere, points_of


def lines_of(world, result, **options):
    ax = draw(world.domain(), result, **options).axes[0]
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_a_plane_shows_the_checked_points_the_first_path_and_the_best():
    result = DISC.plan(keep_explored=True)
    lines = lines_of(DISC, result)
    for wanted, outcome in ((True, "free"), (False, "blocked")):
        points = [q.tolist() for q, _, is_free in result.checked if is_free == wanted]
        assert lines[f"{len(points):,} checked and {outcome}"].tolist() == points
    paths = [line.tolist() for label, line in lines.items() if label.startswith("cost")]
    assert paths == [points_of(result.solutions[0]), points_of(result)]


def test_the_ends_are_marked_without_a_path():
    ends = SEALED.start, para.any_of([SEALED.goal, (1, 1)])
    lines = lines_of(SEALED, SEALED.plan(max_evaluations=20), ends=ends)
    assert lines["start"].tolist() == [[0.1, 0.5]]
    assert lines["goal"].tolist() == [[0.9, 0.5], [1, 1]]


def test_a_path_leaves_a_wrapped_plane_at_one_side_and_enters_at_the_other():
    torus = replace(EMPTY, start=(0.9, 0.2), goal=(0.2, 0.9), wrap=(0, 1))
    [path] = [line for label, line in lines_of(torus, torus.plan()).items() if "cost" in label]
    gap = (nan, nan)
    expected = [torus.start, (1, 0.1), gap, (0, 0.1), (0.1, 0), gap, (0.1, 1), torus.goal]
    np.testing.assert_allclose(path, expected, atol=1e-12)


def test_joints_are_drawn_against_weighted_length():
    arm = World(((0, 10),) * 3, anywhere, (9, 0, 5), (2, 2, 5), 1, wrap=(0,), weights=(1, 2, 1))
    lines = lines_of(arm, arm.plan())
    assert list(lines) == ["axis 0", "axis 1", "axis 2"]
    np.testing.assert_allclose(
        lines["axis 0"], [(0, 9), (5 / 3, 10), (nan, nan), (5 / 3, 0), (5, 2)]
    )
    np.testing.assert_allclose(lines["axis 1"][[0, -1]], [(0, 0), (5, 2)])


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("options", [{"epsilon": inf}, {"max_evaluations": 0}])
def test_a_path_of_one_point_or_none_can_be_drawn(axes, options):
    world = World(((0, 1),) * axes, anywhere, (0.5,) * axes, (0.5,) * axes)
    result = world.plan(**options)
    assert bool(lines_of(world, result)) == bool(result)
