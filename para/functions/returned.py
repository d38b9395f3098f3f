"""The shapes in which a slow function may give its results."""

import inspect
from collections.abc import Iterable, Mapping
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


def truth(returned: Any, state: Any) -> bool:
    """What `is_valid` returned. A distance or None would pass for a verdict, and is refused."""
    if returned is True or returned is False:
        return returned
    refuse_coroutine(returned)
    value = returned.item() if getattr(returned, "ndim", None) == 0 else returned
    if isinstance(value, int) and value in (0, 1):
        return bool(value)
    raise DomainError(
        f"is_valid({brief(state)}) returned {brief(returned)}, which is no truth value; "
        "return True for a free state, and False for one in collision"
    )


class BatchShapeError(DomainError):
    """A batched function's results cannot be matched with its arguments."""


def as_batch(returned: Any, length: int) -> list[Any]:
    refuse_coroutine(returned)
    dimensions = getattr(returned, "ndim", None)
    if (
        isinstance(returned, Mapping | str | set)
        or not isinstance(returned, Iterable)
        or dimensions == 0
    ):
        raise BatchShapeError(
            f"a batched function returned {brief(returned)}; return a list with one result for "
            "each state"
        )
    flat = dimensions == 1 and hasattr(returned, "tolist")
    results: list[Any] = returned.tolist() if flat else list(returned)  # type: ignore[attr-defined]
    if len(results) != length:
        raise BatchShapeError(
            f"a batched function was given {counted(length, 'state')} and returned "
            f"{counted(len(results), 'result')}; return a list of the same length and order"
        )
    return results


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
