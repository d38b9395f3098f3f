"""The part of a domain that one query has seen: numbered states and their cached edges."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf
from typing import TYPE_CHECKING, Any, TypeVar

from para.core.conditions import Conditions
from para.core.ends import AnyOf, each
from para.core.estimates import checked_estimate, checked_guidance
from para.core.inconsistency import ROUNDING, graver, is_rounding, is_worth_a_warning
from para.core.ledger import Ledger
from para.core.numeric import HUGE, TOLERANCE, at_most, plain, rounded_below, whole
from para.errors import DomainError, brief
from para.functions.returned import refuse_coroutine

if TYPE_CHECKING:
    from para.core.keyed.places import Places

T = TypeVar("T")
Edges = tuple[Any, ...]  # Flat: target, cost, target, cost... A tuple per edge triples the memory.
GoalTest = Callable[[Any, Any], bool]
START = 0  # The first of the starts.
NO_ACTION = object()


class Graph:
    """Numbers states, checks what the domain returns, and keeps each successor list.

    Values per state live in lists indexed by its number. Unlike an object per state, those give
    the garbage collector nothing to trace, so its pauses do not grow with the search.

    The start and the goal may be `AnyOf`. The heuristic must then be one for all of the goals.

    Attributes:
        starts: Empty until `add_starts` has numbered all of them.
        inconsistent: Describes an edge out of each state on which the heuristic is inconsistent.
            A search acts on it when it expands that state, so speculation changes no outcome.
    """

    compares_states = True  # Whether a state is known again by its equality.

    def __init__(
        self,
        start: Any,
        goal: Any,
        heuristic: Callable[[Any, Any], float] | None = None,
        is_goal: GoalTest | None = None,
        min_edge_cost: float = 0,
        edge_floor: float = 0,
        conditions: Conditions | None = None,
    ) -> None:
        self.conditions, self.ledger = conditions or Conditions(), Ledger()
        self.heuristic, self._given_goal_test = heuristic, is_goal
        self.names_goals = is_goal is None  # Otherwise the goal need not be a state.
        self.guide: Callable[[Any, Any], Any] | None = None  # While set, it fills `guidance`.
        self._min_edge_cost = min_edge_cost
        self.c_l = whole(max(min_edge_cost, edge_floor))
        self.least_cost = float(self.c_l)  # Floats compare fastest with floats.
        self.states: list[Any] = []
        self.h: list[float] = []
        self.goals: set[int] = set()
        self.inconsistent: dict[int, str] = {}
        self.numbers: dict[Any, int] = {}
        self.actions: dict[int, tuple[Any, ...]] = {}  # Of each edge, if any has one.
        self._unraised_costs: dict[tuple[int, int], float] = {}
        self._unraised_actions: dict[tuple[int, int], Any] = {}
        self._capacity = 64
        self._columns: list[tuple[list[Any], Any]] = []
        self.edges: list[Edges | None] = self.column(None)
        self.starts = range(0)
        self.set_ends(start, goal)

    def set_ends(self, start: Any, goal: Any) -> None:
        """Only before any state is numbered."""
        self.start, self.goal = start, goal
        # The goals that a state must equal, unless there is another test.
        self.named_goals = each(goal) if self.names_goals and self.compares_states else ()
        self._is_goal = self._goal_test(goal, self._given_goal_test)
        self.has_goal_region = self._is_goal is not None
        starts = each(start)
        # One that is a goal leaves nothing for the others to do.
        if len(starts) > 1 and not self.conditions.wants_every_path:
            starts = tuple([state for state in starts if self.is_goal(state)][:1]) or starts
        self.unnumbered_starts = deque(starts)

    def _goal_test(self, goal: Any, is_goal: GoalTest | None) -> GoalTest | None:
        """None stands for equality."""
        if type(goal) is not AnyOf:
            return is_goal
        if is_goal is not None:
            return lambda state, _: any(is_goal(state, one) for one in goal.states)
        # Any other collection is a region, which would take long to list.
        members = set(goal.states) if type(goal.states) is tuple else goal.states
        return lambda state, _: state in members

    def add_starts(self) -> bool:
        """Number the starts. Returns False if the time ran out first."""
        waiting = self.unnumbered_starts
        while waiting:
            if (state := waiting.popleft()) not in self.numbers:
                self.add(state, exact=True)
            if waiting and self.conditions.time_left() <= 0:
                return False
        self.starts = range(len(self.states))
        return True

    def new_places(self) -> Places | None:
        """What a search needs if several states may count as one place."""
        return None

    def place_of(self, s: int) -> int:
        """A number that states share if they count as one place."""
        return s

    def require_unchanged(self, s: int) -> None:
        """Refuse a state that has been changed in place. Only one with a key can be."""

    def column(self, default: T) -> list[T]:
        """A new list with a value for each state, which grows with the graph."""
        values = [default] * self._capacity
        self._columns.append((values, default))
        return values

    def steer_by(self, guide: Callable[[Any, Any], Any]) -> None:
        self.guide = guide
        self.guidance: list[float] = self.column(0)

    def is_goal(self, state: Any) -> bool:
        return bool(self._is_goal(state, self.goal) if self._is_goal else state == self.goal)

    def store(self, s: int, successors: Sequence[Any]) -> Edges:
        """Cache the successor list of s."""
        flat: list[Any] = []
        self.read(s, successors, flat, flat)
        edges = self.edges[s] = tuple(flat)
        return edges

    def read(self, s: int, successors: Sequence[Any], targets: list[int], costs: list[Any]) -> None:
        """Append the number of each successor of s to `targets`, and then its cost to `costs`."""
        first = len(targets)
        try:
            if not self.actions:
                try:
                    self._read_pairs(s, successors, targets, costs)
                    return
                except ValueError:  # Plain pairs pay nothing for the chance of a third part.
                    if all(len(edge) == 2 for edge in successors):
                        raise
                    del targets[first:], costs[first:]
            self._read_with_actions(s, successors, targets, costs)
        except Exception:
            self.refuse_malformed(s, successors)
            raise

    def _read_pairs(
        self, s: int, pairs: Iterable[Any], targets: list[int], costs: list[Any]
    ) -> bool:
        """Returns whether any was left out, as absent or as a dead end."""
        left_out = False
        number_of, h, c_l, huge = self.numbers.get, self.h, self.least_cost, HUGE
        h_s = h[s]
        if type(h_s) is float:
            h_s -= TOLERANCE * (h_s + h[START])
        for state, c in pairs:
            if (type(c) is not float and type(c) is not int) or not (c >= c_l and c < huge):
                c = self.admit_odd_cost(s, state, c)
                if c == inf:
                    left_out = True
                    continue
            t = number_of(state)
            if t is None:
                t = self.add(state, type(c) is int)
                if t is None:
                    left_out = True
                    continue
            if h_s > c + h[t]:
                self.note_inconsistency(s, t, c)
            targets.append(t)
            costs.append(c)
        return left_out

    def _read_with_actions(
        self, s: int, successors: Sequence[Any], targets: list[int], read_costs: list[Any]
    ) -> None:
        if not successors:
            return
        try:
            states, costs, actions = zip(*successors, strict=True)
        except ValueError:  # Only some name an action.
            padded = [(*edge, NO_ACTION) if len(edge) == 2 else edge for edge in successors]
            states, costs, actions = zip(*padded, strict=True)
        pairs = zip(states, costs)  # noqa: B905
        if self._read_pairs(s, pairs, targets, read_costs):  # Drop the actions of those left out.
            edges = zip(states, costs, actions, strict=True)
            actions = tuple(a for state, c, a in edges if plain(c) < HUGE and state in self.numbers)
        self.actions[s] = actions
        if self._unraised_costs:  # The floor hides which of two parallel edges is the cheaper.
            for state, c, *action in successors:
                edge = s, self.numbers.get(state, -1)
                if action and self._unraised_costs.get(edge) == c:
                    self._unraised_actions.setdefault(edge, action[0])

    def edges_from(self, s: int) -> Iterator[tuple[int, float]]:
        flat = iter(self.edges[s] or ())
        return zip(flat, flat)  # noqa: B905 (the keyword triples the cost of the call)

    def action(self, s: int, t: int, c: float) -> Any:
        """The action of the edge from s to t whose true cost is c, or None."""
        if (actions := self.actions.get(s)) is None or self.edges[s] is None:
            return None
        edges = zip(self.edges_from(s), actions, strict=True)
        parallel = [(cost, action) for (target, cost), action in edges if target == t]
        if self._unraised_costs and (s, t) in self._unraised_actions:
            action = self._unraised_actions[s, t]
        else:
            action = min(parallel, key=lambda edge: abs(edge[0] - c))[1]
        return None if action is NO_ACTION else action

    def true_cost(self, s: int, t: int, c: float) -> float:
        """What the edge from s to t cost before the edge floor made it c."""
        return self._unraised_costs.get((s, t), c) if self._unraised_costs else c

    def add(self, state: Any, exact: bool) -> int | None:
        """Number a new state. A dead end gets no number."""
        s = len(self.states)
        h: float = 0
        if self._is_goal(state, self.goal) if self._is_goal else state == self.goal:
            self.goals.add(s)
        elif (heuristic := self.heuristic) is not None:
            h = heuristic(state, self.goal)
            if exact or type(h) is not float or not 0.0 <= h < HUGE:
                h = checked_estimate(state, h, exact)
                if h == inf:
                    return None
        if s == self._capacity:
            extra = s // 4
            self._capacity += extra
            for values, default in self._columns:
                values.extend([default] * extra)
        if self.guide is not None and self.starts and s not in self.goals:
            self.guidance[s] = checked_guidance(state, self.guide(state, self.goal))
        self.numbers[state] = s
        self.states.append(state)
        self.h.append(h)
        return s

    def plain_capacity(self) -> int:
        """Until it has so many states, `add` only compares with the goal, estimates and appends."""
        return self._capacity if self._is_goal is None and self.guide is None else 0

    def checked_cost(self, source: Any, target: Any, cost: Any) -> float:
        c = plain(cost)
        if c >= HUGE:
            return inf
        if not at_most(self._min_edge_cost, c):
            if rounded_below(c, self._min_edge_cost):
                return self._min_edge_cost
            problem = (
                f"below min_edge_cost={self._min_edge_cost}"
                if c >= 0
                else "but a cost must be a number, and not negative or NaN"
            )
            raise DomainError(
                f"the edge {brief(source)} -> {brief(target)} costs {brief(cost)}, {problem}"
            )
        return c

    def admit_odd_cost(self, s: int, state: Any, cost: Any) -> float:
        """The cost as the search uses it, or infinity if there is no such edge."""
        if (c := self.checked_cost(self.states[s], state, cost)) == inf:
            return inf
        if c >= self.c_l:
            return c
        t = self.numbers[state] if state in self.numbers else self.add(state, type(c) is int)
        if t is None:
            return inf
        self._unraised_costs[s, t] = min(c, self._unraised_costs.get((s, t), inf))
        return self.c_l

    def note_inconsistency(self, s: int, t: int, c: float) -> None:
        if not is_worth_a_warning(known := self.inconsistent.get(s)) and (
            found := graver(known, self.inconsistency(s, t, c))
        ):
            self.inconsistent[s] = found

    def inconsistency(self, s: int, t: int, c: float) -> str | None:
        if at_most(self.h[s], c + self.h[t]):
            return None
        if is_rounding(self.h[s], c, self.h[t]):
            return ROUNDING
        return (
            f"the heuristic is inconsistent: it drops from {self.h[s]} to {self.h[t]} along "
            f"the edge {brief(self.states[s])} -> {brief(self.states[t])}, which costs {c}"
        )

    def refuse_malformed(self, s: int, successors: Sequence[Any]) -> None:
        """Raise an error that explains a successor list with the wrong shape, if this has one."""
        if problem := malformed(self.states[s], successors, self.compares_states):
            raise problem from None


def malformed(source: Any, successors: Sequence[Any], hashed: bool = True) -> DomainError | None:
    for item in successors:
        try:
            refuse_coroutine(item)
        except DomainError as error:
            return error
        try:
            state, _, *action = item
        except (TypeError, ValueError):
            action = [None, None]
        if len(action) > 1:
            return DomainError(
                f"the successors of {brief(source)} include {brief(item)}; "
                "return (next_state, cost) pairs, or (next_state, cost, action)"
            )
        if hashed and (problem := unhashable(state)):
            return DomainError(f"a successor of {brief(source)} is {problem}")
    return None


def unhashable(state: Any) -> str | None:
    """Why a value cannot be a state, or None if it can."""
    try:
        hash(state)
    except TypeError:
        return (
            f"the {type(state).__name__} {brief(state)}, which is not hashable; "
            "use a tuple or a frozen dataclass as the state, or give the Domain a key"
        )
    return None
