"""Successors that are only looked up, so that a search may read them in place."""

from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

Adjacency = Mapping[Any, Mapping[Any, Any]]


def stored_edges(adjacency: Adjacency, attribute: Any) -> Callable[[Any], list[tuple[Any, Any]]]:
    """Costs are `adjacency[u][v][attribute]`. A missing one counts as 1, and None hides its edge.

    It is a closure, since those are watched for changes that the workers would miss.
    """

    def successors(u: Any) -> list[tuple[Any, Any]]:
        leaving = adjacency[u].items()
        return [(v, cost) for v, data in leaving if (cost := data.get(attribute, 1)) is not None]

    return successors


_CODE = stored_edges({}, None).__code__


def store_of(function: object) -> tuple[Adjacency, Any] | None:
    """What `stored_edges` made it from. Known by its code, since a wrapper copies attributes."""
    if type(function) is not FunctionType or function.__code__ is not _CODE:
        return None
    cells = dict(zip(_CODE.co_freevars, function.__closure__ or (), strict=True))
    return cells["adjacency"].cell_contents, cells["attribute"].cell_contents
