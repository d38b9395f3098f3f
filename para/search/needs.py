"""From an algorithm's needs to questions, and from their answers to what the algorithm reads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from para.core.algorithm import Algorithm, Phase
from para.core.conditions import Conditions
from para.core.ends import each
from para.core.estimates import checked_estimate, checked_guidance
from para.core.graph import Graph, malformed
from para.core.lazy.edges import check_arguments, true_edge
from para.core.ledger import Ledger
from para.domain import Domain, actions_of, is_lazy, space_of
from para.errors import while_expanding
from para.functions.returned import as_list, truth
from para.search.ahead import AHEAD, Ahead
from para.search.estimates import Estimates
from para.search.question import ANSWERED, ESTIMATES, Question
from para.search.validity import StateTests

STARTS = -(2**62)  # The first need of a search in a graph: to have its starts numbered.


class Needs(ABC):
    """Knows one kind of domain. An `Exception` from it matters only once the need is required.

    To add a kind of slow call, subclass this. `questions` says which calls meet a need, `validate`
    checks an answer, and `settle` gives the answers to the algorithm. Name the function in
    `slow_functions` in `domain.py`. Every backend and `para.Search` then run it, with batches,
    budgets and `remember`. `checks.py` is an example.
    """

    algorithm: Algorithm
    conditions: Conditions
    ledger: Ledger
    tests: StateTests | None = None
    ahead: Ahead | None = None

    @abstractmethod
    def questions(self, need: int) -> list[Question]:
        """The calls that meet a need.

        With `tests`, it may first give tests of states, and is called again once they are answered.
        """

    @abstractmethod
    def settle(self, need: int, questions: list[Question]) -> list[Question]:
        """Give the answers to the algorithm, or return more questions that must be answered first.

        It is then called again, with the same arguments.
        """

    @abstractmethod
    def validate(self, question: Question, answer: Any) -> Any:
        """The answer in the form that `settle` takes, or a `DomainError`. It changes nothing."""

    def allow_ahead(self) -> None:  # noqa: B027
        """Set `ahead`, if a state of this domain can be expanded before it has its estimates."""

    def must_wait(self, need: int) -> bool:
        """Whether a speculative need is to be settled only once it is required."""
        return False

    def fail(self, need: int, error: BaseException) -> None:
        """Hear that a required need cannot be met. By default that ends the query."""
        raise error


class EdgeQuestions:
    """Asks for all the edges out of a state, in the way that its domain gives them."""

    def __init__(self, domain: Domain) -> None:
        self._actions, self._guessed = domain.actions, is_lazy(domain)
        self._keeps_actions = space_of(domain).actions() is None  # A built-in map names its own.

    def ask(self, state: Any) -> list[Question]:
        if self._actions is None:
            return [Question("successors", (state,))]
        try:
            actions = actions_of(self._actions, state)
            if self._guessed:
                return [check for guess in actions if (check := check_of(state, guess))]
        except Exception as error:
            while_expanding(error, state)
            raise
        return [Question("evaluate", (state, action)) for action in actions]

    def read(self, answered: list[Question]) -> Sequence[Any]:
        if self._actions is None:
            return answered[0].answer  # type: ignore[no-any-return]
        if self._guessed:
            edges = [true_edge(one.args[0], one.guess, one.answer) for one in answered]
            return [edge for edge in edges if edge is not None]
        found = [one for one in answered if one.answer is not None]
        if self._keeps_actions:
            return [_with_action(one.answer, one.args[1]) for one in found]
        return [one.answer for one in found]


class GraphNeeds(Needs):
    """A need is a state, whose edges are stored when they and their targets' estimates are in.

    Args:
        begin: Makes the algorithm, once the starts are numbered.
    """

    def __init__(
        self,
        domain: Domain,
        graph: Graph,
        estimates: Estimates | None,
        begin: Callable[[], Algorithm],
        tests: StateTests | None = None,
    ) -> None:
        self.graph, self.conditions, self.ledger = graph, graph.conditions, graph.ledger
        self.algorithm = _Unstarted(graph)
        self._estimates, self._begin, self.tests = estimates, begin, tests
        self._edges = EdgeQuestions(domain)

    def questions(self, need: int) -> list[Question]:
        if need != STARTS:
            if self.ahead is not None:
                return self.ahead.questions(need)
            return self._ask_edges(self.graph.states[need])
        if self.tests is not None:
            if untested := self.tests.of_ends():
                return untested
            self.tests.drop_invalid_ends()
        return []

    def settle(self, need: int, questions: list[Question]) -> list[Question]:
        if need == STARTS:
            return self._start()
        if self.ahead is not None and need >= AHEAD:
            return _unanswered(self.ahead.estimates(need, questions))
        edges = self._read_edges(need, questions)
        if self._estimates and (missing := _unanswered(self._estimates.of_targets(edges))):
            return missing
        self._store(need, edges)
        return []

    def allow_ahead(self) -> None:
        # With a key, only the estimates tell which of the many states in one place to expand.
        if self._estimates and self.graph.compares_states:
            self.ahead = Ahead(self.graph, self._estimates, self._ask_edges, self._read_ahead)

    def _ask_edges(self, state: Any) -> list[Question]:
        return self._edges.ask(state)

    def _read_ahead(self, state: Any, questions: list[Question]) -> Sequence[Any]:
        return self._edges.read(questions)

    def _read_edges(self, s: int, questions: list[Question]) -> Sequence[Any]:
        return self._edges.read(questions)

    def validate(self, question: Question, answer: Any) -> Any:
        kind, state = question.kind, question.args[0]
        if kind == "is_valid":
            return truth(answer, state)
        if kind in ESTIMATES:
            if kind == "guide":
                return checked_guidance(state, answer)
            return checked_estimate(state, answer, exact=False)
        if kind == "successors":
            edges = answer = list(as_list(answer, state))
        else:
            edge = true_edge(state, question.guess, answer) if kind == "check" else answer
            edges = [] if edge is None else [edge]
        if problem := malformed(state, edges, self.graph.compares_states):
            raise problem
        for target, cost, *_ in edges:
            self.graph.checked_cost(state, target, cost)
        return answer

    def must_wait(self, need: int) -> bool:
        return self.conditions.slow_estimates and need < AHEAD  # Storing edges calls the heuristic.

    def _store(self, s: int, edges: Sequence[Any]) -> None:
        self.graph.store(s, edges)

    def _start(self) -> list[Question]:
        if self._estimates and (missing := _unanswered(self._estimates.of_starts())):
            return missing
        if self.graph.add_starts():
            self.algorithm = self._begin()
        return []


class _Unstarted(Algorithm):
    """Stands in for the algorithm while the starts' estimates are being made."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def advance(self, room: int) -> Sequence[int]:
        self.phase = Phase.WAITING
        return (STARTS,)

    def thaw(self, epsilon: float, w: float) -> None:
        raise NotImplementedError

    def best_path(self) -> tuple[list[Any], float]:
        return [], float("inf")

    def closest(self) -> list[Any]:
        return list(each(self._graph.start)[:1])

    def lower_bound(self) -> float:
        return 0

    def explored(self) -> list[Any]:
        return []


def check_of(state: Any, guess: Any) -> Question | None:
    """The question that tests a guess, unless the guess itself says that there is no edge."""
    if (args := check_arguments(state, guess)) is None:
        return None
    question = Question("check", args, len(args))  # Only some edges may have an action.
    question.guess = guess
    return question


def are_tests(questions: list[Question]) -> bool:
    return bool(questions) and questions[0].kind == "is_valid"


def _unanswered(questions: list[Question]) -> list[Question]:
    return [question for question in questions if question.stage != ANSWERED]


def _with_action(edge: Any, action: Any) -> Any:
    """An edge of another shape is left as it is: it names its own action, or is an error."""
    return (*edge, action) if isinstance(edge, tuple | list) and len(edge) == 2 else edge
