"""Where a query begins and ends: at one state, or at any of several."""

from collections.abc import Callable, Iterable
from typing import Any

from para.errors import brief


class AnyOf:
    """Several starts or several goals."""

    __slots__ = ("states",)

    def __init__(self, states: Iterable[Any]) -> None:
        self.states = tuple(state for end in states for state in each(end))

    def __repr__(self) -> str:
        return f"any_of({brief(list(self.states))})"


def any_of(states: Iterable[Any]) -> AnyOf:
    """Let several states stand as a start, a goal or the source of `distances`.

    The path is the cheapest from any start to any goal. States that are on an obstacle or fail
    `is_valid` are left out, and it is a `ValueError` only if none is free. In a continuous space,
    the path may join any free ends, and all ends must lie within the bounds.

    The heuristic is the least over the goals, so yours is called once for each goal. For thousands
    of goals, give the domain an `is_goal` and a heuristic for all of them. Built-in domains take so
    many as they are.

    Args:
        states: At least one state.

    Examples:
        >>> import para
        >>> line = para.Domain(lambda x: [(x - 1, 1), (x + 1, 1)])
        >>> para.plan(line, para.any_of([0, 10]), para.any_of([4, 8])).path
        [10, 9, 8]
    """
    if isinstance(states, AnyOf):
        return states
    if isinstance(states, str | bytes) or not isinstance(states, Iterable):
        raise TypeError(f"any_of takes a collection of states, such as a list, not {brief(states)}")
    if not (several := AnyOf(states)).states:
        raise ValueError("any_of needs at least one state")
    return several


def each(end: Any) -> tuple[Any, ...]:
    """The states that a start or a goal stands for."""
    return end.states if type(end) is AnyOf else (end,)


def one_or_any(states: Iterable[Any]) -> Any:
    several = AnyOf(states)
    return several if len(several.states) > 1 else several.states[0]


class BlockedError(ValueError):
    """A start or goal is on the map, but on an obstacle. `state` is its normalised form."""

    def __init__(self, message: str, state: Any = None) -> None:
        super().__init__(message)
        self.state = state


def valid_ends(role: str, end: Any, is_valid: Callable[[Any], object]) -> Any:
    """A start or goal without its invalid states; the same object if it has none."""
    states = each(end)
    valid = [state for state in states if is_valid(state)]
    if len(valid) == len(states):
        return end
    if not valid:
        problem = f"the {role} {brief(states[0])} is blocked: is_valid rejects it"
        raise none_is_free(role, len(states), BlockedError(problem, states[0]))
    return one_or_any(valid)


def none_is_free(role: str, count: int, first: BlockedError) -> BlockedError:
    """The error for so many ends that are all blocked, given that of the first."""
    if count == 1:
        return first
    return BlockedError(f"none of the {count} {role}s is free; {first}", first.state)
