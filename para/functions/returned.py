"""The shapes in which a slow function may give its results."""

import inspect
from collections.abc import Iterable, Mapping
from math import prod
from numbers import Real
from typing import Any

from para.errors import DomainError, brief, counted

_USUAL = frozenset({bool, tuple, float, int, type(None)})


def as_returned(function: str, arguments: tuple[Any, ...], returned: Any) -> Any:
    """What one call returned, in a form that can be kept and sent."""
    if function == "successors":
        # The function may go on to reuse its own list.
        return [*returned] if type(returned) is list else as_list(returned, arguments[0])
    if type(returned) not in _USUAL:
        refuse_coroutine(returned)
    return returned


def as_list(returned: Any, state: Any) -> list[Any]:
    refuse_coroutine(returned)  # A finished future can be iterated, and is empty.
    # Iterating a dict keyed by (x, y) would pass for (state, cost) pairs.
    if isinstance(returned, Mapping) or not isinstance(returned, Iterable):
        raise DomainError(
            f"successors({brief(state)}) returned {brief(returned)}; "
            "return an iterable of (next_state, cost) pairs, such as a list or a dict's items()"
        )
    return list(returned)


def squeezed(value: Any) -> Any:
    """An array that holds one value, without its axes. Anything else is left alone."""
    if getattr(value, "ndim", 0) and hasattr(value, "reshape") and prod(value.shape) == 1:
        return value.reshape(())
    return value


def unboxed(value: Any) -> Any:
    """The built-in value in an array that holds only one, or None if that is masked."""
    value = squeezed(value)
    if getattr(value, "ndim", None) != 0:
        return value
    if hasattr(value, "tolist"):
        return value.tolist()
    return value.item() if hasattr(value, "item") else value


def truth(returned: Any, state: Any) -> bool:
    """What `is_valid` returned. A distance or None would pass for a verdict, and is refused."""
    if returned is True or returned is False:
        return returned
    refuse_coroutine(returned)
    if isinstance(value := unboxed(returned), int | float) and value in (0, 1):
        return bool(value)
    raise DomainError(
        f"is_valid({brief(state)}) returned {brief(returned)}, which is no truth value; "
        "return True for a free state, and False for one in collision"
    )


class BatchShapeError(DomainError):
    """A batched function's results cannot be matched with its arguments."""


def as_batch(returned: Any, length: int) -> list[Any]:
    """One result for each of so many items. An array's axes of length 1 do not count."""
    refuse_coroutine(returned)
    if hasattr(returned, "to_numpy") and hasattr(returned, "columns"):
        returned = returned.to_numpy()  # Iterating a data frame would give its columns' names.
    dimensions = getattr(returned, "ndim", None)
    if length == 1 and (dimensions == 0 or isinstance(returned, Real)):
        return [unboxed(returned)]
    if (
        isinstance(returned, Mapping | str | set)
        or not isinstance(returned, Iterable)
        or dimensions == 0
    ):
        raise BatchShapeError(
            f"a batched function returned {brief(returned)}; return a list with one result for "
            "each state"
        )
    results = _rows(returned, length)
    if len(results) != length:
        raise BatchShapeError(
            f"a batched function was given {counted(length, 'state')} and returned "
            f"{counted(len(results), 'result')}; return a list of the same length and order"
        )
    return results


def _rows(returned: Any, length: int) -> list[Any]:
    if not hasattr(returned, "tolist") or not (shape := getattr(returned, "shape", ())):
        return list(returned)
    # A row of objects is a result of its own, such as a list of one edge.
    holds_numbers = getattr(getattr(returned, "dtype", None), "kind", "") not in ("O", "V")
    if len(shape) > 1 and not (holds_numbers and prod(shape) == max(shape) == length):
        return list(returned)
    values: list[Any] = returned.tolist()
    for _ in shape[1:]:
        values = [value for row in values for value in row]
    return values


class HiddenCoroutineError(DomainError):
    """A lambda, a decorator or a factory can hide an `async def` until it is called."""


def refuse_coroutine(returned: Any) -> None:
    """Raise for anything that must be awaited to give its result."""
    if inspect.iscoroutine(returned):
        returned.close()
    elif not (inspect.isasyncgen(returned) or hasattr(type(returned), "__await__")):
        return
    name = getattr(returned, "__qualname__", None)
    what = f"the coroutine {name}" if name else f"an awaitable {type(returned).__name__}"
    raise HiddenCoroutineError(
        f"a plain function returned {what}; make that function `async def` too, or pass "
        "backend='async'"
    )


async def settled(returned: Any) -> Any:
    """What a function that may be `async def`, with or without `yield`, comes to."""
    if inspect.isasyncgen(returned):
        return [item async for item in returned]
    return await returned if inspect.isawaitable(returned) else returned
