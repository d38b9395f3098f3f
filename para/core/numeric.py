"""The one tolerance of every comparison in a search, and users' numbers as built-in ones."""

import math
import numbers
from typing import Any

from para.functions.returned import squeezed

TOLERANCE = 2.0**-36
STRETCH = 1.0 + TOLERANCE
SPLITTER = 2.0**16 + 1  # Veltkamp's constant for dropping the last 16 of a float's 53 bits.
HUGE = 1e250  # Costs and estimates from here up count as infinite, so that no sum overflows.
# Kernels square distances, which stays within the range of floats if they lie between these.
SQUARABLE = 1e-100, 1e100
SMALL = 2**30 - 1  # Python compares numbers fastest if both are floats, or ints up to this.
GREEDY = 1e31  # Stands for an infinite epsilon or weight, and is above any that users may give.
SINGLE_STRETCH = 1.0 + 1e-5  # What a short computation in single precision may be off by.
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


def rounded_below(cost: float, floor: float) -> bool:
    """Whether single precision explains why a cost is below what it was promised to be at least.

    The values tell, since a number's type is lost in `float`, `tolist` or a file.
    """
    return (
        floor <= cost * SINGLE_STRETCH
        and (_fits(cost, 24) or _fits(floor, 24))
        and bool(cost % 1 or floor % 1)
    )


def looks_single(x: float) -> bool:
    """Whether it seems rounded to single precision: it fits in that, and is not short like 1.5."""
    return _fits(x, 24) and not _fits(x, 12)


def _fits(x: float, bits: int) -> bool:
    return type(x) is float and (math.frexp(x)[0] * 2**bits).is_integer()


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
    """A built-in int or float, since NumPy scalars overflow and round in sums; else NaN.

    An array that holds one number counts as that number.
    """
    if isinstance(x, float):  # NumPy's float64 too.
        return float(x)
    if type(x) is int or isinstance(x, numbers.Integral):
        return int(x)
    if isinstance(x, str | bytes):
        return math.nan
    if getattr(x, "ndim", 0) and (x := squeezed(x)).ndim:
        return math.nan
    if type(x := widened(x)) is int:
        return x
    try:
        return float(x)
    except (TypeError, ValueError):
        return math.nan
