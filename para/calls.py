"""A domain's slow function in the form that workers run: one argument in, a list of edges out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from para.errors import DomainError, brief
from para.worker_local import Preparable, prepare


class Job(Preparable):
    """Calls `successors`. Its argument is a state."""

    name = "successors"

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, argument: Any) -> list[Any]:
        returned = self.function(argument)
        return returned if type(returned) is list else as_list(returned, argument)

    def prepare(self) -> None:
        prepare(self.function)

    def calls_in(self, argument: Any) -> int:
        return 1


class EdgeJob(Job):
    """Calls `evaluate`. Its argument is a state and some of that state's actions."""

    name = "evaluate"

    def __call__(self, argument: tuple[Any, Sequence[Any]]) -> list[Any]:
        state, actions = argument
        edges = [self.function(state, action) for action in actions]
        return [edge for edge in edges if edge is not None]

    def calls_in(self, argument: tuple[Any, Sequence[Any]]) -> int:
        return len(argument[1])


def actions_of(actions: Callable[[Any], Iterable[Any]], state: Any) -> list[Any]:
    returned = actions(state)
    if not hasattr(returned, "__iter__"):
        raise DomainError(f"actions({brief(state)}) returned {brief(returned)}, not an iterable")
    return list(returned)


def as_list(returned: Any, state: Any) -> list[Any]:
    # Iterating a dict keyed by (x, y) would pass for (state, cost) pairs.
    if isinstance(returned, Mapping) or not isinstance(returned, Iterable):
        raise DomainError(
            f"successors({brief(state)}) returned {brief(returned)}; "
            "return an iterable of (next_state, cost) pairs, such as a list or a dict's items()"
        )
    return list(returned)
