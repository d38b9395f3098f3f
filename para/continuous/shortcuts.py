"""Proposing shortcuts, and learning how bold they may be."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from para.continuous.dice import Dice
from para.continuous.lines import Path, Spot
from para.continuous.space import Vector
from para.continuous.testing import Tester

_CANDIDATES = 64  # Drawn at once, of which the best `_KEPT` are proposed.
_KEPT = 12
_STRAIGHT = 0.3  # The share of the candidates that go all the way to the chord, on all axes.
_PARTLY = 0.25  # The share of the others that go only part of the way.
_SOME_AXES = 0.9  # The share of the others that move only some axes.
_FAILURE_COST = 2  # The tests that it takes to reject a shortcut.
_FIRST_REACH = 0.1  # Of the path's length.
_BOLDER, _WARIER = 3.5, 0.88  # What a success and a failure multiply the reach by.
_SPREAD = 0.7  # Each draw scales the reach at random, so that no size of move goes untried.
_LEAST_GAIN = 1e-4  # Of the path's length.
_TINY = 1e-300


class Shortcut(NamedTuple):
    """New corners for the stretch of a path between two spots.

    Attributes:
        blame: Each axis's share in how far it moves the path.
    """

    leave: Spot
    corners: list[Vector]
    rejoin: Spot
    blame: Vector


class Shortcuts:
    """Pulls random stretches toward their chords: on all axes or some, all the way or part.

    Of many candidates it proposes those with the most gain for each test. Their chance is taken
    to fall with how far they move the path, measured on each axis by a reach that it learns.
    """

    def __init__(self, tester: Tester, dice: Dice, length: float) -> None:
        box = self._box = tester.box
        self._tester, self._generator = tester, dice.generator
        self._reach = _FIRST_REACH * length / box.weights
        self._least_reach = box.resolution / 2 / box.weights

    def learn(self, shortcut: Shortcut, succeeded: bool) -> None:
        factor = (_BOLDER if succeeded else _WARIER) ** (0.5 + shortcut.blame)
        self._reach = np.maximum(self._reach * factor, self._least_reach)

    def propose(self, path: Path, spacing: float) -> list[Shortcut]:
        """The best comes last. `spacing` is that of the points that will be tested."""
        box, distances = self._box, [0.0, *accumulate([piece.length for piece in path])]
        along = np.array(distances)
        lows, highs, pulls = self._draw(along)
        # A row for each candidate, with every corner of the path clamped to its stretch.
        places = np.minimum(np.maximum(along, lows[:, None]), highs[:, None])
        points = _points_at(path, along, places)
        chords = points[:, -1] - points[:, 0]
        if box.wrap:  # Only an axis that is pulled all the way can change its way round.
            chords = np.where(pulls == 1, box.offset(points[:, 0], points[:, -1]), chords)
        shares = (places - lows[:, None]) / (highs - lows + _TINY)[:, None]
        moves = (points[:, :1] + chords[:, None] * shares[..., None] - points) * pulls[:, None]
        points += moves
        lengths = box.lengths(points[:, 1:] - points[:, :-1]).sum(1)
        gains = highs - lows - lengths
        strains = (box.offset(0, moves) / self._reach) ** 2
        farthest = np.arange(_CANDIDATES), strains.sum(2).argmax(1)  # The corner that moves most.
        strains = strains[farthest]
        boldness = np.exp(_SPREAD * self._generator.standard_normal())
        chances = np.exp(-np.sqrt(strains.sum(1)) / boldness)
        promise = chances * gains / (_FAILURE_COST + chances * lengths / spacing)
        promise[gains < _LEAST_GAIN * distances[-1]] = -1
        promise[self._tester.clearance(box.wrapped(points[farthest])) < self._tester.too_close] = -1
        shortcuts = []
        for k in promise.argsort()[-_KEPT:].tolist():
            if promise[k] >= 0:
                inner = (along > lows[k]) & (along < highs[k])
                corners = [] if pulls[k].min() == 1 else list(box.inside(points[k][inner]))
                ends = [spot_at(path, distances, float(end[k])) for end in (lows, highs)]
                blame = strains[k] / (strains[k].sum() + _TINY)
                shortcuts.append(Shortcut(ends[0], corners, ends[1], blame))
        return shortcuts

    def _draw(self, along: Vector) -> tuple[Vector, Vector, Vector]:
        """Where each stretch begins and ends, around some corner, and the pull on each axis."""
        total, size = along[-1], self._box.size
        draws = self._generator.random((6 + size, _CANDIDATES))
        centres = along[1 + (draws[0] * (len(along) - 2)).astype(int)]
        lows = np.maximum(centres - total * draws[1] ** 2, 0)
        highs = np.minimum(centres + total * draws[2] ** 2, total)
        amounts = np.where(draws[3] < _PARTLY, draws[4], 1)
        # A random threshold moves any number of the axes, and always at least one.
        thresholds = np.maximum(draws[5] / _SOME_AXES * 0.6, draws[6:].min(0))
        pulls = (amounts * (draws[6:] <= np.where(draws[5] < _SOME_AXES, thresholds, 1))).T
        pulls[: int(_STRAIGHT * _CANDIDATES)] = 1
        return lows, highs, pulls


def spot_at(path: Path, distances: list[float], distance: float) -> Spot:
    """The spot nearest to a distance along a path. `distances` are those of its corners."""
    k = min(max(bisect_right(distances, distance) - 1, 0), len(path) - 1)
    share = (distance - distances[k]) / (distances[k + 1] - distances[k] + _TINY)
    line, first, last = path[k]
    return line, round(first + min(max(share, 0), 1) * (last - first))


def _points_at(path: Path, along: Vector, places: Vector) -> Vector:
    """Without wrapping, so that differences between them follow the path."""
    offsets = np.array([line.step for line, _, _ in path])
    offsets *= np.array([last - first for _, first, last in path])[:, None]
    corners = path[0].line.point(path[0].first) + offsets.cumsum(0) - offsets
    directions = offsets / (along[1:] - along[:-1] + _TINY)[:, None]
    k = along[1:-1].searchsorted(places, "right")
    return corners[k] + directions[k] * (places - along[k])[..., None]  # type: ignore[no-any-return]
