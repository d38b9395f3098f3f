"""Checks: the slow calls of a lazy search."""

from collections.abc import Mapping, Sequence
from math import inf
from time import perf_counter
from typing import Any

from para.core.lazy.search import LazySearch
from para.core.numeric import at_most, plain
from para.domain import Domain, actions_of
from para.engine.memory import Memory, Question, name_of
from para.engine.needs import Needs, explain
from para.errors import DomainError, brief
from para.workers.base import HAND_OVER, Task, Workers
from para.workers.failure import Failure

_OWN_TIME = 20e-6  # About what asking for one check costs, even with no worker to send it to.
_GRACE = 0.01  # Seconds of search before any check is made that might have been saved.
_ENOUGH_FAILURES = 16


class CheckNeeds(Needs):
    """A need is a guessed edge. This also tells the search what checks cost, so that it adapts."""

    _search: LazySearch
    guesses_cost_estimates = True

    def __init__(
        self,
        search: LazySearch,
        domain: Domain,
        memory: Memory | None,
        width: int,
        may_be_eager: bool,
    ) -> None:
        """`width` is how many checks a worker makes at once. With 0, only one is in flight."""
        super().__init__(search)
        self._memory, self._width, self._may_be_eager = memory, width, may_be_eager
        assert domain.actions is not None
        assert domain.evaluate is not None
        self._believed, self._min_edge_cost = search.graph, domain.min_edge_cost
        self._guess, self._check = domain.actions, domain.evaluate
        self._believed.fetch = self._fetch
        self._answered, self._guessed, self._searching = 0, 0, 1e-9
        self._at_once = False

    def advance(self, room: int, workers: Workers) -> Sequence[int]:
        search = self._search
        call = workers.call_time / self._answered if self._answered else workers.typical_call
        if call:
            expansion = self._searching / search.expansions if search.expansions else _OWN_TIME
            hand_over = _OWN_TIME if workers.inline else HAND_OVER
            search.price = (call / (workers.size if self._width else 1) + hand_over) / expansion
            search.side_by_side = workers.size * self._width or 1
        if workers.inline and self._may_be_eager and self._searching > _GRACE and not self._at_once:
            self._at_once = self._laziness_loses(call)
        search.by_edges = self._at_once = self._at_once and workers.inline
        began, before = perf_counter(), search.expansions
        needed = search.advance(room)
        if search.expansions > before:
            self._searching += perf_counter() - began
        if self._believed.postponed:  # Spare workers may estimate for the next states.
            self._look_ahead(room)
        return needed

    def store(self, s: int, edges: list[Any]) -> None:
        graph = self._believed
        graph.postponed.discard(s)
        if self.intake is None:
            graph.store(s, edges)
        else:
            super().store(s, edges)
        if self._memory is not None and (known := self._memory.about(graph.states[s])):
            self._recall(s, known)

    def is_held(self, need: int) -> bool:
        return False

    def withdraw(self, need: int) -> None:
        self._believed.asked.remove(need)
        self._search.charge(self._believed.source[need], -1)

    def tasks_for(self, need: int) -> list[Task]:
        graph = self._believed
        graph.asked.add(need)
        self._search.charge(graph.source[need], 1)
        return [(need, (graph.states[graph.source[need]], [graph.guessed(need)]))]

    def accept(self, key: Any, outcome: Any) -> int | None:
        e: int = key
        self._answered += 1
        if type(outcome) is Failure:
            self._search.fail(e, outcome.explained(f"raised while checking {self._name(e)}"))
        elif at_most(self._min_edge_cost, cost := outcome[0][1] if outcome[0] else inf):
            self._search.settle(e, cost)
        else:
            problem = f"costs {cost}, below min_edge_cost={self._min_edge_cost}"
            self._search.fail(e, DomainError(f"{self._name(e)} {problem}"))
        return e

    def question(self, key: Any, argument: Any) -> Question:
        state, [guess] = argument
        return Question(state, name_of(guess))

    def owner(self, key: Any) -> Any:
        return self._believed.source[key]

    def actions_in(self, tasks: list[Task]) -> list[Any]:
        return [action for _, (_, [guess]) in tasks for action in guess[2:]]

    def _laziness_loses(self, call: float) -> bool:
        """Whether guesses often fail, and checking all of a state's edges is as quick as asking."""
        graph, tree = self._believed, self._search.tree
        if graph.failed < _ENOUGH_FAILURES:
            return False
        degree = len(graph.target) / max(1, self._guessed)
        asked_for_each_state = min(degree, self._answered / max(1, self._answered - graph.failed))
        troubled = asked_for_each_state > 2 or tree.discarded > tree.closed
        return troubled and degree * call < 2 * asked_for_each_state * _OWN_TIME

    def _name(self, e: int) -> str:
        graph = self._believed
        source, target = graph.states[graph.source[e]], graph.states[graph.target[e]]
        return f"the edge from the state {brief(source)} to {brief(target)}"

    def _recall(self, s: int, known: Mapping[Any, list[Any]]) -> None:
        """Settle remembered edges before the search sees them, so it never trusts a known wall."""
        graph = self._believed
        for e in graph.leaving[s] or ():
            if (outcome := known.get(name_of(graph.guessed(e)))) is not None:
                cost = plain(outcome[0][1]) if outcome[0] else inf
                if at_most(self._min_edge_cost, cost):
                    graph.cost[e], graph.unchecked[e] = cost, 0

    def _look_ahead(self, room: int) -> None:
        graph, tree = self._believed, self._search.tree
        assert self.intake is not None
        for _, _, arrival, s in tree.open[: max(0, room)]:  # About the best, in a heap.
            unseen = graph.leaving[s] is None and s not in graph.postponed and s not in graph.faults
            if (
                unseen
                and tree.stamp[s] == arrival
                and s not in graph.goals
                and len(self.intake.asked) < room
            ):
                self.intake.guessed.add(s)
                self._fetch(s)

    def _fetch(self, s: int) -> bool:
        graph = self._believed
        if s in graph.postponed:
            assert self.intake is not None
            if s in self.intake.guessed and (edges := self.intake.resume(s)) is not None:
                self.store(s, edges)
            return s not in graph.postponed
        state = graph.states[s]
        self._guessed += 1
        try:
            guesses = actions_of(self._guess, state)
            if self._at_once:
                self.calls += len(guesses)
                edges = [edge for guess in guesses if (edge := self._check(state, guess))]
                graph.failed += len(guesses) - len(edges)
                graph.store_checked(s, edges)
            elif self.intake is None or self.intake.admit(s, guesses):
                self.store(s, guesses)
            else:
                graph.postponed.add(s)
                return False
        except Exception as error:
            graph.fail(s, explain(Failure(error), state))
        return True
