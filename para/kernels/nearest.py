"""The distance to the nearest of many goals, by a k-d tree with a box around each node's goals.

This is plain Python that Numba can also compile, so that the Python search and the compiled one
use the same heuristic.

The tree is a flat array. Node 1 is the root, node i has the children 2i and 2i + 1, and a leaf is
one goal. A node is four lower limits and then four upper ones, on x, y and z in space. On a grid
they are on x, y, x + y and x - y, so that a diagonal wall of goals has a tight box too.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.core.numeric import HUGE

BoxDistance = Callable[[Any, int, float, float, float, float], float]
NO_TREE = np.empty(0)
FEW = 16  # In Python, looping over up to this many goals is as quick as the tree.


def tree_in_space(points: NDArray[Any]) -> NDArray[np.float64]:
    return _tree(np.column_stack([points, np.zeros(len(points))]), 3)


def tree_on_grid(x: NDArray[Any], y: NDArray[Any]) -> NDArray[np.float64]:
    return _tree(np.column_stack([x, y, x + y, x - y]).astype(np.float64), 2)


def _tree(points: NDArray[np.float64], axes: int) -> NDArray[np.float64]:
    """Each node is split at the median of the widest of the first `axes`."""
    depth = (len(points) - 1).bit_length()
    points = points[np.arange(2**depth) % len(points)]
    boxes = np.zeros((2 * len(points), 8))
    for level in range(depth + 1):
        nodes = 2**level
        groups = points.reshape(nodes, -1, 4)
        low, high = groups.min(axis=1), groups.max(axis=1)
        boxes[nodes : 2 * nodes, :4], boxes[nodes : 2 * nodes, 4:] = low, high
        keys = groups[np.arange(nodes), :, (high - low)[:, :axes].argmax(axis=1)]
        order = keys.argpartition(keys.shape[1] // 2, axis=1)
        points = groups[np.arange(nodes)[:, None], order]
    return boxes.ravel()


def box_distance_on_grid(
    tree: Any, node: int, x: float, y: float, unit: float, extra: float
) -> float:
    i = 8 * node
    dx = max(tree[i] - x, x - tree[i + 4], 0.0)
    dy = max(tree[i + 1] - y, y - tree[i + 5], 0.0)
    rising = max(tree[i + 2] - (x + y), x + y - tree[i + 6])
    falling = max(tree[i + 3] - (x - y), x - y - tree[i + 7])
    longer = max(dx, dy)
    distance: float = longer * unit + (max(dx + dy, rising, falling) - longer) * extra
    return distance


def box_distance_in_space(tree: Any, node: int, x: float, y: float, z: float, _: float) -> float:
    i = 8 * node
    dx = max(tree[i] - x, x - tree[i + 4], 0.0)
    dy = max(tree[i + 1] - y, y - tree[i + 5], 0.0)
    dz = max(tree[i + 2] - z, z - tree[i + 6], 0.0)
    distance = math.sqrt(dx * dx + dy * dy + dz * dz)
    if not 1e-140 < distance < 1e140:  # The squares may have left the range of floats.
        scale = 2.0**-600 if distance > 1 else 2.0**600
        distance = math.sqrt((dx * scale) ** 2 + (dy * scale) ** 2 + (dz * scale) ** 2) / scale
    return min(distance, HUGE)


def tree_search(distance: BoxDistance) -> Callable[[Any, float, float, float, float], float]:
    """Make a function that finds the distance to the nearest leaf, and allocates nothing."""

    def least(tree: Any, x: float, y: float, a: float, b: float) -> float:
        leaves, best = len(tree) // 16, math.inf
        node, bound = 1, distance(tree, 1, x, y, a, b)
        pending = 0  # Bit i says that the sibling of the node's i-th ancestor awaits a visit.
        while True:
            if bound < best and node < leaves:
                left = distance(tree, 2 * node, x, y, a, b)
                right = distance(tree, 2 * node + 1, x, y, a, b)
                node, bound = 2 * node + (right < left), min(left, right)
                pending = 2 * pending + (max(left, right) < best)
                continue
            best = min(best, bound)
            if pending == 0:
                return best
            while pending & 1 == 0:
                node, pending = node >> 1, pending >> 1
            node, pending = node ^ 1, pending ^ 1
            bound = distance(tree, node, x, y, a, b)

    return least


least_on_grid = tree_search(box_distance_on_grid)
least_in_space = tree_search(box_distance_in_space)
