"""The believed graph."""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from math import inf
from typing import Any

from para.core.graph import NO_ACTION, START, Graph
from para.core.inconsistency import graver, is_worth_a_warning
from para.core.numeric import at_most
from para.errors import while_expanding

NO_EDGE = 0  # Leads from the start to itself, so that the start needs no special case.


class BelievedGraph:
    """Numbers the guessed edges of a `Graph`, and keeps what checks have shown of them.

    Args:
        guess: Gives a state's guesses on the spot. Without it they are a need, as they are when
            the targets' estimates must be asked for.
        recall: Gives the true cost of each of a state's edges that an earlier query checked.
        recall_state: Says whether a state is valid, if that was known before any edge led to it.
        checks_edges: False if there is no `check`, so that a guess holds if its target is valid.

    Attributes:
        asked: The edges whose checks have been requested.
        dearer: Each edge that proved dearer than its guess, or absent, in the order of the answers.
        valid: The verdict on each state that has been tested.
        failures: How many checks and tests have gone against the guesses.
        awaited: How many checks a search has had to wait for.
        errors: What a state's guesses raised. That matters only once a way to it is checked.
        inconsistency: Describes the first checked edge on which the heuristic is inconsistent.
    """

    def __init__(
        self,
        graph: Graph,
        guess: Callable[[Any], Any] | None,
        recall: Callable[[int], dict[int, float]] | None = None,
        recall_state: Callable[[Any], bool | None] | None = None,
        checks_edges: bool = True,
    ) -> None:
        self.graph, self.guess, self._recall = graph, guess, recall
        self._recall_state, self._checks_edges = recall_state, checks_edges
        self.leaving: list[range | None] = graph.column(None)
        self._latest_into: list[int] = graph.column(NO_EDGE)
        self.earlier_into = [NO_EDGE]
        self.source, self.target = [START], [START]
        self.cost: list[float] = [0]
        self.unchecked = bytearray(1)
        self.asked: set[int] = set()
        self.dearer: list[int] = []
        self.valid: dict[int, bool] = {}
        self.awaited = self.failures = 0
        self.errors: dict[int, BaseException] = {}
        self.inconsistency: str | None = None

    def fetch(self, s: int) -> bool:
        """Store the guesses of s, if they can be had on the spot. Returns whether they are in."""
        if self.guess is None or s in self.errors:
            return False
        state = self.graph.states[s]
        try:
            self.store(s, self.guess(state))
        except Exception as error:
            self.errors[s] = while_expanding(error, state)
            return False
        return True

    def store(self, s: int, guesses: Sequence[Any]) -> None:
        graph, target, first = self.graph, self.target, len(self.source)
        try:
            graph.read(s, guesses, target, self.cost)
        except BaseException:
            del target[first:], self.cost[first:]
            raise
        count = len(target) - first
        if len({*target[first:]}) < count:
            count = self._merge_parallel(s, first)
        self.source += [s] * count
        self.unchecked += b"\1" * count
        self.leaving[s], graph.edges[s] = range(first, first + count), ()
        if self._recall_state is not None:
            self._apply_verdicts(first, self._recall_state)
        if self._recall is not None:  # So that the search never trusts a wall that is known.
            for e, cost in self._recall(s).items():
                self.cost[e], self.unchecked[e] = cost, 0

    def _merge_parallel(self, s: int, first: int) -> int:
        """One check answers for all the guesses between two states, so keep the cheapest."""
        if all(action is NO_ACTION for action in self.graph.actions.get(s, ())):
            edges = zip(self.target[first:], self.cost[first:], strict=True)
            cheapest = dict(sorted(edges, key=lambda edge: -edge[1]))
            self.target[first:], self.cost[first:] = cheapest, cheapest.values()
            self.graph.actions.pop(s, None)
        return len(self.target) - first

    def latest_into(self, t: int) -> int:
        """The last of the edges into a state. `earlier_into` links each to the one before."""
        if len(self.earlier_into) < len(self.source):
            self._link_new_edges()
        return self._latest_into[t]

    def _link_new_edges(self) -> None:
        """Most searches never ask for the edges into a state, so this waits until one does.

        They are linked, since a list for each state would slow the garbage collector.
        """
        latest, earlier = self._latest_into, self.earlier_into
        for e, t in enumerate(self.target[len(earlier) :], len(earlier)):
            earlier.append(latest[t])
            latest[t] = e

    def _apply_verdicts(self, first: int, recall_state: Callable[[Any], bool | None]) -> None:
        """Settle those of the edges from `first` on whose target decides them."""
        valid, states = self.valid, self.graph.states
        self._link_new_edges()
        for e, t in enumerate(self.target[first:], first):
            verdict = valid.get(t)
            is_new = verdict is None and not self.earlier_into[e]
            if is_new and (verdict := recall_state(states[t])) is not None:
                valid[t] = verdict
            if verdict is False:
                self.cost[e], self.unchecked[e] = inf, 0
            elif verdict and not self._checks_edges:
                self.unchecked[e] = 0

    def guessed(self, e: int) -> tuple[Any, ...]:
        """An unchecked edge as the domain gave it."""
        s, edge = self.source[e], (self.graph.states[self.target[e]], self.cost[e])
        if s not in self.graph.actions:
            return edge
        leaving = self.leaving[s]
        assert leaving is not None
        action = self.graph.actions[s][e - leaving.start]
        return edge if action is NO_ACTION else (*edge, action)

    def action_of(self, e: int) -> Any:
        return next(iter(self.guessed(e)[2:]), None)

    def settle(self, e: int, cost: float) -> None:
        """Take in an edge's true cost, which is infinite if the edge is absent."""
        if not at_most(cost, self.cost[e]):
            self.dearer.append(e)
            self.failures += 1
        self.cost[e], self.unchecked[e] = cost, 0
        # A heuristic may know more than the guesses, so only a checked edge counts against it.
        if self.source[e] in self.graph.inconsistent and not is_worth_a_warning(self.inconsistency):
            found = self.graph.inconsistency(self.source[e], self.target[e], cost)
            self.inconsistency = graver(self.inconsistency, found)

    def settle_state(self, t: int, is_valid: bool) -> None:
        """Take in the verdict on a state, with all that follows for the edges into it."""
        if t in self.valid:
            return
        self.valid[t] = is_valid
        self.failures += not is_valid
        if is_valid and self._checks_edges:
            return
        e = self.latest_into(t)
        while e:
            if is_valid:
                self.unchecked[e] = 0
            else:
                self.remove(e)
            e = self.earlier_into[e]

    def remove(self, e: int) -> None:
        """Take out an edge that touches an invalid state."""
        if self.cost[e] < inf:
            self.dearer.append(e)
        self.cost[e], self.unchecked[e] = inf, 0

    def checked_ways(self) -> tuple[list[float], list[int]]:
        """Each state's least cost by checked edges alone, and the edge that gives it."""
        starts, size = self.graph.starts, len(self.graph.states)
        g, via = [inf] * size, [NO_EDGE] * size
        g[: len(starts)] = [0] * len(starts)
        heap: list[tuple[float, int]] = [(0, s) for s in starts]
        while heap:
            g_s, s = heappop(heap)
            for e in (self.leaving[s] or ()) if g_s == g[s] else ():
                if not self.unchecked[e] and g_s + self.cost[e] < g[t := self.target[e]]:
                    g[t], via[t] = g_s + self.cost[e], e
                    heappush(heap, (g[t], t))
        return g, via

    def checks(self) -> list[tuple[Any, Any, bool]]:
        """Each edge that was checked, and whether it exists. A tested state is both its ends."""
        states, source, target, valid = self.graph.states, self.source, self.target, self.valid
        edges = [
            (states[source[e]], states[target[e]], self.cost[e] < inf)
            for e in (sorted(self.asked) if self._checks_edges else ())
            if not self.unchecked[e] and valid.get(source[e], True) and valid.get(target[e], True)
        ]
        return edges + [(states[s], states[s], valid[s]) for s in sorted(valid)]
