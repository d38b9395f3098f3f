"""The box that a continuous domain lies in."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.errors import brief
from para.functions.wrappers import Adapter
from para.query import count, number
from para.space import StateSpace

Vector = NDArray[np.float64]
_FINEST = 1e7  # The most resolutions along the box's diagonal.
_LARGEST = 1e100  # So that no square overflows.


class Box(StateSpace):
    """Bounds with a weighted Euclidean metric, in which some axes may join their ends.

    Attributes:
        resolution, diagonal: In weighted length.
    """

    def __init__(
        self, bounds: Any, resolution: float, wrap: Iterable[int], weights: Any, seed: int
    ) -> None:
        self.low, self.high = _checked_bounds(bounds)
        self.size = len(self.low)
        self.weights = _checked_weights(weights, self.size)
        self._is_weighted, self._squared_weights = bool((self.weights != 1).any()), self.weights**2
        self.wrap = _checked_axes(wrap, self.size)
        self.resolution, self.seed = (
            number("resolution", resolution, 0, _LARGEST),
            count("seed", seed, 0),
        )
        self.span = self.high - self.low
        self.diagonal = self.length(self.span)
        if not self.resolution * _FINEST > self.diagonal > 0:
            raise ValueError(
                f"resolution={resolution} is too small: it must be above a {_FINEST:,.0f}th of the "
                f"diagonal of the bounds, which is {self.diagonal:g}"
            )
        self.is_wrapped = np.isin(np.arange(self.size), self.wrap)
        self._period = self.span * self.is_wrapped

    def state(self, role: str, value: Any) -> Vector:
        q = _numbers(f"the {role}", value)
        q = q.reshape(1) if self.size == 1 and not q.ndim else q
        if q.shape != (self.size,):
            raise ValueError(
                f"the {role} {brief(value)} has the wrong length: it needs one number for each of "
                f"the {self.size} axes of the bounds"
            )
        if np.isnan(q).any():
            raise ValueError(f"the {role} {q.tolist()} has a NaN")
        for axis in np.flatnonzero((q < self.low) | (q > self.high)):
            raise ValueError(
                f"the {role} {q.tolist()} is outside the bounds: axis {axis} goes from "
                f"{self.low[axis]} to {self.high[axis]}"
            )
        return q

    def offset(self, a: Vector | float, b: Vector) -> Vector:
        """From a to b, the short way round. Either may be an array of points."""
        offset: Vector = b - a
        if self.wrap:
            offset -= self._period * np.round(offset / self.span)
        return offset

    def length(self, offset: Vector) -> float:
        weighted = offset * self.weights if self._is_weighted else offset
        return math.sqrt(weighted.dot(weighted))

    def lengths(self, offsets: Vector) -> Vector:
        return np.sqrt((offsets * offsets) @ self._squared_weights)

    def wrapped(self, q: Vector) -> Vector:
        """The same point or points, brought back within the bounds on the wrapped axes."""
        if not self.wrap:
            return q
        around = np.minimum(self.low + (q - self.low) % self.span, self.high)
        return np.where(self.is_wrapped, around, q)

    def inside(self, q: Vector) -> Vector:
        """The nearest point within the bounds."""
        return np.minimum(np.maximum(self.wrapped(q), self.low), self.high)

    def scaled(self, q: Vector) -> Vector:
        """Coordinates from 0 up, in which the metric is the plain Euclidean one."""
        return (q - self.low) * self.weights if self._is_weighted else q - self.low


class Stacked(Adapter):
    """Gives a batched checker its points as one array."""

    def __call__(self, *arguments: Any) -> Any:
        return self.function(np.array(arguments[0]))


def _numbers(name: str, value: Any) -> Vector:
    try:
        if np.iscomplexobj(value) or np.ma.is_masked(value):
            raise TypeError
        return np.array(value, float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be made of numbers, in rows of one length, not {brief(value)}"
        ) from None


def _checked_bounds(bounds: Any) -> tuple[Vector, Vector]:
    pairs = _numbers("bounds", list(bounds) if isinstance(bounds, Iterable) else bounds)
    if not pairs.size:
        raise ValueError("bounds is empty; give a (low, high) for each axis")
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"bounds must have a (low, high) for each axis, not {brief(bounds)}")
    for axis, (low, high) in enumerate(pairs.tolist()):
        problem = None
        if math.isnan(low) or math.isnan(high):
            problem = "have a NaN"
        elif max(abs(low), abs(high)) > _LARGEST:
            problem = "are infinite; give finite ones, and list an axis that turns in `wrap`"
        elif low > high:
            problem = "are reversed: low must be below high"
        elif low == high:
            problem = (
                "are empty: low must be below high. Leave out an axis that cannot move, and give "
                "a joint without limits (-pi, pi) and a place in `wrap`"
            )
        if problem:
            raise ValueError(f"the bounds ({low}, {high}) of axis {axis} {problem}")
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def _checked_weights(weights: Any, size: int) -> Vector:
    checked = np.ones(size) if weights is None else _numbers("weights", weights)
    if checked.shape != (size,):
        raise ValueError(
            f"weights has the wrong length: it needs a number for each of the {size} axes, "
            f"not {brief(weights)}"
        )
    if not ((checked > 0) & (checked < _LARGEST**0.5)).all():
        raise ValueError(f"weights must be finite and above 0, not {checked.tolist()}")
    return checked


def _checked_axes(wrap: Any, size: int) -> tuple[int, ...]:
    try:
        given = list(wrap)
        if any(isinstance(axis, bool | np.bool_) for axis in given):
            raise TypeError
        axes = list(map(operator.index, given))
    except TypeError:
        raise TypeError(f"wrap lists the numbers of axes, such as [2], not {brief(wrap)}") from None
    for axis in axes:
        if not -size <= axis < size:
            raise ValueError(f"wrap names axis {axis}, but the bounds have axes 0 to {size - 1}")
    return tuple(sorted({axis % size for axis in axes}))
