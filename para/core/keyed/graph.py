"""The tree of states in a domain with a key."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

from para.core.conditions import Conditions
from para.core.ends import each
from para.core.graph import NO_ACTION, GoalTest, Graph, unhashable
from para.core.keyed.places import Places
from para.core.numeric import HUGE, PLAIN
from para.errors import DomainError, brief


class _AlwaysEmpty(dict[Any, int]):
    """Stands in for `Graph.numbers`, so that no state is ever recognised."""

    def __contains__(self, state: object) -> bool:
        return False

    def __setitem__(self, state: Any, number: int) -> None:
        pass


class KeyedGraph(Graph):
    """Every successor is a new state, so it has one parent and one cost from the start.

    Attributes:
        place: The number of a state's key.
        g: The sum of the edges on the one way to a state.
        rank: Breaks ties. It follows from that way, so a scout can predict it.
    """

    compares_states = False

    def __init__(
        self,
        key: Callable[[Any], Any],
        start: Any,
        goal: Any,
        heuristic: Callable[[Any, Any], float] | None = None,
        is_goal: GoalTest | None = None,
        min_edge_cost: float = 0,
        conditions: Conditions | None = None,
    ) -> None:
        self._key = key
        super().__init__(start, goal, heuristic, is_goal, min_edge_cost, 0, conditions)
        self.numbers, self.c_l = _AlwaysEmpty(), 0
        self.places: dict[Any, int] = {}
        self.place: list[int] = self.column(0)
        self.rank: list[int] = self.column(0)
        self.g: list[float] = self.column(0)

    def _goal_test(self, goal: Any, is_goal: GoalTest | None) -> GoalTest | None:
        if is_goal is not None:
            return super()._goal_test(goal, is_goal)
        places = {self._key_of(state) for state in each(goal)}
        return lambda state, _: self._key_of(state) in places

    def new_places(self) -> Places:
        return Places(self)

    def place_of(self, s: int) -> int:
        return self.place[s]

    def add(self, state: Any, exact: bool) -> int | None:
        place = self.places.setdefault(self._key_of(state), len(self.places))
        if (s := super().add(state, exact)) is not None:
            self.place[s], self.rank[s] = place, s + 1  # Only a start keeps this rank.
        return s

    def read(self, s: int, successors: Sequence[Any], targets: list[int], costs: list[Any]) -> None:
        actions = []
        c: Any
        try:
            for position, edge in enumerate(successors):
                state, c, action = (*edge, NO_ACTION) if len(edge) == 2 else edge
                if type(c) not in PLAIN or not self.least_cost <= c < HUGE:
                    c = self.admit_odd_cost(s, state, c)
                if c < inf and (t := self.add(state, type(c) is int)) is not None:
                    self.g[t] = self.g[s] + c
                    self.rank[t] = hash((self.rank[s], position))
                    targets.append(t)
                    costs.append(c)
                    actions.append(action)
        except Exception:
            self.refuse_malformed(s, successors)
            raise
        self.actions[s] = tuple(actions)

    def require_unchanged(self, s: int) -> None:
        """A simulator that reuses one array would make every state of a path its last."""
        if self.places.get(self._key(self.states[s])) != self.place[s]:
            raise DomainError(
                f"the state {brief(self.states[s])} has changed since it was reached; the slow "
                "function must leave its argument alone and return new objects, such as copies"
            )

    def _key_of(self, state: Any) -> Any:
        key = self._key(state)
        if problem := unhashable_key(state, key):
            raise DomainError(problem)
        return key


def unhashable_key(state: Any, key: Any) -> str | None:
    if unhashable(key) is None:
        return None
    return (
        f"key({brief(state)}) returned the {type(key).__name__} {brief(key)}, which is not "
        "hashable; return a tuple"
    )
