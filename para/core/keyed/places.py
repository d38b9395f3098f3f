"""The part that lets a search expand only one of the states that have the same key."""

from __future__ import annotations

from math import inf
from typing import TYPE_CHECKING

from para.core.numeric import at_most

if TYPE_CHECKING:
    from para.core.keyed.graph import KeyedGraph


class Places:
    """Of the states of one place, a round expands only the first that it takes from OPEN.

    A later one is FROZEN for the next round if it is cheaper, and otherwise pruned. A pruned state
    may have led to the optimum, so its g + h stays in L for good.

    Attributes:
        frozen: The FROZEN states, each with its g + h.
        taken: If a scout has made this a list, each expanded state is added to it.
    """

    def __init__(self, graph: KeyedGraph) -> None:
        self.graph, self.rank = graph, graph.rank
        self.frozen: dict[int, float] = {}
        self.taken: list[int] | None = None
        self._round = 1
        self._winners: dict[int, tuple[int, float]] = {}  # By place: the last round, and its g.
        self._least_pruned: float = inf

    def is_beaten(self, s: int, g: float) -> bool:
        """Whether this round will not expand s, because of another state of its place."""
        winner = self._winners.get(self.graph.place[s])
        if winner is None or s in self.graph.goals:
            return False
        return winner[0] == self._round or at_most(winner[1], g)

    def admits(self, s: int, g: float) -> bool:
        """Whether s may be in OPEN. If not, it is FROZEN or pruned."""
        if not self.is_beaten(s, g):
            return True
        if at_most(self._winners[self.graph.place[s]][1], g):
            self._least_pruned = min(self._least_pruned, g + self.graph.h[s])
        else:
            self.frozen[s] = g + self.graph.h[s]
        return False

    def take(self, s: int, g: float) -> None:
        """Hear that s is being expanded."""
        self.graph.require_unchanged(s)
        self._winners[self.graph.place[s]] = self._round, g
        if self.taken is not None:
            self.taken.append(s)

    def thaw(self) -> None:
        self.frozen.clear()
        self._round += 1

    def lower_bound(self) -> float:
        """The least g + h of the states that were not admitted."""
        return min([self._least_pruned, *self.frozen.values()])
