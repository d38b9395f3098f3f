import dataclasses
import functools
import threading

import numpy as np
import pytest

import para

START, GOAL, PUSHES = (0.0, 0.0), np.array([2.9, 0.0]), np.array([[0.7, 0], [0, 0.7], [-0.7, 0]])


def cell(state):
    return tuple(state // 0.5)


def to_cell(state, goal):
    return np.maximum(0, abs(goal - state) - 0.5).sum()


def moves(state):
    return [(state + push, 0.7, push) for push in PUSHES]


def kinds(domain, start=None, goal=GOAL):
    start = np.array(START) if start is None else start
    return [problem.kind for problem in para.check(domain, start, goal, max_states=40).problems]


@pytest.mark.parametrize(
    "domain",
    [
        para.Domain(moves, pairwise=to_cell, key=cell),
        para.Domain(lambda s: [*moves(s), (s, 1), (None, np.inf)], to_cell, key=cell),
        para.Domain.from_edges(lambda s: PUSHES, lambda s, a: (s + a, 0.7), to_cell, key=cell),
        para.Domain.lazy(moves, lambda a, b, push: b[1] < 2, to_cell, key=cell),
    ],
)
def test_sound_domains_of_arrays_are_clean(domain):
    starts = para.any_of([np.zeros(2), np.ones(2)])
    report = para.check(domain, starts, para.any_of([GOAL, GOAL + 50]), max_states=40)
    assert (report.problems, report.reached_goal) == ([], True)


def test_caches_and_handles_in_a_state_are_no_faults():
    @dataclasses.dataclass
    class Pose:
        at: np.ndarray
        handle: object = dataclasses.field(default_factory=object)

        @functools.cached_property
        def after(self):
            return [at for at, *_ in moves(self.at)]

    domain = para.Domain(lambda s: [(Pose(at), 1) for at in s.after], key=lambda s: cell(s.at))
    assert kinds(domain, Pose(np.zeros(2)), Pose(GOAL)) == []


def test_changing_the_argument_is_found_and_spares_the_start():
    def step(state):
        state += 0.01  # Too little to change the key.
        return moves(state)

    start = np.zeros(2)
    assert kinds(para.Domain(step, key=cell), start) == ["mutation"]
    assert not start.any()


def test_a_reused_array_is_found():
    buffer = np.zeros(2)
    domain = para.Domain.from_edges(
        lambda s: PUSHES, lambda s, push: (np.add(s, push, out=buffer), 1), key=cell
    )
    assert kinds(domain) == ["mutation"]


def test_the_usual_faults_are_found_with_a_key():
    dice, lock = np.random.default_rng(0), threading.Lock()
    noisy = para.Domain(lambda s: moves(s + 1e-9 * dice.random()), key=cell)
    assert kinds(noisy) == ["unstable"]
    assert kinds(para.Domain(lambda s: lock and moves(s), key=cell)) == ["pickling"]
    to_point = para.Domain(moves, lambda s, goal: np.abs(goal - s).sum(), key=cell)
    assert "overestimate" in kinds(to_point, goal=np.array([2.9, 0.4]))


def test_several_ends_and_actions_without_a_key():
    def line(factor):
        return para.Domain(
            lambda x: [(x - 1, 1, ["back"]), (x + 1, 1)], lambda x, goal: factor * abs(goal - x)
        )

    ends = para.any_of([0, 100]), para.any_of([-50, 104])
    assert kinds(line(1), *ends) == []
    assert kinds(line(2), *ends) == ["inconsistent", "overestimate"]


def test_the_advice_on_drift_names_key():
    report = para.check(para.Domain(lambda x: [(x + 0.1, 1), (x + 0.3, 1)]), 0.0, 5.0)
    assert "a key" in report.problems[0].message


@pytest.mark.parametrize(
    "successors",
    [lambda x: [(x + 0.001, 1)], lambda x: [(x + (1 if x < 2 else 0.1), 1), (max(0, x - 1), 1)]],
    ids=["at the start", "later"],
)
def test_steps_too_short_to_change_the_key(successors):
    domain = para.Domain(successors, key=round)
    assert not para.plan(domain, 0.0, 5.0)
    assert kinds(domain, 0.0, 5.0) == ["key"]


def test_the_key_is_not_blamed_for_a_wall():
    def successors(x):
        return [(x + step, 1) for step in (0, 0.25, 1) if x + step < 3.4]

    assert kinds(para.Domain(successors, key=round), 0.0, 5.0) == []
