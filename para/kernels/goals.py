"""The searches of `nearest.py`, compiled."""

from typing import Any

from para.kernels import nearest
from para.kernels.jit import inlined, kernel

_LEAST = "f8(f8[::1], f8, f8, f8, f8)"
_on_grid = inlined(nearest.tree_search(inlined(nearest.box_distance_on_grid)))
_in_space = inlined(nearest.tree_search(inlined(nearest.box_distance_in_space)))


@kernel(_LEAST)
def least_on_grid(tree: Any, x: float, y: float, unit: float, extra: float) -> float:
    return _on_grid(tree, x, y, unit, extra)


@kernel(_LEAST)
def least_in_space(tree: Any, x: float, y: float, z: float, unused: float) -> float:
    return _in_space(tree, x, y, z, unused)
