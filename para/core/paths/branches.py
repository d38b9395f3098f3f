"""The sets of paths that are still to come, and the steps of the searches in them."""

from __future__ import annotations

from math import inf

ORIGIN = -1  # Stands before the starts, so that paths may part at their very first state.


class Step:
    """The last state of a way from `ORIGIN`.

    Attributes:
        edge: The number of the edge into it in a lazy domain, and otherwise that edge's cost.
        is_checked: In a lazy domain, whether the whole way is known to be real, at the cost g.
    """

    __slots__ = ("before", "edge", "g", "is_checked", "state")

    def __init__(self, state: int, g: float, before: Step | None, edge: float) -> None:
        self.state, self.g, self.before, self.edge = state, g, before, edge
        self.is_checked = before is None or before.before is None

    def way(self) -> list[Step]:
        """From the start to here."""
        steps, step = [], self
        while step.before is not None:
            steps.append(step)
            step = step.before
        return steps[::-1]


class Branch:
    """The paths that follow an earlier one up to `fork`, and go from there to no place in `taken`.

    Args:
        positions: Of each place on the earlier path. Those up to `depth` would make a loop.

    Attributes:
        closed: The g with which this branch has expanded each place.
    """

    __slots__ = ("closed", "depth", "fork", "is_over", "positions", "taken")

    def __init__(
        self, fork: Step, positions: dict[int, int], depth: int, taken: frozenset[int]
    ) -> None:
        self.fork, self.positions, self.depth, self.taken = fork, positions, depth, taken
        self.closed: dict[int, float] = {}
        self.is_over = False

    def allows(self, before: Step, place: int) -> bool:
        if self.positions.get(place, inf) <= self.depth:
            return False
        return before is not self.fork or place not in self.taken

    def afresh(self) -> Branch:
        """The same paths, with nothing searched. This branch's entries in OPEN no longer count."""
        self.is_over, self.closed = True, {}
        return Branch(self.fork, self.positions, self.depth, self.taken)

    def without(self, way: list[Step], places: list[int]) -> list[Branch]:
        """Branches that hold this one's other paths: one for each place where they can leave it."""
        self.is_over, self.closed = True, {}
        positions = {place: position for position, place in enumerate(places)}
        first = Branch(self.fork, positions, self.depth, self.taken | {places[self.depth + 1]})
        return [first] + [
            Branch(way[depth], positions, depth, frozenset({places[depth + 1]}))
            for depth in range(self.depth + 1, len(way) - 1)
        ]
