"""Search with a guide: an estimate that steers, but proves nothing."""

from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from math import inf
from typing import Any

from para.core.algorithm import STRIDE, GraphAlgorithm, Phase
from para.core.graph import START, Graph
from para.core.keyed.search import KeyedSearch
from para.core.numeric import at_most
from para.core.scout import Scouting
from para.core.serial import SerialSearch

Member = SerialSearch | KeyedSearch
LEAD = 2  # New states for the others, for each of the anchor's.


def pilot_weight(epsilon: float) -> float:
    """Halfway, which leaves room in epsilon for the guide's errors and the heuristic's."""
    return (1 + epsilon) / 2


class GuidedSearch(GraphAlgorithm):
    """Three serial searches take turns on one graph, so a state that one expanded is free to all.

    The *pilot* follows the guide to a path. The *prover*, plain A*, then raises L until that path
    is within epsilon of it. The *anchor* is the search that there would be without a guide. It gets
    a third of the new states, so a useless guide costs at most three times the calls.
    """

    def __init__(
        self, kind: Callable[..., Member], graph: Graph, epsilons: Sequence[float], w: float
    ) -> None:
        super().__init__(graph, epsilons[0], w)
        self._anchor, self._prover = kind(graph, self.epsilon, w), kind(graph, 1, 1)
        self._pilot = kind(graph, self.epsilon, pilot_weight(self.epsilon), graph.guidance)
        self.prunes, self._last_epsilon = self._anchor.prunes, epsilons[-1]
        self._goal = START if START in graph.goals else None
        self._cost = inf if self._goal is None else 0
        self._piloting = self._proving = True
        self._credit = LEAD
        graph.guide_errors = {}

    @property
    def second(self) -> Member:
        """Who has the turns that are not the anchor's."""
        if self._piloting:
            return self._pilot
        return self._prover if self._proving and self._goal is not None else self._anchor

    def advance(self, room: int) -> Sequence[int]:
        graph = self.graph
        self.phase = Phase.RUNNING
        for _ in range(STRIDE):
            if (turn := self._next_turn()) is None:
                self.phase = Phase.EXHAUSTED if self._goal is None else Phase.AT_GOAL
                break
            member, s = turn
            if self.closed_in[s] != self.round and self.expansions == self.max_expansions:
                self.phase = Phase.SPENT
                break
            if graph.edges[s] is None:
                self.phase = Phase.WAITING
                return () if graph.requested[s] else (s,)
            self._expand(member, s)
        return ()

    def thaw(self, epsilon: float, w: float) -> None:
        self.epsilon, self.w = epsilon, w
        self._anchor.thaw(epsilon, w)
        self._pilot.thaw(epsilon, pilot_weight(epsilon))
        self._piloting = self.graph.guide is not None
        self.round += 1
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        return self._anchor.unexpanded()

    def has_frozen(self) -> bool:
        return self._anchor.has_frozen()

    def lower_bound(self) -> float:
        return min(self._cost, max(self._anchor.lower_bound(), self._prover.lower_bound()))

    def best_goal(self) -> int | None:
        return self._goal

    def closest(self) -> list[Any]:
        def distance(member: Member) -> tuple[float, float]:
            s = member.nearest(member.g)
            return self.graph.h[s], member.g[s]

        members = self._anchor, self._pilot
        return (min(members, key=distance) if self.graph.states else self._anchor).closest()

    def scout(self, make: Callable[[Any], Scouting]) -> Scouting:
        return _Scouts(make, lambda: self._anchor, lambda: self.second)

    def _next_turn(self) -> tuple[Member, int] | None:
        """Who expands which state, or None if the round is over."""
        goals = self.graph.goals
        anchors = self._anchor.first()
        if anchors is None or anchors[3] in goals or anchors[0] >= self._cost:
            return None
        if self._proving and self._goal is not None:
            if self._is_proven():
                return None
            provers = self._prover.first()
            self._proving = self._proving and provers is not None and provers[3] not in goals
            if provers is not None and self._proving and self.closed_in[provers[3]]:
                return self._prover, provers[3]
        if self._piloting and ((pilots := self._pilot.first()) is None or pilots[3] in goals):
            self._piloting = False
            if self.epsilon == self._last_epsilon:
                self.graph.guide = None  # No more calls of it.
        if self._credit > 0 and (entry := self.second.first()) is not None:
            return self.second, entry[3]
        return self._anchor, anchors[3]

    def _is_proven(self) -> bool:
        prover = self._prover
        first = prover.first()
        if first is not None and not at_most(self._cost, self.epsilon * first[0]):
            return False
        if self.prunes or at_most(self._cost, self.epsilon * prover.lower_bound()):
            return True  # With a key it is proven only at that resolution, and `bound` knows.
        if prover.frozen:  # The heuristic is inconsistent, and these hold L down.
            prover.thaw(1, 1)
        return False

    def _expand(self, member: Member, s: int) -> None:
        # Speculation may have asked the guide about a state that comes up only after its last use.
        if (errors := self.graph.guide_errors) and self.graph.guide is not None:
            for t, _ in self.graph.edges_from(s):
                if t in errors:
                    raise errors[t]
        member.max_expansions = member.expansions + 1
        member.advance(0)
        if not self.closed_in[s]:
            self._credit = min(LEAD, self._credit + (LEAD if member is self._anchor else -1))
        if self.closed_in[s] != self.round:
            self.close_state(s)
        self.inconsistency = self.inconsistency or member.inconsistency
        if goals := self.graph.goals:
            for t, _ in self.graph.edges_from(s):
                if t in goals and member.g[t] < self._cost:
                    self._goal, self._cost = t, member.g[t]
                    self.bp, self.step = member.bp, member.step


class _Scouts:
    """A scout for each member that has turns, asked as often as that member."""

    def __init__(
        self,
        make: Callable[[Any], Scouting],
        anchor: Callable[[], Member],
        second: Callable[[], Member],
    ) -> None:
        self._make, self._turns = make, cycle([*[second] * LEAD, anchor])
        self._scouts: dict[Member, Scouting] = {}

    def pick(self) -> int | None:
        for _ in range(LEAD + 1):
            if (member := next(self._turns)()) not in self._scouts:
                self._scouts[member] = self._make(member)
            if (s := self._scouts[member].pick()) is not None:
                return s
        return None

    def deliver(self, need: int, /) -> None:
        for scout in self._scouts.values():
            scout.deliver(need)
