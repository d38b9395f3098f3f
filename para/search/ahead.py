"""Filling a batch of estimates with those of the states that lie beyond it."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from para.core.graph import Graph
from para.search.estimates import Estimates
from para.search.question import ANSWERED, Question

AHEAD = 2**62  # The needs from here up are those of states that have no number yet.


class Ahead:
    """Expands the states that still wait for their estimates, breadth first.

    A scout chooses by estimates, so it gets only one step further with each call of the model.
    This gets several. It stores nothing in the graph, and so changes no answer. When the search or
    its scout comes to such a state, that need takes over the questions.

    Args:
        ask: Raises the questions for the edges of a state.
        read: Gives the edges of a state, from the answers to those.
    """

    def __init__(
        self,
        graph: Graph,
        estimates: Estimates,
        ask: Callable[[Any], list[Question]],
        read: Callable[[Any, list[Question]], Sequence[Any]],
    ) -> None:
        self._graph, self._estimates, self._ask, self._read = graph, estimates, ask, read
        self._waiting = deque[Question]()  # An estimate of each state, the oldest first.
        estimates.on_new_state = self._waiting.append
        self._last_need = AHEAD
        self._unread: dict[int, Any] = {}  # States, by need.
        self._begun: dict[Any, tuple[int, list[Question]]] = {}

    @property
    def unclaimed(self) -> int:
        """How many of its states neither the search nor its scout has come to."""
        return len(self._begun)

    def pick(self) -> int | None:
        while self._waiting:
            state = (estimate := self._waiting.popleft()).args[0]
            # Once the guide is dropped, a state gets its number without that estimate.
            if estimate.stage != ANSWERED and state not in self._graph.numbers:
                self._last_need += 1
                self._unread[self._last_need] = state
                return self._last_need
        return None

    def questions(self, need: int) -> list[Question]:
        """Those of any state's need, whether `pick` gave it or not."""
        if need >= AHEAD:
            questions = self._ask(state := self._unread[need])
            self._begun[state] = need, questions
            return questions
        if (begun := self._begun.pop(state := self._graph.states[need], None)) is None:
            return self._ask(state)
        earlier, questions = begun
        self._unread.pop(earlier, None)
        self._graph.ledger.move(earlier, need)
        return questions

    def estimates(self, need: int, answered: list[Question]) -> list[Question]:
        """Those of the state's targets. They are given once, and not after it is taken over."""
        if need not in self._unread:
            return []
        return self._estimates.of_targets(self._read(self._unread.pop(need), answered))
