"""What every algorithm offers, and what those that search a `Graph` share.

An algorithm never makes a slow call. It names a *need*, which is a number, and goes on when that
need has been met. In a graph, the need s is the successor list of the state s.
"""

from __future__ import annotations

import enum
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from math import inf
from typing import TYPE_CHECKING, Any, Protocol

from para.core.ends import each
from para.core.graph import START, Graph
from para.core.inconsistency import graver
from para.core.ledger import Ledger
from para.core.numeric import GREEDY

if TYPE_CHECKING:
    from collections.abc import Callable

STRIDE = 256  # Expansions in one `advance`, so that the driver sees a deadline in time.
_QUICK_SCAN = 20_000  # States, of which L is found in a few milliseconds.


class Phase(enum.Enum):
    RUNNING = enum.auto()  # `advance` has more to do.
    WAITING = enum.auto()  # Nothing can be done until a need is met.
    AT_GOAL = enum.auto()  # The goal is safe.
    EXHAUSTED = enum.auto()  # There is no path.
    SPENT = enum.auto()  # `max_expansions` ran out.


class Scout(Protocol):
    """Predicts an algorithm's needs, so that spare workers can meet them in advance."""

    def pick(self) -> int | None:
        """The most promising need that has not been met. It may have been picked before."""

    def deliver(self, need: int, /) -> None:
        """Hear that a need has been met."""


class Algorithm(ABC):
    """One query's search, moved forward in short steps by whoever owns the clock."""

    phase = Phase.RUNNING
    expansions = 0
    max_expansions = sys.maxsize
    pairwise_calls = 0
    failed_checks = 0
    rename: Callable[[Any], Any] | None = None  # From the search's states to the user's.
    prunes = False  # Whether it may lose the optimum, so that a round's end proves nothing.
    is_serial = False  # Whether it requires one need at a time, and names it until it is met.
    foresees = False  # Whether its scout has needs to pick already, while it is still running.
    hopeless = False  # There is no path, and the search goes on only for `closest`.
    inconsistency: str | None = None  # Describes the first inconsistent edge that was relaxed.

    @abstractmethod
    def advance(self, room: int) -> Sequence[int]:
        """Go on with what is known. Return the needs that are required, about `room` at most."""

    def deliver(self, need: int, /) -> None:  # noqa: B027
        """Hear that a need has been met."""

    def scout(self) -> Scout | None:
        """A new scout, if the algorithm has a use for one now."""
        return None

    def parent(self, need: int) -> int | None:
        """The need whose answer led to this one, if the algorithm keeps track of that."""
        return None

    def confirmed(self) -> int:
        """How many of the needs so far a serial search is expected to have too."""
        return self.expansions

    def confirmed_share(self) -> float:
        """The share of the required needs that a serial search is known to have too."""
        return 1

    @abstractmethod
    def thaw(self, epsilon: float, w: float) -> None:
        """Begin another round."""

    @abstractmethod
    def best_path(self) -> tuple[list[Any], float]:
        """The path along the back-pointers and the sum of its edges, or ([], inf)."""

    def best_cost(self) -> float:
        """No less than the cost of `best_path`. Asking changes nothing."""
        return self.best_path()[1]

    def best_actions(self) -> list[Any] | None:
        """Those of the path that `best_path` has just given, if the search knows of any."""
        return None

    def closest(self) -> list[Any]:
        """The way to the reached state with the least heuristic, and then the least cost."""
        raise NotImplementedError

    @abstractmethod
    def lower_bound(self) -> float:
        """L, the least g + h over OPEN, BE and FROZEN. The optimum is never below it."""

    def quick_lower_bound(self) -> float:
        """L, or something below it if L would take long to find."""
        return self.lower_bound()

    @abstractmethod
    def explored(self) -> list[Any]:
        """Every state expanded so far."""

    def checked(self) -> list[tuple[Any, Any, bool]]:
        """Each edge that a lazy search had checked, and whether it exists."""
        return []

    def renamed(self, states: list[Any]) -> list[Any]:
        return states if self.rename is None else list(map(self.rename, states))

    def close(self) -> None:  # noqa: B027
        """The query is over, and nothing more will be asked."""

    def has_frozen(self) -> bool:
        """Whether thawing at the same epsilon could improve anything."""
        return False


class GraphAlgorithm(Algorithm):
    """An algorithm that reads successor lists from a `Graph`, whose starts have been added.

    Args:
        h: The estimates that order it, if not the heuristic's. It then proves nothing.

    Attributes:
        goal: The goal state with the least g so far.
    """

    def __init__(
        self, graph: Graph, epsilon: float, w: float, h: list[float] | None = None
    ) -> None:
        self.graph, self.h = graph, graph.h if h is None else h
        self.ledger: Ledger = graph.ledger
        self.epsilon, self.w = epsilon, w
        self.g: list[float] = graph.column(inf)
        self.bp: list[int] = graph.column(START)
        self.step: list[float] = graph.column(0)  # The cost of the edge from bp.
        self.round = 1
        self.closed_in: list[int] = graph.column(0)  # CLOSED is the states stamped with `round`.
        self.frozen: dict[int, None] = {}  # Ordered, so that timing cannot affect the next round.
        self.goal = START if START in graph.goals else None
        for s in graph.starts:
            self.g[s] = 0
        if not graph.states:
            self.phase = Phase.EXHAUSTED
        elif self.goal is not None:
            self.phase = Phase.AT_GOAL

    @abstractmethod
    def unexpanded(self) -> Iterable[int]:
        """OPEN, BE and FROZEN."""

    def parent(self, need: int) -> int | None:
        return self.bp[need]

    def close_state(self, s: int) -> None:
        self.ledger.use(s)
        self.closed_in[s] = self.round
        self.expansions += 1

    def reach_goal(self, t: int) -> None:
        """Hear that the g of a goal state has dropped."""
        if self.goal is None or self.g[t] < self.g[self.goal]:
            self.goal = t

    def any_path_will_do(self) -> bool:
        """Whether this round asks for no bound, and has a path."""
        return self.goal is not None and self.epsilon == GREEDY

    def best_cost(self) -> float:
        """No less than the cost of `best_path`, and found at once."""
        return inf if self.goal is None else self.g[self.goal]

    def best_path(self) -> tuple[list[Any], float]:
        if self.goal is None:
            return [], inf
        chain = self.chain_to(self.goal)
        cost: float = 0
        for t in chain[1:]:
            cost += self.graph.true_cost(self.bp[t], t, self.step[t])
        return [self.graph.states[s] for s in chain], cost

    def best_actions(self) -> list[Any] | None:
        if not self.graph.actions or self.goal is None:
            return None
        chain = self.chain_to(self.goal)
        return [self.graph.action(self.bp[t], t, self.step[t]) for t in chain[1:]]

    def closest(self) -> list[Any]:
        if not self.graph.states:  # Every start is a dead end.
            return list(each(self.graph.start)[:1])
        return [self.graph.states[s] for s in self.chain_to(self.nearest())]

    def nearest(self) -> int:
        """The reached state with the least h, and then the least g."""
        pairs = zip(self.graph.h, self.g, strict=False)
        reached = [(h, g, s) for s, (h, g) in enumerate(pairs) if g < inf]
        least = min(reached)[:2]
        tied = [entry[2] for entry in reached if entry[:2] == least]
        # State numbers depend on the order of the answers, so they must not break ties.
        return min(tied, key=lambda s: repr(self.graph.states[s]))

    def chain_to(self, s: int) -> list[int]:
        chain, first_other = [s], len(self.graph.starts)
        while chain[-1] >= first_other:
            chain.append(self.bp[chain[-1]])
        return chain[::-1]

    def lower_bound(self) -> float:
        g, h = self.g, self.graph.h
        return min([g[s] + h[s] for s in self.unexpanded()], default=inf)

    def quick_lower_bound(self) -> float:
        is_quick = len(self.graph.states) <= _QUICK_SCAN or self.phase is Phase.EXHAUSTED
        return self.lower_bound() if is_quick else 0

    def explored(self) -> list[Any]:
        return [state for s, state in enumerate(self.graph.states) if self.closed_in[s]]

    def has_frozen(self) -> bool:
        return bool(self.frozen)

    def note_inconsistency(self, s: int) -> None:
        """Hear that a state with an inconsistent edge is being expanded."""
        self.inconsistency = graver(self.inconsistency, self.graph.inconsistent[s])
