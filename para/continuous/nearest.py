"""Nearest neighbours among the nodes of one tree."""

from collections.abc import Callable
from typing import Any

import numpy as np

from para.continuous.space import Box, Vector

_LONGEST_SCAN = 512  # Nodes that are not in the k-d tree, beyond a share of those that are.
_SCANNED_SHARE = 1 / 32
_CANDIDATES = 4
_LOOSENESS = 1  # A node twice as far as the nearest will do, which is far quicker to find.


class Nearest:
    """A k-d tree of the older nodes, and a scan of the newer ones.

    Args:
        belongs: Whether a node is still in the tree. Those that are not are dropped in time.

    Attributes:
        nodes: All that were added, and not yet dropped.
    """

    def __init__(self, box: Box, belongs: Callable[[int], bool]) -> None:
        self._box, self._belongs = box, belongs
        self._span = box.span * box.weights
        self._period = self._span * box.is_wrapped
        self.nodes: list[int] = []
        self._points = np.empty((64, box.size))
        self._kd_tree: Any = None
        self._indexed = 0

    def add(self, node: int, q: Vector) -> None:
        if len(self.nodes) - self._indexed > _LONGEST_SCAN + _SCANNED_SHARE * self._indexed:
            self._rebuild()
        if len(self.nodes) == len(self._points):
            self._points = np.concatenate([self._points, self._points])
        self._points[len(self.nodes)] = self._box.scaled(q)
        self.nodes.append(node)

    def to(self, q: Vector) -> int | None:
        """None if all the nodes near q have left the tree."""
        x, nodes = self._box.scaled(q), self.nodes
        best, least = None, np.inf
        if self._kd_tree is not None:
            distances, rows = self._kd_tree.query(x, _CANDIDATES, eps=_LOOSENESS)
            for distance, row in zip(distances.tolist(), rows.tolist(), strict=True):
                if row < self._indexed and self._belongs(nodes[row]):
                    best, least = nodes[row], distance * distance
                    break
        offsets = self._points[self._indexed : len(nodes)] - x
        if self._box.wrap:
            offsets -= self._period * np.round(offsets / self._span)
        squares = np.einsum("ij,ij->i", offsets, offsets)
        while len(squares) and squares[row := int(squares.argmin())] < least:
            node: int = nodes[self._indexed + row]
            if self._belongs(node):
                return node
            squares[row] = np.inf
        return best

    def _rebuild(self) -> None:
        from scipy.spatial import cKDTree  # Slow to import, and most searches end before this.

        rows = list(
            {node: row for row, node in enumerate(self.nodes) if self._belongs(node)}.values()
        )
        self.nodes = [self.nodes[row] for row in rows]
        self._indexed, points = len(rows), self._points[rows]
        self._points[: len(rows)] = points
        # SciPy wraps every axis or none, so the others get a period that nothing can reach across.
        periods = np.where(self._box.is_wrapped, self._span, 3 * self._span)
        wraps = bool(self._box.wrap)
        self._kd_tree = cKDTree(
            points % periods if wraps else points,
            boxsize=periods if wraps else None,
            balanced_tree=False,
        )
