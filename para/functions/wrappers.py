"""`batched` and `in_workers`, and what all of para's wrappers share."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Awaitable, Callable
from functools import partial
from numbers import Integral
from typing import Any

from para.functions.returned import as_batch
from para.world.checksum import Wrapper


def batched(function: Callable[..., Any], size: int) -> Callable[..., Any]:
    """Mark a slow function that takes lists, and returns a list or an array as long.

    | In place of | It is called as |
    |---|---|
    | `successors` | `function(states)` |
    | `evaluate` | `function(states, actions)` |
    | `check` | `function(states, next_states)`, and a list of actions if edges have them |
    | `is_valid` | `function(states)` |
    | `heuristic` or `guide` | `function(states, goal)`, in the workers |

    Speculation fills the batches, so this pays with one worker too, if a call has a large fixed
    cost and the search is wide. A search that walks straight to the goal still needs a call for
    each step. A batch that raises is split until one state is to blame.

    To fill a batch of estimates, states are also expanded before their own estimates are known,
    even those that turn out to be dead ends. That takes up to about six times the calls of the
    successor function, and changes no eager search's path. If those calls are the dear ones,
    `speculation=1` or less turns it off.

    Args:
        function: The function of lists. It may return numbers or truth values in the shape (n,),
            (n, 1) or (1, n), or with no axis if there is only one. Put `per_worker` inside
            `batched`, and not around it.
        size: The most items in one call.

    Examples:
        >>> import para
        >>> def successors(states):
        ...     return [[(n + 1, 1), (n * 2, 1)] for n in states]
        >>> para.plan(para.Domain(para.batched(successors, 64)), 1, 12).cost
        4
    """
    if not callable(function):
        raise TypeError(f"batched needs a function to call, not {function!r}")
    if isinstance(size, bool) or not isinstance(size, Integral):
        raise TypeError(f"size must be a whole number, not {size!r}")
    if int(size) < 1:
        raise ValueError(f"size must be at least 1, not {size}")
    return Batched(function.function if isinstance(function, InWorkers) else function, int(size))


def in_workers(heuristic: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a slow heuristic or guide, so that the workers call it, once for each state.

    A plain one runs in the planning process, where workers cannot speed it up. `check` and
    `print(result.stats)` say when to move it. `batched` implies this wrapper.

    Args:
        heuristic: A function of `(state, goal)`, which may be a `per_worker`.

    Examples:
        >>> import para
        >>> gap = para.in_workers(lambda n, goal: abs(goal - n))
        >>> para.plan(para.Domain(lambda n: [(n - 1, 1), (n + 1, 1)], gap), 0, 3, workers=2).cost
        3
    """
    if not callable(heuristic):
        raise TypeError(f"in_workers needs a function to call, not {heuristic!r}")
    return heuristic if isinstance(heuristic, InWorkers) else InWorkers(heuristic)


class Preparable(Wrapper):
    """A callable with set-up work that should not count as part of its first call."""

    def prepare(self) -> None:
        raise NotImplementedError

    def is_async(self) -> bool:
        return False


def prepare(function: object) -> None:
    if isinstance(function, Preparable):
        function.prepare()


def is_async(function: object) -> bool:
    while isinstance(function, partial):
        function = function.func
    if isinstance(function, Preparable):
        return function.is_async()
    return _is_async_def(function) or _is_async_def(type(function).__call__)


def _is_async_def(function: object) -> bool:
    return inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function)


class Around(Preparable):
    """Stands for one function of the user's."""

    parts: tuple[str, ...] = ("function",)  # The attributes that hold the user's functions.

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def prepare(self) -> None:
        prepare(self.function)

    def is_async(self) -> bool:
        return is_async(self.function)


class Awaiting(Around):
    """A plain function that has been seen to give a coroutine."""

    def is_async(self) -> bool:
        return True


class Adapter(Around):
    """Translates the arguments and results of a function that may be batched or in the workers."""


class InWorkers(Around):
    size = 0  # Of a batch, if it takes batches.


class Batched(InWorkers):
    """Called directly, as the tools do, it takes and gives one item.

    Args:
        shared: How many last arguments are the same for the whole batch, and so not lists.
    """

    def __init__(self, function: Callable[..., Any], size: int, shared: int = 0) -> None:
        super().__init__(function)
        self.size, self.shared = size, shared

    def __call__(self, *arguments: Any) -> Any:
        own = len(arguments) - self.shared
        returned = self.function(*([one] for one in arguments[:own]), *arguments[own:])
        return _only(returned) if inspect.isawaitable(returned) else as_batch(returned, 1)[0]


async def _only(returned: Awaitable[Any]) -> Any:
    return as_batch(await returned, 1)[0]


def batch_size(function: object) -> int:
    """The most items in one call, or 0 if the function takes no batches."""
    return function.size if isinstance(function, InWorkers) else 0


def as_estimate(function: Any) -> Any:
    """A batched heuristic takes a list of states, but only one goal."""
    return Batched(function.function, function.size, 1) if type(function) is Batched else function


def rewrapped(function: Any, wrap: Callable[[Any], Any]) -> Any:
    """With `wrap` around the user's own function, inside whatever says how to call it."""
    if not isinstance(function, Adapter | InWorkers):
        return wrap(function)
    twin = copy.copy(function)
    for part in function.parts:
        setattr(twin, part, rewrapped(getattr(function, part), wrap))
    return twin
