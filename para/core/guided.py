"""Search with a guide: an estimate that steers, but proves nothing."""

from collections.abc import Callable, Iterable, Sequence
from itertools import cycle
from math import inf
from typing import Any

from para.core.algorithm import STRIDE, GraphAlgorithm, Phase, Scout
from para.core.graph import Graph
from para.core.inconsistency import graver
from para.core.lazy.search import LazySearch
from para.core.numeric import GREEDY, at_most
from para.core.serial import SerialSearch

Member = SerialSearch | LazySearch
LEAD = 2  # The effort that the others may spend for each unit of the anchor's.
_FINISHED = Phase.AT_GOAL, Phase.EXHAUSTED


def pilot_weight(epsilon: float) -> float:
    """Halfway, which leaves room in epsilon for the guide's errors and the heuristic's."""
    return (1 + epsilon) / 2


class GuidedSearch(GraphAlgorithm):
    """Three searches of one kind take turns on one graph, so each answer serves all of them.

    The *pilot* follows the guide to a path. The *prover*, plain A*, then raises L until that path
    is within epsilon of it. The *anchor* is the search that there would be without a guide. It gets
    a third of the effort, so a useless guide costs about three times the calls at most.

    Args:
        member: Makes a search from an epsilon, a w and perhaps the estimates that order it.
        effort: How much the searches have spent, given how many states they have expanded.
    """

    is_serial = True

    def __init__(
        self,
        graph: Graph,
        epsilons: Sequence[float],
        w: float,
        member: Callable[..., Member],
        effort: Callable[[int], float] = float,
    ) -> None:
        super().__init__(graph, epsilons[0], w)
        self._anchor, self._prover = member(self.epsilon, w), member(1, 1)
        self._pilot = member(self.epsilon, pilot_weight(self.epsilon), graph.guidance)
        self.prunes, self._last_epsilon = self._anchor.prunes, epsilons[-1]
        self._finder, self._cost = self._anchor, self._anchor.best_cost()  # Of the best path.
        self._turn: Member | None = None  # A member keeps the turn for as long as it waits.
        self._effort, self._states_expanded = effort, 0
        self._credit: float = LEAD  # What the pilot or the prover may still spend.

    @property
    def second(self) -> Member:
        """Who has the turns that are not the anchor's."""
        if self._pilot.phase not in _FINISHED:
            return self._pilot
        proving = self._cost < inf and self._prover.phase not in _FINISHED
        return self._prover if proving else self._anchor

    @property
    def failed_checks(self) -> int:  # type: ignore[override]
        return self._anchor.failed_checks

    def advance(self, room: int) -> Sequence[int]:
        for _ in range(STRIDE):
            if self._turn is None and self._round_is_over():
                self.phase = Phase.EXHAUSTED if self._cost == inf else Phase.AT_GOAL
                return ()
            needs = self._take_turn(self._turn or self._next_member())
            if self.phase is not Phase.RUNNING:
                return needs
        return ()

    def scout(self) -> Scout:
        return _Scouts(lambda: self._anchor, lambda: self.second)

    def parent(self, need: int) -> None:
        return None

    def confirmed(self) -> int:
        members = self._anchor, self._pilot, self._prover
        return min(self.expansions, sum([member.confirmed() for member in members]))

    def thaw(self, epsilon: float, w: float) -> None:
        self.epsilon, self.w = epsilon, w
        self._anchor.thaw(epsilon, w)
        if self.graph.guide is not None:
            self._pilot.thaw(epsilon, pilot_weight(epsilon))
        self.round += 1
        self.phase = Phase.RUNNING

    def unexpanded(self) -> Iterable[int]:
        return self._anchor.unexpanded()

    def has_frozen(self) -> bool:
        return self._anchor.has_frozen()

    def lower_bound(self) -> float:
        return min(self._cost, max(self._anchor.lower_bound(), self._prover.lower_bound()))

    def best_cost(self) -> float:
        return self._cost

    def best_path(self) -> tuple[list[Any], float]:
        return self._finder.best_path()

    def best_actions(self) -> list[Any] | None:
        return self._finder.best_actions()

    def checked(self) -> list[tuple[Any, Any, bool]]:
        return self._anchor.checked()

    def closest(self) -> list[Any]:
        def distance(member: Member) -> tuple[float, float]:
            s = member.nearest()
            return self.graph.h[s], member.g[s]

        members = self._anchor, self._pilot
        return (min(members, key=distance) if self.graph.states else self._anchor).closest()

    def _next_member(self) -> Member:
        proving = self._cost < inf and self._prover.phase not in _FINISHED
        if proving and (s := self._prover.first()) is not None and self.closed_in[s]:
            return self._prover  # That state has been paid for, so this raises L at no cost.
        return self.second if self._credit > 0 else self._anchor

    def _round_is_over(self) -> bool:
        if self._anchor.phase in _FINISHED:
            return True
        if self._cost == inf:
            return False
        return self.epsilon == GREEDY or self._anchor.least_f() >= self._cost or self._is_proven()

    def _is_proven(self) -> bool:
        prover = self._prover
        if not at_most(self._cost, self.epsilon * prover.least_f()):
            return False
        if self.prunes or at_most(self._cost, self.epsilon * prover.lower_bound()):
            return True  # With a key it is proven only at that resolution, and `bound` knows.
        if prover.has_frozen():  # The heuristic is inconsistent, and these hold L down.
            prover.thaw(1, 1)
        return False

    def _take_turn(self, member: Member) -> Sequence[int]:
        """Let a member expand one state. A state counts once in a round, whoever expands it."""
        effort = self._effort(self._states_expanded)
        s, expansions = member.first(), member.expansions
        counts = s is not None and self.closed_in[s] != self.round
        affordable = not counts or self.expansions < self.max_expansions
        member.max_expansions = expansions + affordable
        needs = member.advance(0)
        if s is not None and counts and member.expansions > expansions:
            self._states_expanded += not self.closed_in[s]
            self.close_state(s)
        self._charge(member, self._effort(self._states_expanded) - effort)
        self._hear_from(member)
        waits = member.phase is Phase.WAITING
        self._turn = member if waits else None
        if member.phase is Phase.SPENT and not affordable:
            self.phase = Phase.SPENT
        else:
            self.phase = Phase.WAITING if waits else Phase.RUNNING
        return needs

    def _charge(self, member: Member, effort: float) -> None:
        if member is not self._anchor:
            self._credit -= effort
        elif member is self.second:  # Nobody else wants a turn, so nobody saves up for one.
            self._credit = LEAD
        else:
            self._credit += LEAD * effort

    def _hear_from(self, member: Member) -> None:
        self.inconsistency = graver(self.inconsistency, member.inconsistency)
        self.hopeless = self._anchor.hopeless
        if (cost := member.best_cost()) < self._cost:
            self._finder, self._cost = member, cost
        if self._pilot.phase in _FINISHED and self.epsilon == self._last_epsilon:
            self.graph.guide = None  # Nothing more will be ordered by it, so spare its calls.
            self.ledger.guide_is_followed = False


class _Scouts:
    """A scout for each member that has turns, asked as often as that member has them."""

    def __init__(self, anchor: Callable[[], Member], second: Callable[[], Member]) -> None:
        self._turns = cycle([*[second] * LEAD, anchor])
        self._scouts: dict[Member, Scout] = {}

    def pick(self) -> int | None:
        for _ in range(LEAD + 1):
            if (member := next(self._turns)()) not in self._scouts:
                self._scouts[member] = member.scout()
            if (need := self._scouts[member].pick()) is not None:
                return need
        return None

    def deliver(self, need: int, /) -> None:
        for scout in self._scouts.values():
            scout.deliver(need)
