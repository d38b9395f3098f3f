"""What a built-in domain offers beyond its functions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from para.core.algorithm import Algorithm
from para.core.conditions import TimeLeft as TimeLeft, forever as forever
from para.core.ends import AnyOf
from para.core.estimates import least_over
from para.core.graph import unhashable
from para.core.keyed.graph import unhashable_key
from para.query import Query

Costs = Mapping[Any, float]
Actions = Callable[[Any], Iterable[Any]]
Evaluate = Callable[[Any, Any], tuple[Any, float] | None]
ActionNamer = Callable[[list[Any]], list[Any]]  # From a path to the action of each edge.
Heuristic = Callable[[Any, Any], float]


class LaboriousHeuristic(ABC):
    """A built-in heuristic of which a single call may take long."""

    @abstractmethod
    def __call__(self, state: Any, goal: Any) -> float: ...

    @abstractmethod
    def for_query(self, start: Any, goal: Any, time_left: TimeLeft) -> Heuristic:
        """A form that is as consistent, and settles for lower estimates when time runs out.

        Either end may be an `AnyOf`.
        """

    def for_closest(self, start: Any, goal: Any, time_left: TimeLeft) -> Heuristic:
        """The same for `keep_closest`: it ranks states even if it knows that there is no path."""
        return self.for_query(start, goal, time_left)

    @abstractmethod
    def warm_up(self) -> None:
        """Do whatever does not depend on the query."""


def within(
    time_left: TimeLeft, heuristic: Heuristic | None, start: Any, goal: Any, closest: bool = False
) -> Heuristic | None:
    """The heuristic to use in one query.

    One that can do better than ask about each of many goals has a method `toward_any(goals)`.
    One that may be 0 everywhere has `for_ranking()`, which gives a form fit for `keep_closest`.
    """
    if isinstance(heuristic, LaboriousHeuristic):
        return (heuristic.for_closest if closest else heuristic.for_query)(start, goal, time_left)
    if closest and hasattr(heuristic, "for_ranking"):
        heuristic = heuristic.for_ranking()  # type: ignore[union-attr]
    if heuristic is None or type(goal) is not AnyOf:
        return heuristic
    toward_any = getattr(heuristic, "toward_any", None)
    return least_over(goal.states, heuristic) if toward_any is None else toward_any(goal.states)


class StateSpace:
    """A domain's knowledge of its own states. This base is that of a user's domain: none.

    A wrapper, such as a map's frame, is a space that holds another and translates. Wherever a
    method takes a start, a goal or a source, that may be an `AnyOf`, except as noted.

    To add a domain, begin with a `Domain` of plain functions. To check and normalise a start or
    goal, subclass `Domain` and override `_state`. Anything more goes in a subclass of this: a split
    into edges, a picture, or a kernel (see `Compilable`). `domains/ros.py` has a wrapper. A
    heuristic of which one call can take long is a `LaboriousHeuristic`, so that it hears of
    deadlines. Each worker loads the successor function's module, so avoid importing NumPy there.
    """

    key: Callable[[Any], Any] | None = None  # From a state to the place that it counts as.
    revision = 0  # How often the edges have changed.
    cheapest = inf  # If finite, no edge costs less, even after such a change.

    def changed_since(self, revision: int) -> Callable[[Any], bool] | None:
        """Whether the edges out of a state may have changed. None says that all may have."""
        return None

    def require_revision(self, revision: int) -> None:
        """Raise if the edges have changed since then. A search cannot mix old and new."""
        if self.revision != revision:
            raise RuntimeError("the map was updated during this query; ask again")

    def state(self, role: str, value: Any) -> Any:
        """One start or goal in the form that the search uses, or an error saying what is wrong.

        A goal that stands for a region may come back as an `AnyOf`.
        """
        if problem := unhashable(value):
            raise TypeError(f"the {role} is {problem}")
        return value

    def require_solvable(self, start: Any, goal: Any) -> None:
        """Refuse one start and one goal that have no path, if the search would never end."""

    def actions(self) -> ActionNamer | None:
        """How to tell a path's actions from its states, if the edges do not name them."""
        return None

    def edges(self) -> tuple[Actions, Evaluate] | None:
        """The successors, split so that each edge can be evaluated alone."""
        return None

    def guesses(self) -> Actions | None:
        """For lazy search: hopeful (next_state, cost, action), with the actions of `edges`."""
        return None

    def picture(self) -> MapPicture | NodePicture | None:
        """What `para.plot` can draw."""

    def prepare_kernel(self, query: Query, nearfar: bool, time_left: TimeLeft) -> bool:
        """Load the compiled search and build its tables. Says whether it can run."""
        return False

    def compiled_search(
        self, start: Any, goal: Any, query: Query, nearfar: bool, time_left: TimeLeft
    ) -> Algorithm | None:
        return None

    def compiled_distances(self, source: Any, levels: int, threads: int) -> Costs | None:
        return None


class KeyedSpace(StateSpace):
    """States that need not be hashable, since their keys are."""

    def __init__(self, key: Callable[[Any], Any]) -> None:
        self.key = key

    def state(self, role: str, value: Any) -> Any:
        assert self.key is not None
        if problem := unhashable_key(value, self.key(value)):
            raise TypeError(f"the {role}: {problem}")
        return value


def no_actions(path: list[Any]) -> list[Any]:
    return [None] * (len(path) - 1)


@dataclass
class MapPicture:
    """Cells, in arrays indexed [y, x].

    Attributes:
        prices: Each cell's factor on the cost of a move, if they may differ.
        frame: The corner's pose and a cell's size. Without it, cells are drawn as indexed.
        poses: From a path to the points along it, and `cell_of` from a state to its cell.
        inflated: The cells that only the robot's radius blocks.
        water: The cells that connect only to one another, if there are any.
    """

    passable: Any
    prices: Any = None
    frame: tuple[Sequence[float], float] | None = None
    poses: Callable[[Sequence[Any]], Sequence[Any]] = list
    cell_of: Callable[[Any], Any] = tuple
    footprint: Sequence[tuple[float, float]] = ()
    inflated: Any = None
    water: Any = None


@dataclass
class NodePicture:
    """Each node's x and y, and the row that a state has there."""

    layout: Any
    number: Callable[[Any], int]
