"""The answers that last from query to query."""

import copy
import os
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Any

from para.domain import Domain
from para.query import count
from para.search.question import ESTIMATES, Question
from para.storage.digest import digest

DEFAULT_CAP = 1_000_000
UNKNOWN = object()
_BY_VALUE = "para.by_value"  # Sets a digest apart from any state. Files of answers hold it.
_NOTHING: Mapping[Hashable, Any] = {}


class Answers:
    """Keeps answers by state. Over the cap, the state that was used longest ago goes first.

    Whatever could be changed in place is copied on its way in and out, since the caller gets the
    states and actions of a path to keep.

    Args:
        exact: Whether to know states by their content, since equality does not tell them apart.

    Attributes:
        era: Counts the changes of the world. An answer from an earlier era must not be kept.
    """

    outlives_planner = False

    def __init__(self, cap: int, exact: bool) -> None:
        self._cap, self._exact = cap, exact
        self.name_state = by_value if exact else name_of
        self._states: OrderedDict[Hashable, tuple[Any, dict[Hashable, Any]]] = OrderedDict()
        self._size = self.era = 0

    def begin_query(self) -> None:
        """For a store that others write to as well."""

    def close(self) -> None:
        """For a store that holds a file."""

    def about(self, state_name: Hashable) -> Mapping[Hashable, Any]:
        """The answers that are known for a state, by the name of the rest of the call."""
        if (entry := self._states.get(state_name)) is None:
            return _NOTHING
        self._states.move_to_end(state_name)
        return entry[1]

    def recall(self, question: Question) -> Any:
        """The answer, or `UNKNOWN`."""
        state_name, call_name = question.name
        answer = self.about(state_name).get(call_name, UNKNOWN)
        return answer if answer is UNKNOWN else self._private(question.kind, answer)

    def keep(self, question: Question, answer: Any) -> None:
        state_name, call_name = question.name
        if state_name not in self._states:
            state = question.args[0]
            self._states[state_name] = (
                _copied(state) if self._exact or not _is_hashable(state) else state,
                {},
            )
        known = self._states[state_name][1]
        self._size += call_name not in known
        known[call_name] = self._private(question.kind, answer)
        while self._size > self._cap and self._states:
            self._size -= len(self._states.popitem(last=False)[1][1])

    def discard(self, question: Question) -> None:
        state_name, call_name = question.name
        if state_name in self._states:
            self._size -= self._states[state_name][1].pop(call_name, UNKNOWN) is not UNKNOWN

    def forget(
        self, changed: Callable[[Any], object] | None, functions: Mapping[str, Any] | None = None
    ) -> None:
        """If `changed` raises, everything is forgotten: any of it may be stale.

        `functions` are those that answer from now on, of which a file keeps a record.
        """
        states, self._states = self._states, OrderedDict()
        self._size, self.era = 0, self.era + 1
        if changed is not None:
            for name in [name for name, (state, _) in states.items() if changed(state)]:
                del states[name]
            self._states, self._size = states, sum(len(known) for _, known in states.values())

    def _private(self, kind: str, answer: Any) -> Any:
        if kind == "evaluate":
            return self._private_edge(answer)
        if kind != "successors":
            return answer if _is_hashable(answer) else _copied(answer)
        if not self._exact and _is_hashable(edges := tuple(answer)):
            return edges
        return list(map(self._private_edge, answer))

    def _private_edge(self, edge: Any) -> Any:
        """A hashable part keeps its identity, unless it is a state that only a key vouches for."""
        if not isinstance(edge, tuple | list):
            return edge
        return tuple(
            part if _is_hashable(part) and (position or not self._exact) else _copied(part)
            for position, part in enumerate(edge)
        )


class Memory:
    """One query's use of the remembered answers."""

    def __init__(self, answers: Answers) -> None:
        answers.begin_query()
        self._answers, self.era = answers, answers.era
        self._goal_names: dict[int, tuple[Hashable, Any]] = {}  # Holding a goal reserves its id.

    def recall(self, question: Question) -> Any:
        """The answer, or `UNKNOWN`. A question is named here, before a call can change it."""
        question.name = self._answers.name_state(question.args[0]), self._name_call(question)
        return self._answers.recall(question)

    def knows_of(self, state: Any) -> bool:
        return bool(self._answers.about(self._answers.name_state(state)))

    def keep(self, question: Question, answer: Any) -> None:
        """The answer may come after the query has ended."""
        if self.era == self._answers.era:
            self._answers.keep(question, answer)

    def discard(self, question: Question) -> None:
        """Its answer was faulty, and the function may be corrected."""
        self._answers.discard(question)

    def _name_call(self, question: Question) -> Hashable:
        kind, args = question.kind, question.args
        if kind in ESTIMATES:  # Any change of the world may change one, so it holds for one era.
            if id(goal := args[1]) not in self._goal_names:
                self._goal_names[id(goal)] = by_value(goal), goal
            return kind, self.era, self._goal_names[id(goal)][0]
        if kind == "check":
            return kind, self._answers.name_state(args[1]), *map(name_of, args[2:])
        return kind, *map(name_of, args[1:])


def nothing_changed(state: Any) -> bool:
    """For an update that only sends the functions anew, so that a file keeps its estimates too."""
    return False


def is_path(remember: object) -> bool:
    return isinstance(remember, str | os.PathLike)


def answers_for(remember: Any, exact: bool, domain: Domain | None = None) -> Answers | None:
    """A file needs the domain, to tell whether it was made for another."""
    if remember is False or remember is None:
        return None
    if is_path(remember):
        from para.search.stored import StoredAnswers  # sqlite3 is slow to import.

        assert domain is not None
        return StoredAnswers(remember, exact, domain)
    if not hasattr(remember, "__index__"):
        raise TypeError(f"remember must be a whole number, a bool or a path, not {remember!r}")
    cap = DEFAULT_CAP if remember is True else count("remember", remember, 0)
    return Answers(cap, exact) if cap else None


def name_of(value: Any) -> Hashable:
    """Something hashable that stands for a state or an action."""
    return value if _is_hashable(value) else by_value(value)


def by_value(value: Any) -> Hashable:
    """A name that depends only on the content, and is the same in every run."""
    try:
        return _BY_VALUE, digest(value)
    except Exception:
        return object()  # It is never known again.


def _is_hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def _copied(value: Any) -> Any:
    try:
        return copy.deepcopy(value)
    except Exception:
        return value  # It holds something like a lock, which only threads can be given.
