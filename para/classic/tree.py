"""What a classic search builds."""

from __future__ import annotations

import enum
from collections.abc import MutableMapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from para.errors import brief

PropertyMap = MutableMapping[Any, Any]


class Color(enum.Enum):
    """WHITE is undiscovered, GRAY is on the open list or being examined, BLACK is finished."""

    WHITE = "white"
    GRAY = "gray"
    BLACK = "black"


class Edge(NamedTuple):
    """An edge, as visitors receive it."""

    source: Any
    target: Any
    weight: Any


@dataclass
class SearchTree:
    """A search's property maps. Visitors receive it, and see it change.

    Attributes:
        graph, start: As given to `astar_search`.
        distance: The cost of the best known path to each vertex.
        predecessor: The vertex before it on that path; itself for the start and the unreached.
        rank: f, which is the distance combined with the heuristic.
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
        """The best known path to a vertex, or `[]` if it was not reached."""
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
