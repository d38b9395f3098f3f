"""The eight events of a classic search."""

from __future__ import annotations

from typing import Any

from para.classic.tree import Edge, SearchTree


class StopSearch(Exception):  # noqa: N818
    """Raise it in a visitor to end the search, which then returns its tree as it stands."""


class Visitor:
    """Override the events that you want, or pass any object that has some of these methods.

    Each event sees the tree's maps already updated.
    """

    def initialize_vertex(self, vertex: Any, tree: SearchTree) -> None:
        """Before the search, for each vertex of an explicit graph."""

    def discover_vertex(self, vertex: Any, tree: SearchTree) -> None:
        """The vertex joined the open list for the first time."""

    def examine_vertex(self, vertex: Any, tree: SearchTree) -> None:
        """The vertex left the open list. Its edges are read after this, so more can be added."""

    def examine_edge(self, edge: Edge, tree: SearchTree) -> None:
        """For each edge that leaves the vertex being examined."""

    def edge_relaxed(self, edge: Edge, tree: SearchTree) -> None:
        """The edge gave its target a better distance."""

    def edge_not_relaxed(self, edge: Edge, tree: SearchTree) -> None:
        """The edge did not."""

    def black_target(self, edge: Edge, tree: SearchTree) -> None:
        """After `edge_relaxed`, if the target was finished and is now open again."""

    def finish_vertex(self, vertex: Any, tree: SearchTree) -> None:
        """All edges of the vertex have been examined."""


EVENTS = tuple(name for name in vars(Visitor) if not name.startswith("_"))


class Listeners:
    """A visitor's methods by event, with None for each that would do nothing."""

    def __init__(self, visitor: object) -> None:
        if isinstance(visitor, type):
            raise TypeError(f"visitor must be an instance: pass {visitor.__name__}()")
        if visitor is not None and not any(hasattr(visitor, event) for event in EVENTS):
            raise TypeError(f"the visitor has none of the methods {', '.join(EVENTS)}")
        self._visitor = visitor

    def __getitem__(self, event: str) -> Any:
        method = getattr(self._visitor, event, None)
        return None if getattr(method, "__func__", None) is getattr(Visitor, event) else method
