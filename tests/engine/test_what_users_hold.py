"""The domains that users hand in, and the results that they get back."""

import math

import numpy as np
import pytest

import para


def steps(n):
    return [(n + 1, 1)]


@pytest.mark.parametrize(
    "build",
    [
        lambda **options: para.Domain(steps, **options),
        lambda **options: para.Domain.from_edges(steps, lambda n, edge: edge, **options),
        lambda **options: para.Domain.lazy(steps, lambda a, b: True, **options),
        lambda **options: para.slowed(para.Domain(steps, **options), 0),
    ],
    ids=["successors", "edges", "lazy", "slowed"],
)
def test_a_domain_shows_its_guide_and_its_key(build):
    domain = build(guide=max, key=round)
    assert (domain.guide, domain.key) == (max, round)
    assert (build().guide, build().key) == (None, None)


def test_a_subclass_may_use_those_names_for_its_own_ends():
    class Lock(para.Domain):
        def __init__(self):
            self.key, self.guide = "brass", "Ann"
            super().__init__(steps)

    lock = Lock()
    assert para.plan(lock, 0, 3).cost == 3
    assert (lock.key, lock.guide) == ("brass", "Ann")


@pytest.mark.parametrize("split", [False, True], ids=["successors", "edges"])
def test_editing_a_returned_path_does_not_change_what_is_remembered(split):
    def push(position, force):
        return position + force, 1

    def pushes(position):
        return [push(position, force) for force in (1.0, -1.0)]

    def key(position):
        return round(position[0])

    domain = para.Domain(pushes, key=key)
    if split:
        domain = para.Domain.from_edges(lambda position: (1.0, -1.0), push, key=key)
    with para.Planner(domain, remember=True) as planner:
        for _ in range(3):
            result = planner.plan(np.zeros(1), np.full(1, 3.0))
            assert np.concatenate(result.path).tolist() == [0, 1, 2, 3]
            for position in result.path:
                position *= 10
        assert result.stats.evaluations == 0


@pytest.mark.parametrize("form", [lambda h: h, para.in_workers], ids=["plain", "in_workers"])
@pytest.mark.parametrize("starts", [["road", "swamp"], ["swamp", "road"]], ids=str)
def test_a_start_that_is_a_dead_end_is_not_the_closest(form, starts):
    roads = {"road": [("gate", 2)], "gate": [], "swamp": []}
    estimates = {"road": 7, "gate": 5, "swamp": math.inf}
    domain = para.Domain(roads.get, form(lambda place, goal: estimates[place]))
    how = {"workers": 2, "backend": "thread", "keep_closest": True}
    assert para.plan(domain, para.any_of(starts), "castle", **how).closest == ["road", "gate"]
