"""Explicit graphs held in arrays."""

from __future__ import annotations

import bisect
import contextlib
import math
import operator
import unicodedata
import warnings
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from para.core.algorithm import Algorithm
from para.core.estimates import least_over
from para.core.numeric import HUGE, SQUARABLE
from para.domain import Domain, with_space
from para.domains.compiled import Compilable
from para.domains.flat import FlatTables
from para.errors import DomainError, ParaWarning, brief, counted
from para.kernels import nearest
from para.kernels.sparse import Sparse, compress
from para.space import Heuristic, NodePicture, TimeLeft, forever

_EXACT = 2**48  # Integer costs that sum to less than this are exact in the kernels' floats.
_ROUNDING = 2.0**-46  # More than the error of any distance between points within the unit cube.


class SparseGraph(Compilable):
    """A directed graph whose states are labels, or numbers that count from `first`.

    Args:
        points: Each node's position in up to three dimensions. Straight-line distance then serves
            as the heuristic, scaled by the least ratio of cost to distance over the edges.
        layout: Each node's x and y, for pictures.
    """

    kernel_name: str | None = "graph"

    def __init__(
        self,
        nodes: int,
        sources: NDArray[Any],
        targets: NDArray[Any],
        costs: NDArray[Any],
        *,
        first: int = 0,
        labels: Sequence[Any] | None = None,
        points: NDArray[np.float64] | None = None,
        layout: NDArray[np.float64] | None = None,
    ) -> None:
        self._labels: Sequence[Any] = range(first, first + nodes) if labels is None else labels
        self._index = None if labels is None else _positions(labels)
        self._first, self._layout = first, layout
        if len(bad := np.flatnonzero(~(costs >= 0))):
            u, v = self._labels[sources[bad[0]]], self._labels[targets[bad[0]]]
            raise DomainError(f"the edge {brief(u)} -> {brief(v)} costs {costs[bad[0]]}")
        finite = costs.astype(np.float64) < HUGE
        sources, targets, costs = sources[finite], targets[finite], costs[finite]
        whole = costs.dtype.kind in "iub" or (
            costs.dtype == object and all(type(cost) is int for cost in costs)
        )
        floats = costs.astype(np.float64)
        offsets, order = compress(nodes, sources)
        self._arrays = Sparse(
            offsets,
            targets[order].astype(np.int32),
            floats[order],
            _scaled(points, sources, targets, floats),
            whole,
        )
        # Fill this cached property here, so that it takes none of a query's time.
        _ = self._arrays.degree
        if floats.sum() >= (_EXACT if whole else SQUARABLE[1]):
            self.kernel_name = None
        exact_costs = self._arrays.costs
        if whole:
            exact_costs = costs[order].astype(object if costs.dtype == object else np.uint64)
        self._exact_costs, self._has_heuristic = exact_costs, points is not None

    def domain(self) -> Domain:
        arrays, costs = self._arrays, self._exact_costs
        domain: Domain = Domain(
            _Successors(arrays.offsets, arrays.targets, costs, self._labels, self._index),
            pairwise=_StraightLine(arrays, self.number) if self._has_heuristic else None,
            min_edge_cost=costs.min() if len(costs) else 0,
        )
        return with_space(domain, self)

    def picture(self) -> NodePicture | None:
        return None if self._layout is None else NodePicture(self._layout, self.number)

    def state(self, role: str, value: Any) -> Any:
        try:
            label = value if self._index is not None else operator.index(value)
            if label in (self._labels if self._index is None else self._index):
                return self._labels[self.number(label)]
        except TypeError:
            pass
        labels = self._labels
        known = counted(len(labels), "node")
        if labels:
            numbered = f"from {labels[0]} to {labels[-1]}"
            known += f", {numbered if self._index is None else f'such as {brief([*labels[:5]])}'}"
        raise ValueError(f"the {role} {brief(value)} is not a node of the graph, which has {known}")

    def named(self, text: str) -> Any:
        """The node that a command line names."""
        label = unicodedata.normalize("NFC", text.strip())
        if label not in (self._index or ()):
            with contextlib.suppress(ValueError):
                return int(label)
        return label

    def number(self, state: Any) -> int:
        number: int = state - self._first if self._index is None else self._index[state]
        return number

    def states(self, numbers: NDArray[Any]) -> list[Any]:
        if self._index is None:
            return list((numbers + self._first).tolist())
        return [self._labels[number] for number in numbers.tolist()]

    def sparse(self, time_left: TimeLeft = forever) -> Sparse:
        return self._arrays

    def search(
        self, kernel: ModuleType, starts: list[int], goals: list[int], w: float, optimum: bool
    ) -> Algorithm:
        search: Algorithm = kernel.SparseSearch(self._arrays, self.states, starts, goals, w)
        return search


class _StraightLine:
    def __init__(self, graph: Sparse, number: Callable[[Any], int]) -> None:
        self._points, self._whole, self._number = graph.points, graph.whole, number

    def __call__(self, a: Any, b: Any) -> float:
        points, number = self._points, self._number
        distance = math.dist(points[number(a)].tolist(), points[number(b)].tolist())
        return int(distance) if self._whole else distance

    def toward_any(self, goals: Sequence[Any]) -> Heuristic:
        if len(goals) <= nearest.FEW:
            return least_over(goals, self)
        tree = nearest.tree_in_space(self._points[list(map(self._number, goals))]).data

        def least(state: Any, _: Any) -> float:
            x, y, z = self._points[self._number(state)].tolist()
            distance = nearest.least_in_space(tree, x, y, z, 0)
            return int(distance) if self._whole else distance

        return least


def from_matrix(matrix: Any, coordinates: ArrayLike | None) -> Domain:
    if not hasattr(matrix, "tocoo"):
        raise TypeError(f"expected a SciPy sparse matrix, not {type(matrix).__name__}")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "iubf":
        raise ValueError(f"the matrix must be square and real, not {matrix.shape} {matrix.dtype}")
    nodes = matrix.shape[0]
    points = layout = None
    if coordinates is not None:
        points = np.array(np.ma.asarray(coordinates, dtype=np.float64).filled(np.nan))
        if points.shape not in ((nodes, 2), (nodes, 3)) or not np.isfinite(points).all():
            raise ValueError(
                f"coordinates must be {nodes} rows of two or three finite numbers, none masked"
            )
        layout = points[:, :2]
    return SparseGraph(nodes, *_entries(matrix), points=points, layout=layout).domain()


def _entries(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Rows, columns and values. Duplicates are summed as in SciPy, but never in a narrow type."""
    stored = matrix.tocoo()
    places = stored.row.astype(np.int64) * matrix.shape[0] + stored.col
    order = np.argsort(places, kind="stable")
    rows, columns, values = stored.row[order], stored.col[order], stored.data[order]
    if matrix.format == "bsr" and matrix.blocksize != (1, 1) and not values.all():
        _warn("the zeros that fill this matrix's blocks are stored, and so are edges that cost 0")
    is_first = np.diff(places[order], prepend=-1) != 0
    if is_first.all():
        return rows, columns, values
    repeats = np.flatnonzero(~is_first)
    _warn(
        f"the matrix has duplicate entries, such as [{rows[repeats[0]]}, {columns[repeats[0]]}], "
        "which are summed as in SciPy; if they are parallel edges, keep only the cheapest"
    )
    wide: Any = {"b": bool, "f": np.float64}.get(values.dtype.kind, np.int64)
    if wide is np.int64 and np.abs(values.astype(np.float64)).sum() >= 2.0**62:
        wide = object
    sums = np.add.reduceat(values.astype(wide), np.flatnonzero(is_first), dtype=wide)
    return rows[is_first], columns[is_first], sums


def _warn(message: str) -> None:
    warnings.warn(message, ParaWarning, stacklevel=5)  # The caller of `from_scipy`.


def from_labelled_edges(
    edges: Sequence[tuple[Any, Any, float]], directed: bool, labels: Sequence[Any] = ()
) -> Domain:
    nodes = list(dict.fromkeys([*labels, *(label for edge in edges for label in edge[:2])]))
    index = {label: i for i, label in enumerate(nodes)}
    if not directed:
        edges = [*edges, *((v, u, cost) for u, v, cost in edges)]
    sources, targets = (np.array([index[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    costs = np.array([edge[2] for edge in edges])
    return SparseGraph(len(nodes), sources, targets, costs, labels=nodes).domain()


def _positions(labels: Sequence[Any]) -> Mapping[Any, int]:
    """Labels that come as an `array` are ints in ascending order."""
    if isinstance(labels, array):
        return _SortedPositions(labels)
    return {label: i for i, label in enumerate(labels)}


class _SortedPositions(FlatTables, Mapping[Any, int]):
    """Finds a label by bisection, where a dict would take a hundred bytes for each."""

    def __init__(self, labels: Sequence[int]) -> None:
        self._labels = labels

    def __getitem__(self, label: Any) -> int:
        try:
            position = bisect.bisect_left(self._labels, label)
            if self._labels[position] == label:
                return position
        except (TypeError, IndexError):
            pass
        raise KeyError(label)

    def __iter__(self) -> Iterator[int]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)


class _Successors(FlatTables):
    def __init__(
        self,
        offsets: NDArray[Any],
        targets: NDArray[Any],
        costs: NDArray[Any],
        labels: Sequence[Any],
        index: Mapping[Any, int] | None,
    ) -> None:
        self._offsets, self._targets, self._costs = offsets, targets, costs
        self._labels, self._index = labels, index

    def __call__(self, state: Any) -> list[tuple[Any, float]]:
        labels, target, cost = self._labels, self._targets.item, self._costs.item
        s = state - labels[0] if self._index is None else self._index[state]
        edges = range(self._offsets.item(s), self._offsets.item(s + 1))
        return [(labels[target(edge)], cost(edge)) for edge in edges]


def _scaled(
    points: NDArray[np.float64] | None,
    sources: NDArray[Any],
    targets: NDArray[Any],
    costs: NDArray[Any],
) -> NDArray[np.float64]:
    """Points between which distance is a consistent heuristic, by the triangle inequality."""
    if points is None:
        return np.empty((0, 3))
    if len(points):  # Scale into the unit cube, where no square overflows.
        points = points - (points.min(axis=0) / 2 + points.max(axis=0) / 2)
        points = points / (np.abs(points).max() or 1)
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    steps = points[sources] - points[targets]
    apart = steps.any(axis=1)
    ratios = costs[apart] / (np.linalg.norm(steps[apart], axis=1) + _ROUNDING)
    scale = ratios.min() * (1 - 1e-7) if len(ratios) else 0
    # Far-flung nodes must not take an estimate out of the kernels' range, or up to HUGE.
    scale = min(scale, costs.sum(), HUGE / 4)
    return np.ascontiguousarray(points * (scale if scale >= SQUARABLE[0] else 0))
