"""The shapes in which a slow function may give its results."""

import inspect
from collections.abc import Iterable, Mapping
from types import CoroutineType
from typing import Any

from para.errors import DomainError, brief, counted


def as_list(returned: Any, state: Any) -> list[Any]:
    # Iterating a dict keyed by (x, y) would pass for (state, cost) pairs.
    if isinstance(returned, Mapping) or not isinstance(returned, Iterable):
        refuse_coroutine(returned)
        raise DomainError(
            f"successors({brief(state)}) returned {brief(returned)}; "
            "return an iterable of (next_state, cost) pairs, such as a list or a dict's items()"
        )
    return list(returned)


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
    if inspect.iscoroutine(returned):
        returned.close()
    elif not inspect.isasyncgen(returned):
        return
    raise HiddenCoroutineError(
        f"a plain function returned the coroutine {returned.__qualname__}; make that function "
        "`async def` too, or pass backend='async'"
    )


def without_coroutines(results: list[Any]) -> list[Any]:
    if CoroutineType in map(type, results):
        coroutines = [result for result in results if type(result) is CoroutineType]
        for coroutine in coroutines:
            coroutine.close()
        refuse_coroutine(coroutines[0])
    return results


async def settled(returned: Any) -> Any:
    """What a function that may be `async def`, with or without `yield`, comes to."""
    if inspect.isasyncgen(returned):
        return [item async for item in returned]
    return await returned if inspect.isawaitable(returned) else returned
