"""Small spaces whose answers are known, and a verifier that shares no code with the planner."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest

import para


class Recorder:
    """A checker that notes each point and its verdict."""

    def __init__(self, is_free):
        self.is_free, self.calls = is_free, []

    def __call__(self, q):
        verdict = bool(self.is_free(q))
        self.calls.append((tuple(q.tolist()), verdict))
        return verdict

    def passed(self):
        return [point for point, verdict in self.calls if verdict]


@dataclass(frozen=True)
class World:
    bounds: tuple
    is_free: Callable
    start: tuple
    goal: tuple
    resolution: float = 0.02
    wrap: tuple = ()
    weights: tuple | None = None

    def domain(self, checker=None, seed=0):
        options = {"resolution": self.resolution, "wrap": self.wrap, "weights": self.weights}
        return para.Domain.continuous(self.bounds, checker or self.is_free, seed=seed, **options)

    def plan(self, checker=None, seed=0, **options):
        return para.plan(self.domain(checker, seed), self.start, self.goal, **options)

    def solve(self, seed=0, **options):
        """A verified result."""
        recorder = Recorder(self.is_free)
        result = self.plan(recorder, seed, **options)
        assert result.status is para.Status.SOLVED
        self.verify(result, recorder.passed())
        low, high = np.transpose(self.bounds)
        asked = np.array([point for point, _ in recorder.calls])
        assert ((low <= asked) & (asked <= high)).all()
        return result

    def offsets(self, origin, points):
        """Weighted, and the short way round."""
        offsets = np.array(points, float) - origin
        for axis in self.wrap:
            period = self.bounds[axis][1] - self.bounds[axis][0]
            offsets[..., axis] -= period * np.round(offsets[..., axis] / period)
        return offsets * (1 if self.weights is None else np.array(self.weights))

    def distance(self, a, b):
        return float(np.linalg.norm(self.offsets(a, b)))

    def verify(self, found, passed, starts=None, goals=None):
        """Every promise about a `Result` or `Solution`, given the points that passed."""
        starts, goals = starts or [self.start], goals or [self.goal]
        assert type(found.path) is list
        assert all(isinstance(q, np.ndarray) and q.shape == (len(self.bounds),) for q in found.path)
        corners = [tuple(q.tolist()) for q in found.path]
        assert corners[0] in starts and corners[-1] in goals
        assert set(corners) <= set(passed), "a corner was never passed"
        for a, b in pairwise(corners):
            assert self.widest_gap(a, b, passed) <= self.resolution * (1 + 1e-9)
        assert found.cost == pytest.approx(sum(self.distance(a, b) for a, b in pairwise(corners)))
        straight = min(self.distance(a, b) for a in starts for b in goals)
        assert found.bound == pytest.approx(found.cost / straight if straight else 1)

    def widest_gap(self, a, b, passed):
        length = self.distance(a, b)
        assert length > 0, "a corner is repeated"
        direction, offsets = self.offsets(a, b) / length, self.offsets(a, passed)
        along = offsets @ direction
        aside = np.linalg.norm(offsets - along[:, None] * direction, axis=1)
        on_it = along[(aside < 1e-7 * self.resolution) & (along > 0) & (along < length)]
        return np.diff([0, *np.sort(on_it), length]).max()


def points_of(found):
    return [q.tolist() for q in found.path]


def anywhere(q):
    return True


def outside_the_disc(q):
    return math.hypot(q[0] - 0.5, q[1] - 0.5) > 0.25


def square(is_free, resolution=0.02):
    return World(((0, 1), (0, 1)), is_free, (0.1, 0.5), (0.9, 0.5), resolution)


def ball(dimensions):
    """The ends lie on a diagonal, so every axis takes part."""
    reach = 0.4 / math.sqrt(dimensions)
    ends = (0.5 - reach,) * dimensions, (0.5 + reach,) * dimensions
    return World(((0, 1),) * dimensions, lambda q: np.linalg.norm(q - 0.5) > 0.25, *ends)


EMPTY, DISC = square(anywhere), square(outside_the_disc)
SEALED = square(lambda q: abs(q[0] - 0.5) > 0.05)
# Two tangents and the arc between them, for the disc and for a ball in any dimension.
OPTIMUM = 2 * math.sqrt(0.4**2 - 0.25**2) + 0.25 * (math.pi - 2 * math.acos(0.25 / 0.4))
