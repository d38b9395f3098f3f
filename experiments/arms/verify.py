"""Walks a path again with the Numba checker, trusting nothing that its planner said."""

from __future__ import annotations

import math
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from experiments.arms.problems import RESOLUTION, Problem
from experiments.arms.spheres import SphereChecker

_ROUNDING = 1e-9


class Verdict(NamedTuple):
    """`is_sound` is what the resolution promises, and `is_finely_free` is more than that."""

    is_sound: bool
    is_finely_free: bool


def verify(problem: Problem, path: Any, length: float, passed: Any = None) -> Verdict:
    """Check a path's ends, limits, length and corners, and then at a quarter of the resolution.

    A sound path may graze an obstacle, but never for longer than the resolution. Given the points
    that `passed` the planner's checker, it must also have no wider gap between them.
    """
    path, is_valid = np.array(path, float), SphereChecker(problem)
    low, high = np.transpose(problem.robot.bounds)
    longest_blocked, is_finely_free = 0.0, True
    for a, b in pairwise(path):
        steps = max(1, math.ceil(math.dist(a, b) / (RESOLUTION / 4)))
        for is_free, run in groupby(map(is_valid, np.linspace(a, b, steps + 1))):
            if not is_free:
                is_finely_free = False
                blocked = (len(list(run)) - 1) * math.dist(a, b) / steps
                longest_blocked = max(longest_blocked, blocked)
    is_sound = (
        path[[0, -1]].tolist() == [problem.start, problem.goal]
        and np.all((low <= path) & (path <= high))
        and math.isclose(sum(math.dist(a, b) for a, b in pairwise(path)), length)
        and all(map(is_valid, path))
        and longest_blocked <= RESOLUTION
        and (passed is None or widest_gap(path, np.array(passed)) <= RESOLUTION + _ROUNDING)
    )
    return Verdict(bool(is_sound), is_finely_free)


def widest_gap(path: np.ndarray, points: np.ndarray) -> float:
    """The longest stretch of a segment on which none of the points lies."""
    widest = 0.0
    for a, b in pairwise(path):
        if length := math.dist(a, b):
            direction, offsets = (b - a) / length, points - a
            along = offsets @ direction
            aside = np.abs(offsets - np.outer(along, direction)).max(axis=1)
            stops = np.sort(along[aside < _ROUNDING].clip(0, length))
            widest = max(widest, np.diff(stops, prepend=0, append=length).max())
    return widest
