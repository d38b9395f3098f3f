"""What a classic search builds, and the eight events that show it to a visitor."""

import enum
from collections.abc import MutableMapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from para.errors import brief

PropertyMap = MutableMapping[Any, Any]


class Color(enum.Enum):
    """How far the search has got with a vertex.

    Attributes:
        WHITE: It is undiscovered.
        GRAY: It is on the open list, or is being examined.
        BLACK: It is finished.
    """

    WHITE = "white"
    GRAY = "gray"
    BLACK = "black"


class Edge(NamedTuple):
    """An edge, as visitors receive it.

    Attributes:
        source: The vertex that it leaves.
        target: The vertex that it enters.
        weight: Its cost.
    """

    source: Any
    target: Any
    weight: Any


@dataclass
class SearchTree:
    """A search's property maps. Visitors receive it, and see it change.

    Attributes:
        graph: The graph that was given to `astar_search`.
        start: The root of the tree.
        distance: The cost of the best known path to each vertex.
        predecessor: The vertex before each on that path. The start and the unreached have
            themselves.
        rank: Each vertex's f, which is its distance combined with the heuristic.
        color: A `Color` for each vertex. The tree variant leaves it alone.
        stopped: Whether the goal or a visitor ended the search early.
    """

    graph: Any = field(repr=False)
    start: Any
    distance: PropertyMap = field(repr=False)
    predecessor: PropertyMap = field(repr=False)
    rank: PropertyMap = field(repr=False)
    color: PropertyMap = field(repr=False)
    stopped: bool = False

    def path_to(self, vertex: Any) -> list[Any]:
        """Return the best known path from the start.

        Args:
            vertex: Where the path ends. If it was not reached, the path is `[]`.
        """
        path = [vertex]
        while (before := self.predecessor.get(path[-1], path[-1])) != path[-1]:
            if len(path) > len(self.predecessor):
                raise ValueError(f"the predecessors of {brief(vertex)} form a cycle")
            path.append(before)
        return path[::-1] if len(path) > 1 or vertex == self.start else []

    def to_dot(self) -> str:
        """The tree in Graphviz's language, each vertex labelled with its distance."""
        links = [(u, v) for v, u in self.predecessor.items() if u != v]
        vertices = dict.fromkeys([self.start, *(vertex for link in links for vertex in link)])
        names = {vertex: f"n{number}" for number, vertex in enumerate(vertices)}
        lines = ["digraph search {"]
        for vertex, name in names.items():
            label = f"{_dot_text(vertex)}\\n{_dot_text(self.distance.get(vertex, ''))}"
            fill = ", style=filled" if self.color.get(vertex) is Color.BLACK else ""
            lines.append(f'  {name} [label="{label}"{fill}];')
        lines += [f"  {names[u]} -> {names[v]};" for u, v in links]
        return "\n".join([*lines, "}\n"])


def _dot_text(value: Any) -> str:
    """Graphviz reads backslash escapes and HTML entities even inside quotes."""
    text = str(value).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return "\\n".join(text.replace("\0", " ").splitlines())


class StopSearch(Exception):  # noqa: N818
    """Raise it in a visitor to end the search, which then returns its tree as it stands."""


class Visitor:
    """Override the events that you want, or pass any object that has some of these methods.

    Each event gets the `vertex` or the `edge`, and the `tree` with its maps already updated.
    """

    def initialize_vertex(self, vertex: Any, tree: SearchTree) -> None:
        """The search is about to begin. This comes for each vertex of an explicit graph."""

    def discover_vertex(self, vertex: Any, tree: SearchTree) -> None:
        """The vertex joined the open list for the first time."""

    def examine_vertex(self, vertex: Any, tree: SearchTree) -> None:
        """The vertex left the open list. Its edges are read after this, so more can be added."""

    def examine_edge(self, edge: Edge, tree: SearchTree) -> None:
        """The edge leaves the vertex that is being examined."""

    def edge_relaxed(self, edge: Edge, tree: SearchTree) -> None:
        """The edge gave its target a better distance."""

    def edge_not_relaxed(self, edge: Edge, tree: SearchTree) -> None:
        """The edge did not improve its target's distance."""

    def black_target(self, edge: Edge, tree: SearchTree) -> None:
        """The edge was relaxed, and its target, which was finished, is open again."""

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
