"""What the coordinator needs from a search, and what the searches over a `Graph` share."""

import enum
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import Any

from para.core.ends import each
from para.core.graph import START, Graph

STRIDE = 256  # Expansions in one `advance`, so that the coordinator sees a deadline in time.


class Phase(enum.Enum):
    RUNNING = enum.auto()  # `advance` has more to do.
    WAITING = enum.auto()  # Nothing can be done until a successor list arrives.
    AT_GOAL = enum.auto()  # The goal is safe.
    EXHAUSTED = enum.auto()  # There is no path.
    SPENT = enum.auto()  # `max_expansions` ran out.


class Algorithm(ABC):
    """One query's search, moved forward in short steps by whoever owns the clock."""

    phase = Phase.RUNNING
    expansions = 0
    max_expansions = sys.maxsize
    pairwise_calls = 0
    rename: Callable[[Any], Any] | None = None  # From the search's states to the user's.
    prunes = False  # Whether it may lose the optimum, so that a round's end proves nothing.
    hopeless = False  # There is no path, and the search goes on only for `closest`.
    inconsistency: str | None = None  # Describes the first inconsistent edge that was relaxed.

    @abstractmethod
    def advance(self, room: int) -> Sequence[int]:
        """Expand what is cached. Return the states to evaluate next, about `room` at most."""

    @abstractmethod
    def thaw(self, epsilon: float, w: float) -> None:
        """Begin another round."""

    @abstractmethod
    def best_path(self) -> tuple[list[Any], float]:
        """The path along the back-pointers and the sum of its edges, or ([], inf)."""

    def best_actions(self) -> list[Any] | None:
        """Those of the path that `best_path` has just given, if the search knows of any."""
        return None

    def closest(self) -> list[Any]:
        """The way to the reached state with the least heuristic, and then the least cost."""
        raise NotImplementedError

    @abstractmethod
    def lower_bound(self) -> float:
        """L, the least g + h over OPEN, BE and FROZEN. The optimum is never below it."""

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
    """A search that reads successor lists from a `Graph`, which others fill.

    Args:
        h: The estimates that order it, if not the heuristic's. It then proves nothing.
    """

    def __init__(
        self, graph: Graph, epsilon: float, w: float, h: list[float] | None = None
    ) -> None:
        self.graph, self.h = graph, graph.h if h is None else h
        self.epsilon, self.w = epsilon, w
        self.g: list[float] = graph.column(inf)
        self.bp: list[int] = graph.column(START)
        self.step: list[float] = graph.column(0)  # The cost of the edge from bp.
        self.round = 1
        self.closed_in: list[int] = graph.column(0)  # CLOSED is the states stamped with `round`.
        self.frozen: dict[int, None] = {}  # Ordered, so that timing cannot affect the next round.
        self.calls: list[int] = graph.column(0)  # Made for each state before its expansion.
        self.used_calls = 0  # Those made for states that were expanded.
        for s in graph.starts:
            self.g[s] = 0
        if not graph.states:
            self.phase = Phase.EXHAUSTED
        elif START in graph.goals:
            self.phase = Phase.AT_GOAL

    @abstractmethod
    def unexpanded(self) -> Iterable[int]:
        """OPEN, BE and FROZEN."""

    def confirmed(self) -> int:
        """How many of the expansions so far a serial search would have made too."""
        return self.expansions

    def needed_calls(self) -> float:
        """How many of the calls so far a serial search is known to make too."""
        return self.used_calls

    def charge(self, s: int, calls: int) -> None:
        """Hear of calls made for s."""
        if self.closed_in[s]:
            self.used_calls += calls
        else:
            self.calls[s] += calls

    def close_state(self, s: int) -> None:
        if not self.closed_in[s]:
            self.used_calls += self.calls[s]
        self.closed_in[s] = self.round
        self.expansions += 1

    def deliver(self, s: int) -> None:
        """Hear that the successor list of s is now cached."""

    def best_goal(self) -> int | None:
        reached = [s for s in self.graph.goals if self.g[s] < inf]
        return min(reached, key=self.g.__getitem__, default=None)

    def best_path(self) -> tuple[list[Any], float]:
        goal = self.best_goal()
        if goal is None:
            return [], inf
        chain = self.chain_to(goal)
        cost: float = 0
        for t in chain[1:]:
            cost += self.graph.true_cost(self.bp[t], t, self.step[t])
        return [self.graph.states[s] for s in chain], cost

    def best_actions(self) -> list[Any] | None:
        if not self.graph.actions or (goal := self.best_goal()) is None:
            return None
        return [self.graph.action(self.bp[t], t, self.step[t]) for t in self.chain_to(goal)[1:]]

    def closest(self) -> list[Any]:
        if not self.graph.states:  # Every start is a dead end.
            return list(each(self.graph.start)[:1])
        return [self.graph.states[s] for s in self.chain_to(self.nearest(self.g))]

    def nearest(self, g: Sequence[float]) -> int:
        """State numbers depend on timing, so they do not break ties."""
        reached = [(h, g_s, s) for s, (h, g_s) in enumerate(zip(self.graph.h, g)) if g_s < inf]  # noqa: B905
        least = min(reached)[:2]
        tied = [entry[2] for entry in reached if entry[0] == least[0] and entry[1] == least[1]]
        return min(tied, key=lambda s: repr(self.graph.states[s]))

    def chain_to(self, s: int) -> list[int]:
        chain, first_other = [s], len(self.graph.starts)
        while chain[-1] >= first_other:
            chain.append(self.bp[chain[-1]])
        return chain[::-1]

    def lower_bound(self) -> float:
        g, h = self.g, self.graph.h
        return min([g[s] + h[s] for s in self.unexpanded()], default=inf)

    def explored(self) -> list[Any]:
        return [state for s, state in enumerate(self.graph.states) if self.closed_in[s]]

    def has_frozen(self) -> bool:
        return bool(self.frozen)

    def meet_fault(self, s: int) -> None:
        """Raise the error kept for s, or note that the heuristic is inconsistent."""
        fault = self.graph.faults[s]
        if isinstance(fault, BaseException):
            raise fault
        self.inconsistency = self.inconsistency or fault
