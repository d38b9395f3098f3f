"""The tests of single states, in a lazy domain that has an `is_valid`."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from typing import Any

from para.core.ends import each, valid_ends
from para.core.graph import Graph
from para.errors import DomainError
from para.functions.returned import truth
from para.search.answers import UNKNOWN, Memory, by_value
from para.search.question import ANSWERED, Question


class StateTests:
    """Has one question for each state, which all the edges that touch it share.

    Args:
        suffice: Whether there is no `check`, so that every guess between valid states holds.
        keeps_goals: Whether a goal may be invalid, as it may for `keep_closest`.
        aim: Points the search at another start and goal.
    """

    def __init__(
        self,
        graph: Graph,
        memory: Memory | None,
        suffice: bool,
        keeps_goals: bool,
        aim: Callable[[Any, Any], None],
    ) -> None:
        self._graph, self._memory, self.suffice = graph, memory, suffice
        self._keeps_goals, self._aim = keeps_goals, aim
        self._questions: dict[Hashable, Question] = {}
        self._names: dict[int, tuple[Hashable, Any]] = {}  # By id. Holding the state reserves it.

    def untested(self, states: Iterable[Any]) -> list[Question]:
        questions = {id(question): question for question in map(self._question, states)}
        return [question for question in questions.values() if question.stage != ANSWERED]

    def verdict(self, state: Any) -> bool | None:
        """None until its test is answered."""
        question = self._questions.get(self._name(state))
        if question is None or question.stage != ANSWERED:
            return None
        try:
            return truth(question.answer, state)
        except DomainError:
            if self._memory is not None:
                self._memory.discard(question)
            raise

    def recall(self, state: Any) -> bool | None:
        """The verdict of this query or of an earlier one, if there is any."""
        memory = self._memory
        if memory is not None and memory.knows_of(state):
            question = self._question(state)
            is_new = not question.number and not question.needs and question.stage != ANSWERED
            if is_new and (answer := memory.recall(question)) is not UNKNOWN:
                question.stage, question.answer = ANSWERED, answer
        with suppress(DomainError):  # It is raised if the search needs this state.
            return self.verdict(state)
        return None

    def of_ends(self) -> list[Question]:
        graph = self._graph
        return self.untested([*each(graph.start), *(each(graph.goal) if graph.names_goals else ())])

    def drop_invalid_ends(self) -> None:
        """Once the ends are tested. It raises if no start is left, or no goal."""
        graph = self._graph
        start, goal = valid_ends("start", graph.start, self.verdict), graph.goal
        if graph.names_goals and not self._keeps_goals:
            goal = valid_ends("goal", goal, self.verdict)
        if start is not graph.start or goal is not graph.goal:
            self._aim(start, goal)

    def _question(self, state: Any) -> Question:
        if (question := self._questions.get(name := self._name(state))) is None:
            question = self._questions[name] = Question("is_valid", (state,))
        return question

    def _name(self, state: Any) -> Any:
        """States with the same key may differ in validity, so their pickles tell them apart."""
        if self._graph.compares_states:
            return state
        if id(state) not in self._names:
            self._names[id(state)] = by_value(state), state
        return self._names[id(state)][0]
