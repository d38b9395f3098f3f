"""Each mistake gets an error that names its cause, and a careless checker does no harm."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

import para
from tests.continuous.worlds import DISC, Recorder, outside_the_disc, points_of

BAD_OPTIONS = {
    "bounds": [
        (),
        ((0, 1), (1, 1)),
        ((0, 1), (1, 0)),
        ((0, 1), (0, inf)),
        ((-inf, 1), (0, 1)),
        ((0, 1), (0, nan)),
        ((0, 1), (0, 1, 2)),
        ((0, 0.5, 1), (0, 0.5, 1)),
        (0, 1),
        (("low", "high"),),
        None,
    ],
    "resolution": [0, -1, nan, inf, "fine", None],
    "wrap": [(2,), (0.5,), ("x",), (False, True)],
    "weights": [(1,), (1, 1, 1), (1, 0), (1, -1), (1, nan), (1, inf), ("a", "b")],
}


@pytest.mark.parametrize(
    ("name", "value"), [(name, value) for name, some in BAD_OPTIONS.items() for value in some]
)
def test_a_bad_option(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        replace(DISC, **{name: value}).domain()


@pytest.mark.parametrize("seed", [1.5, "one"])
def test_a_bad_seed(seed):
    with pytest.raises((ValueError, TypeError), match="seed"):
        DISC.domain(seed=seed)


def test_a_checker_that_cannot_be_called():
    with pytest.raises(TypeError, match="is_valid"):
        DISC.domain(checker=5)


@pytest.mark.parametrize("role", ["start", "goal"])
@pytest.mark.parametrize(
    "end", [(0.1,), (0.1, 0.1, 0.1), (0.1, nan), (0.1, inf), (0.1, 1.001), (-0.1, 0), "home", None]
)
def test_a_bad_end_is_refused_before_any_call(role, end):
    recorder = Recorder(DISC.is_free)
    with pytest.raises((ValueError, TypeError), match=role):
        replace(DISC, **{role: end}).plan(recorder)
    assert not recorder.calls


@pytest.mark.parametrize("role", ["start", "goal"])
@pytest.mark.parametrize("options", [{}, {"workers": 2, "backend": "thread"}])
def test_an_end_in_collision(role, options):
    with pytest.raises(ValueError, match=rf"{role}.*0\.5.*0\.625"):
        replace(DISC, **{role: (0.5, 0.625)}).plan(**options)


@pytest.mark.parametrize("answer", [None, "free", 0.3, nan, [True], np.array([True, True])])
@pytest.mark.parametrize("in_batches", [False, True])
def test_a_checker_that_returns_no_truth_value(answer, in_batches):
    checker = para.batched(lambda qs: [answer] * len(qs), 4) if in_batches else lambda q: answer
    with pytest.raises(para.DomainError, match="is_valid"):
        DISC.plan(checker)


def test_a_batch_with_one_verdict_for_all():
    with pytest.raises(para.DomainError, match="batched"):
        DISC.plan(para.batched(lambda points: (points > 0).all(), 4))


def test_numpy_booleans_are_truth_values():
    assert points_of(DISC.plan(lambda q: np.bool_(outside_the_disc(q)))) == points_of(DISC.plan())


@pytest.mark.parametrize("algorithm", ["astar", "lazy", "wpase"])
def test_a_graph_algorithm_is_refused(algorithm):
    with pytest.raises(ValueError, match="continuous"):
        DISC.plan(algorithm=algorithm)


@pytest.mark.parametrize("in_batches", [False, True])
@pytest.mark.parametrize("options", [{}, {"workers": 2, "backend": "thread"}, {"remember": True}])
def test_a_checker_may_keep_or_change_its_argument(in_batches, options):
    def verdict(q):
        return np.hypot(*(q - 0.5).T) > 0.25

    def keeping(q):
        kept.append((q, q.copy()))
        return verdict(q)

    def changing(q):
        is_free = verdict(q)
        q[...] = nan
        return is_free

    kept, options = [], {"keep_explored": True, "epsilon": 1.5, **options}
    plain, keeper, changer = (
        DISC.plan(para.batched(f, 8) if in_batches else f, **options)
        for f in (verdict, keeping, changing)
    )
    assert all((q == copy).all() for q, copy in kept), "an argument was reused"
    for q, _ in kept:
        q[...] = nan
    assert points_of(plain) == points_of(keeper) == points_of(changer) != []
    assert np.isfinite([q for q, _, _ in [*keeper.checked, *changer.checked]]).all()


def test_the_callers_arrays_are_not_shared():
    bounds, start, goal = (np.array(x, float) for x in (DISC.bounds, DISC.start, DISC.goal))
    domain = replace(DISC, bounds=bounds).domain()
    bounds[:] = nan
    result = para.plan(domain, start, goal)
    start[:] = goal[:] = nan
    assert points_of(result) == points_of(DISC.plan())
