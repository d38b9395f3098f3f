"""The needs of a lazy search."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from para.core.algorithm import Algorithm
from para.core.graph import Graph
from para.core.lazy.edges import true_edge
from para.core.lazy.graph import BelievedGraph
from para.core.numeric import at_most
from para.domain import Domain
from para.errors import DomainError, brief, while_expanding
from para.search.answers import UNKNOWN, Memory
from para.search.estimates import Estimates
from para.search.needs import STARTS, GraphNeeds, check_of
from para.search.question import Question


class LazyNeeds(GraphNeeds):
    """The need ~e is the check of the edge e.

    A state's guesses are cheap, and are a need only if their targets' estimates are slow.
    """

    def __init__(
        self,
        domain: Domain,
        graph: Graph,
        estimates: Estimates | None,
        begin: Callable[[BelievedGraph], Algorithm],
        memory: Memory | None,
    ) -> None:
        assert domain.actions is not None
        self._guess: Callable[[Any], Any] = domain.actions
        self._min_edge_cost = domain.min_edge_cost
        self._guesses: dict[int, list[Any]] = {}  # Of the states that wait for estimates.
        # With a key the order of expansions decides the path, so no answer may come out of turn.
        self._in_turn = not graph.compares_states
        recall = None if memory is None or self._in_turn else partial(self._recall, memory)
        self._believed = BelievedGraph(graph, None if estimates else self._guess, recall)
        super().__init__(domain, graph, estimates, partial(begin, self._believed))

    def questions(self, need: int) -> list[Question]:
        if need >= 0 or need == STARTS:
            return []
        self._believed.asked.add(~need)
        return [self._check(~need)]

    def settle(self, need: int, questions: list[Question]) -> list[Question]:
        if not questions:
            return super().settle(need, questions)
        self._believed.settle(~need, self._true_cost(questions[0], questions[0].answer))
        return []

    def _read_edges(self, s: int, questions: list[Question]) -> Sequence[Any]:
        if s not in self._guesses:
            self._guesses[s] = self._guess(self.graph.states[s])
        return self._guesses[s]

    def validate(self, question: Question, answer: Any) -> Any:
        if question.kind != "check":
            return super().validate(question, answer)
        self._true_cost(question, answer)
        return answer

    def must_wait(self, need: int) -> bool:
        return self._in_turn and need < 0

    def fail(self, need: int, error: BaseException) -> None:
        """A state that only guesses lead to may not be real, so its error is kept for now."""
        if need < 0:
            raise error
        self._believed.errors[need] = while_expanding(error, self.graph.states[need])

    def _store(self, s: int, edges: Sequence[Any]) -> None:
        self._believed.store(s, edges)
        del self._guesses[s]

    def _check(self, e: int) -> Question:
        believed = self._believed
        question = check_of(self.graph.states[believed.source[e]], believed.guessed(e))
        assert question is not None
        return question

    def _true_cost(self, check: Question, verdict: Any) -> float:
        edge = true_edge(check.args[0], check.guess, verdict)
        if at_most(self._min_edge_cost, cost := inf if edge is None else edge[1]):
            return cost
        raise DomainError(
            f"the edge from the state {brief(check.args[0])} to {brief(check.args[1])} costs "
            f"{cost}, below min_edge_cost={self._min_edge_cost}"
        )

    def _recall(self, memory: Memory, s: int) -> dict[int, float]:
        costs = {}
        if memory.knows_of(self.graph.states[s]):
            for e in self._believed.leaving[s] or ():
                if (verdict := memory.recall(check := self._check(e))) is not UNKNOWN:
                    with suppress(DomainError):  # It is raised if the search needs this edge.
                        costs[e] = self._true_cost(check, verdict)
        return costs
