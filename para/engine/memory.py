"""Results of the slow function that last from query to query."""

import pickle
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

from para.query import count

DEFAULT_CAP = 1_000_000
_NOTHING: Mapping[Any, list[Any]] = {}


class Question(NamedTuple):
    """What a call asked: about which state, and which of its edges, if only one."""

    state: Any
    edge: Hashable = None


class Memory:
    """Keeps outcomes by state. Over the cap, the state that was used longest ago goes first.

    Args:
        exact: Whether to know states by their pickles, since equality does not tell them apart.

    Attributes:
        era: Counts the changes of the world. A call from an earlier era must not be kept.
    """

    def __init__(self, cap: int, exact: bool) -> None:
        self._cap, self._name = cap, by_value if exact else name_of
        self._states: OrderedDict[Hashable, tuple[Any, dict[Any, list[Any]]]] = OrderedDict()
        self._size = self.era = 0

    def about(self, state: Any) -> Mapping[Any, list[Any]]:
        """The outcomes that are known for a state, by `Question.edge`."""
        name = self._name(state)
        if (entry := self._states.get(name)) is None:
            return _NOTHING
        self._states.move_to_end(name)
        return entry[1]

    def keep(self, question: Question, outcome: list[Any]) -> None:
        name = self._name(question.state)
        known = self._states.setdefault(name, (question.state, {}))[1]
        self._size += question.edge not in known
        known[question.edge] = list(outcome)  # The function may reuse its own list.
        while self._size > self._cap:
            self._size -= len(self._states.popitem(last=False)[1][1])

    def forget(self, changed: Callable[[Any], object] | None) -> None:
        """If `changed` raises, everything is forgotten: any of it may be stale."""
        states, self._states = self._states, OrderedDict()
        self._size, self.era = 0, self.era + 1
        if changed is not None:
            for name in [name for name, (state, _) in states.items() if changed(state)]:
                del states[name]
            self._states, self._size = states, sum(len(known) for _, known in states.values())


class Notes:
    """One query's use of a memory. It knows what each task asked, so a late reply can be kept."""

    def __init__(self, memory: Memory) -> None:
        self._memory, self._era = memory, memory.era
        self._asked: dict[Any, Question] = {}

    def recall(self, key: Any, question: Question) -> list[Any] | None:
        outcome = self._memory.about(question.state).get(question.edge)
        if outcome is None:
            self._asked[key] = question
        return outcome

    def keep(self, key: Any, outcome: Any) -> None:
        """Failures are not kept: they may pass."""
        if type(outcome) is list and self._era == self._memory.era and key in self._asked:
            self._memory.keep(self._asked.pop(key), outcome)


def memory_for(remember: bool | int, exact: bool) -> Memory | None:
    if remember is False or remember is None:
        return None
    cap = DEFAULT_CAP if remember is True else count("remember", remember, 0)
    return Memory(cap, exact) if cap else None


def name_of(value: Any) -> Hashable:
    """Something hashable that stands for a state or an action."""
    try:
        hash(value)
    except TypeError:
        return by_value(value)
    return value  # type: ignore[no-any-return]


def by_value(value: Any) -> Hashable:
    from para.workers.codec import encode  # It takes local classes too, but is slow to import.

    try:
        return pickle, encode(value)  # The module sets it apart from any state.
    except Exception:
        return object()  # It is never known again.
