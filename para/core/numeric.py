"""The one tolerance that governs every comparison of floats. Integers are compared exactly."""

import math
import numbers
from typing import Any

TOLERANCE = 2.0**-36
STRETCH = 1.0 + TOLERANCE
SPLITTER = 2.0**16 + 1  # Veltkamp's constant for dropping the last 16 of a float's 53 bits.
HUGE = 1e250  # Costs and estimates from here up count as infinite, so that no sum overflows.
# Kernels square distances, which stays within the range of floats if they lie between these.
SQUARABLE = 1e-100, 1e100
SMALL = 2**30 - 1  # Python compares numbers fastest if both are floats, or ints up to this.
GREEDY = 1e31  # Stands for an infinite epsilon or weight, and is above any that users may give.
PLAIN = frozenset({int, float})


def snap(f: float) -> float:
    """Round a float to the tolerance, so that values equal but for noise sort as ties."""
    if type(f) is int:
        return f
    scaled = f * SPLITTER
    return scaled - (scaled - f)


def at_most(a: float, b: float) -> bool:
    """Whether a <= b, within the tolerance unless both are integers."""
    return a <= b or ((type(a) is not int or type(b) is not int) and a <= b * STRETCH)


def whole(x: float) -> float:
    """Turn 2.0 into 2, so that arithmetic with integer costs stays exact."""
    return int(x) if type(x) is float and x.is_integer() and x < 2.0**53 else x


def widened(x: Any) -> Any:
    """A NumPy number as a built-in one, even inside a tuple. Any other value is left alone."""
    if type(x) is tuple:
        return tuple(map(widened, x))
    if getattr(x, "ndim", None) != 0:
        return x
    if getattr(x, "mask", False):
        return math.nan
    kind = getattr(getattr(x, "dtype", None), "kind", None)
    return int(x) if kind in ("b", "i", "u") else float(x) if kind == "f" else x


def plain(x: Any) -> float:
    """A built-in int or float, since NumPy scalars overflow and round in sums; else NaN."""
    if isinstance(x, float):  # NumPy's float64 too.
        return float(x)
    if type(x) is int or isinstance(x, numbers.Integral):
        return int(x)
    if isinstance(x, str | bytes) or getattr(x, "ndim", 0) > 0:
        return math.nan
    if type(x := widened(x)) is int:
        return x
    try:
        return float(x)
    except (TypeError, ValueError):
        return math.nan
