"""The needs of the searches in a lazy domain."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from para.core.algorithm import Algorithm
from para.core.graph import Graph, malformed
from para.core.lazy.edges import Guesses, true_edge
from para.core.lazy.graph import BelievedGraph
from para.core.numeric import at_most
from para.domain import Domain
from para.errors import DomainError, brief, while_expanding
from para.search.answers import UNKNOWN, Memory
from para.search.estimates import Estimates
from para.search.needs import STARTS, GraphNeeds, check_of
from para.search.question import Question
from para.search.validity import StateTests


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
        tests: StateTests | None = None,
    ) -> None:
        assert isinstance(domain.actions, Guesses)
        self._guess: Callable[[Any], Any] = domain.actions.of
        self._min_edge_cost = domain.min_edge_cost
        self._guesses: dict[int, list[Any]] = {}  # Of the states that wait for estimates.
        # With a key the order of expansions decides the path, so no answer may come out of turn.
        self._in_turn = not graph.compares_states
        recall = None if memory is None or self._in_turn else partial(self._recall, memory)
        recall_state = None if tests is None or self._in_turn else tests.recall
        self._checks_edges = tests is None or not tests.suffice
        self._believed = BelievedGraph(
            graph,
            None if estimates else self._guess,
            recall if self._checks_edges else None,
            recall_state,
            self._checks_edges,
        )
        super().__init__(domain, graph, estimates, partial(begin, self._believed), tests)

    def questions(self, need: int) -> list[Question]:
        if need >= 0 or need == STARTS:
            return super().questions(need)
        self._believed.asked.add(e := ~need)
        if self.tests is not None:
            # A speculative check waits for its source too, so `check` sees no invalid state.
            ends = [self.graph.states[s] for s in self._ends(e)]
            if False in map(self.tests.verdict, ends):
                return []
            if (untested := self.tests.untested(ends)) or self.tests.suffice:
                return untested
        return [self._check(e)]

    def settle(self, need: int, questions: list[Question]) -> list[Question]:
        if need >= 0 or need == STARTS:
            return super().settle(need, questions)
        believed, e = self._believed, ~need
        if questions:
            believed.settle(e, self._true_cost(questions[0], questions[0].answer))
        if self.tests is not None:
            verdicts = {s: self.tests.verdict(self.graph.states[s]) for s in self._ends(e)}
            for s, verdict in verdicts.items():
                if verdict is not None:
                    believed.settle_state(s, verdict)
            if False in verdicts.values():
                believed.remove(e)
            elif not questions:
                believed.settle(e, self._true_cost(self._check(e), True))
        return []

    def _ends(self, e: int) -> tuple[int, int]:
        return self._believed.source[e], self._believed.target[e]

    def _ask_edges(self, state: Any) -> list[Question]:
        return []

    def _read_ahead(self, state: Any, questions: list[Question]) -> Sequence[Any]:
        return self._guess(state)  # type: ignore[no-any-return]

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
        believed, costs = self._believed, {}
        if memory.knows_of(self.graph.states[s]):
            for e in believed.leaving[s] or ():
                if self.tests is not None and not believed.valid.get(believed.target[e]):
                    continue  # A check says nothing of its target, which may have changed since.
                if (verdict := memory.recall(check := self._check(e))) is not UNKNOWN:
                    with suppress(DomainError):  # It is raised if the search needs this edge.
                        costs[e] = self._true_cost(check, verdict)
        return costs


class EagerTestedNeeds(GraphNeeds):
    """For any other algorithm: all of a state's targets are tested, and then its edges checked."""

    tests: StateTests

    def __init__(
        self,
        domain: Domain,
        graph: Graph,
        estimates: Estimates | None,
        begin: Callable[[], Algorithm],
        tests: StateTests,
    ) -> None:
        super().__init__(domain, graph, estimates, begin, tests)
        self._checks: dict[int, list[Question]] = {}  # Of the states whose edges are not stored.

    def questions(self, need: int) -> list[Question]:
        if need == STARTS:
            return super().questions(need)
        if (checks := self._checks.get(need)) is None:
            checks, graph = super().questions(need), self.graph
            guesses = [check.guess for check in checks]
            if problem := malformed(graph.states[need], guesses, graph.compares_states):
                raise problem
            self._checks[need] = checks
        if untested := self.tests.untested([check.args[1] for check in checks]):
            return untested
        checks = self._checks[need] = [one for one in checks if self.tests.verdict(one.args[1])]
        return [] if self.tests.suffice else checks

    def allow_ahead(self) -> None:
        """Here a state's edges take two turns, of tests and of checks, and `Ahead` has only one."""

    def _read_edges(self, s: int, questions: list[Question]) -> Sequence[Any]:
        if self.tests.suffice:
            return [check.guess for check in self._checks[s]]
        return super()._read_edges(s, questions)

    def _store(self, s: int, edges: Sequence[Any]) -> None:
        super()._store(s, edges)
        del self._checks[s]
