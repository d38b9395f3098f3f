"""Finds states that differ only by rounding, and equal states that hold different data."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

_DEPTH = 6
_DIGITS = 14  # Sums of floats go wrong from the sixteenth digit.


def drifted_pair(states: Iterable[Any]) -> tuple[Any, Any] | None:
    """Two states that differ only by the rounding of their floats."""
    leaves = {state: list(_leaves(state, _DEPTH)) for state in states}
    sizes = sorted(
        {abs(x) for parts in leaves.values() for x in parts if isinstance(x, float) and x}
    )
    # A rounding error around 0 shows as a value far smaller than the next larger one.
    noise = next((a for a, b in pairwise(sizes) if a < b * 10.0**-_DIGITS), 0.0)
    first_like: dict[tuple[Any, ...], Any] = {}
    for state, parts in leaves.items():
        other = first_like.setdefault(tuple(_rounded(part, noise) for part in parts), state)
        if other is not state and leaves[other] != parts:
            return other, state
    return None


def difference(a: Any, b: Any, depth: int = _DEPTH) -> str | None:
    """Where two equal states hold different data, such as ".trail", or None."""
    if a is b or not depth:
        return None
    ours, theirs = _parts(a), _parts(b)
    if ours is None or theirs is None:
        # An object with no `__eq__`, such as a handle, differs from any copy, so it is ignored.
        compares = any("__eq__" in vars(kind) for kind in type(a).__mro__[:-1])
        return "" if compares and a == a and a != b else None
    if isinstance(a, list | tuple | Mapping) and ours.keys() != theirs.keys():
        return ""
    for name, value in ours.items():
        other = theirs.get(name, value)
        unfilled_cache = name.startswith("._") and (value is None or other is None)
        if not unfilled_cache and (inside := difference(value, other, depth - 1)) is not None:
            return name + inside
    return None


def contents(value: Any, name: str = "", depth: int = _DEPTH) -> Iterator[tuple[str, Any]]:
    """All the data that a value holds now, as hashable parts by name, such as ".pose[0]"."""
    if getattr(value, "ndim", 0) and hasattr(value, "tolist"):
        if hasattr(value, "tobytes") and value.dtype.kind not in "OV":
            # Adding 0 turns -0.0 into 0.0, whose bytes differ although the two are equal.
            yield name, hash(_bytes_of(value + 0 if value.dtype.kind == "f" else value))
            return
        value = value.tolist()
    if (parts := _parts(value)) is None:
        text = repr(sorted(map(repr, value)) if isinstance(value, set | frozenset) else value)
        yield name, "a handle" if " at 0x" in text else text
    elif depth:
        yield name, len(parts) if isinstance(value, list | tuple | Mapping) else "an object"
        for part_name, part in parts.items():
            yield from contents(part, name + part_name, depth - 1)


def _bytes_of(array: Any) -> Any:
    """An array's bytes, with 1 for each true bool, which NumPy may store as any byte but 0."""
    is_bool = getattr(array, "dtype", None) == "bool"
    return (array.astype("uint8") if is_bool else array).tobytes()


def _parts(value: Any) -> dict[str, Any] | None:
    """The parts of a container or an object, keyed like ".x" or "[0]". None if it has no parts."""
    if isinstance(value, type) or callable(value):
        return None
    if getattr(value, "ndim", 0) and hasattr(value, "tobytes"):
        return {".tobytes()": _bytes_of(value)}
    if isinstance(value, Mapping):
        return {f"[{key!r}]": item for key, item in value.items()}
    parts = {f".{name}": item for name, item in getattr(value, "__dict__", {}).items()}
    for kind in type(value).__mro__:
        slots = kind.__dict__.get("__slots__", ())
        for name in [slots] if isinstance(slots, str) else slots:
            if not name.startswith("__") and hasattr(value, name):
                parts[f".{name}"] = getattr(value, name)
    if isinstance(value, list | tuple):
        return {**parts, **{f"[{index}]": item for index, item in enumerate(value)}}
    return parts or None


def _leaves(value: Any, depth: int) -> Iterator[Any]:
    if (parts := _parts(value) if depth else None) is None:
        yield from (value.real, value.imag) if isinstance(value, complex) else (value,)
    else:
        yield type(value)
        for part in parts.values():
            yield from _leaves(part, depth - 1)


def _rounded(leaf: Any, noise: float) -> Any:
    if isinstance(leaf, float) and not leaf.is_integer():
        return 0.0 if abs(leaf) <= noise else float(f"{leaf:.{_DIGITS}g}")
    return leaf if getattr(leaf, "__hash__", None) else id(leaf)
