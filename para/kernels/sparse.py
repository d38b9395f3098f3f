"""A graph in compressed sparse rows, as the kernels take it. This module needs no Numba."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SAMPLE = 4093


@dataclass
class Sparse:
    """The edges of node s are those from `offsets[s]` up to `offsets[s + 1]`.

    Attributes:
        points: A row of x, y, z for each node, scaled so that no edge costs less than the
            distance between its ends. It has no rows if there are no coordinates.
        whole: Whether the costs stand for integers, whose sums are then exact.
        rates: For a grid, whose points are cells: the least cost of a straight move, and what a
            diagonal move adds to that. For any other graph the first is negative.
    """

    offsets: NDArray[np.int64]
    targets: NDArray[np.int32]
    costs: NDArray[np.float64]
    points: NDArray[np.float64]
    whole: bool
    rates: tuple[float, float] = -1.0, 0.0
    spare_workspaces: list[Any] = field(default_factory=list)

    @property
    def nodes(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def degree(self) -> int:
        return int(np.diff(self.offsets).max(initial=0))

    @cached_property
    def typical_cost(self) -> float:
        """The mean cost of a sample of the edges, capped so that outliers cannot dominate it."""
        sample = self.costs[:: len(self.costs) // _SAMPLE + 1]
        sample = np.sort(sample[sample > 0])
        return float(min(sample.mean(), 4 * sample[len(sample) // 2])) if len(sample) else 1.0

    def scaled_step(self, expansions: int) -> int:
        """Fewer expansions on a dense graph, so that a step takes no longer than on a grid."""
        return min(expansions, 1 + 8 * expansions * self.nodes // (len(self.costs) or 1))


def compress(nodes: int, sources: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """The offsets for edges with these sources, and the order into which to put the edges."""
    offsets = np.zeros(nodes + 1, np.int64)
    np.cumsum(np.bincount(sources, minlength=nodes), out=offsets[1:])
    return offsets, np.argsort(sources, kind="stable")
