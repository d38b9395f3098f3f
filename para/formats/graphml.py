"""GraphML, with what its specification allows: defaults, nested graphs and mixed directions."""

import contextlib
import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from xml.parsers import expat

from para.errors import brief, counted
from para.formats.names import COST_NAMES
from para.formats.text import Source

_OPTION = "`weight` (--weight NAME)"
_DIRECTED = {"true": True, "1": True, "false": False, "0": False}
_EDGE_DEFAULT = {"directed": True, "undirected": False}
_ELEMENTS = ("graphml", "node", "port", "endpoint", "hyperedge", "locator")
_UNSUPPORTED = {
    "hyperedge": "a hyperedge joins any number of nodes, and para reads only plain edges",
    "locator": "a locator points to a part of the graph in another file, which para does not read",
}


@dataclass(frozen=True)
class _Key:
    name: str
    owner: str  # "edge", "node", "all" and so on.
    whole: bool


@dataclass(frozen=True, slots=True)
class _Value:
    line: int
    text: str
    whole: bool


@dataclass(slots=True)
class _Edge:
    line: int
    ends: tuple[str, str]
    directed: bool | None
    values: dict[str, _Value] = field(default_factory=dict)


def read_graph(
    source: Source, weight: str | None, directed: bool | None
) -> tuple[list[str], list[tuple[str, str, float]]]:
    """The nodes, and (from, to, cost) for each direction in which an edge can be followed."""
    document = _Document(_as_declared(source))
    name = _cost_name(source, document, weight)
    if directed is None:
        _warn_of_unclear_directions(source, document)
    arcs, missing = [], []
    for edge in document.edges:
        value = None if name is None else edge.values.get(name, document.defaults.get(name))
        if value is None:
            missing.append(edge)
        cost = 1 if value is None else _cost(source, edge, value)
        if cost < math.inf:
            u, v = edge.ends
            arcs.append((u, v, cost))
            if not (edge.directed if directed is None else directed):
                arcs.append((v, u, cost))
    if missing and name is not None:
        source.warn(
            f"{brief(name)} is missing on {len(missing):,} of "
            f"{counted(len(document.edges), 'edge')}, first on line {missing[0].line}, and counts "
            f"as 1 there; give its key a <default>, or name another attribute with {_OPTION}"
        )
    return document.nodes, arcs


def _as_declared(source: Source) -> Source:
    """If the encoding was guessed, decode the file again as its XML declaration says."""
    if not source.guessed_encoding:
        return source
    declared = re.match(r"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", source.text, re.I)
    if declared:
        with contextlib.suppress(ValueError):
            return Source(source.path, declared[1])
    source.warn("this is not UTF-8, so it is read as Windows-1252; give `encoding` if it is not")
    return source


def _cost_name(source: Source, document: "_Document", wanted: str | None) -> str | None:
    names = sorted({*document.defaults, *(name for edge in document.edges for name in edge.values)})
    if wanted is not None:
        alike = [name for name in names if name.lower() == wanted.lower()]
        if wanted not in names and len(alike) != 1:
            raise source.error(1, f"the edges have no {brief(wanted)}; they have {brief(names)}")
        return wanted if wanted in names else alike[0]

    if node_costs := sorted(name for name in document.node_names if name.lower() in COST_NAMES[:2]):
        source.warn(
            f"the nodes' {brief(node_costs[0])} is not a part of any cost; "
            f"confirm the edges' attribute with {_OPTION}"
        )
    chosen = next((name for known in COST_NAMES for name in names if name.lower() == known), None)
    if chosen is None:
        if others := [name for name in names if name != "id"]:
            source.warn(
                f"every edge costs 1, since none of {brief(others)} is named 'weight'; "
                f"choose one with {_OPTION}"
            )
        return None
    keywords = {*COST_NAMES[: 2 if chosen.lower() in COST_NAMES[:2] else None]}
    if candidates := [name for name in names if name != chosen and keywords & _words(name)]:
        source.warn(
            f"the cost is {brief(chosen)}, and not {brief(candidates)}; choose with {_OPTION}"
        )
    return chosen


def _words(name: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)}


def _warn_of_unclear_directions(source: Source, document: "_Document") -> None:
    advice = "settle it with `directed` (--directed or --undirected)"
    for edge in document.edges:
        if edge.directed is None:
            message = "has no direction and its graph no edgedefault"
        elif not edge.directed and any(
            name.lower() in ("oneway", "one_way") and value.text.lower() in ("true", "yes", "1")
            for name, value in edge.values.items()
        ):
            message = "is marked one-way but is undirected"
        else:
            continue
        source.warn(f"the edge on line {edge.line} {message}; all such go both ways, so {advice}")
        return


def _cost(source: Source, edge: _Edge, value: _Value) -> float:
    if value.text.lower().lstrip("+") in ("inf", "infinity"):
        return math.inf
    what = f"the weight of {brief(edge.ends[0])} -> {brief(edge.ends[1])}"
    read = source.integer if value.whole and value.text.isdecimal() else source.real
    if (cost := read(value.line, what, value.text)) < 0:
        raise source.error(value.line, f"{what} is negative")
    return cost


class _Document:
    """A file's nodes and edges, at any depth. Expat is used directly for its line numbers."""

    def __init__(self, source: Source) -> None:
        self.nodes: list[str] = []
        self.edges: list[_Edge] = []
        self.defaults: dict[str, _Value] = {}
        self.node_names: set[str] = set()
        self._source, self._graphs = source, 0
        self._keys: dict[str, _Key] = {}
        self._open: list[tuple[str, dict[str, str], int]] = []  # Tag, attributes and line.
        self._open_edges: list[_Edge] = []
        self._edge_defaults: list[bool | None] = []
        self._text: list[str] = []
        self._depth_in_value = 0  # Any markup may be inside <data>, and only its text counts.
        self._data: defaultdict[str, list[tuple[_Edge | None, int, str]]] = defaultdict(list)
        self._parse()
        self._attach_data()

    def _parse(self) -> None:
        source = self._source
        if "<!ENTITY" in source.text:
            raise source.error(1, "XML entities are not supported")
        # The text is decoded already, and blank lines may have been put before the declaration.
        text = re.sub(r"\A\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), source.text)
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if cause == expat.errors.XML_ERROR_NO_MEMORY:
                raise MemoryError from None
            raise source.error(error.lineno, f"not valid GraphML: {cause}") from None
        if not self._graphs:
            raise source.error(source.last_line, "not valid GraphML: there is no <graph>")
        if self._graphs > 1:
            source.warn(f"only the first of {self._graphs} graphs is read; save each on its own")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if self._depth_in_value:
            self._depth_in_value += 1
            self._text.append(" ")
            return
        tag, line = name.rpartition(" ")[2], self._parser.CurrentLineNumber
        if not self._open and tag != "graphml":
            raise self._source.error(line, f"this is XML of the kind {brief(tag)}, not GraphML")
        self._graphs += tag == "graph" and not self._edge_defaults
        self._open.append((tag, attributes, line))
        self._text.clear()
        if tag in ("data", "default", "desc"):
            self._depth_in_value = 1
        elif tag == "key":
            # yEd's drawing of an edge has no name, and its only text is the label.
            drawn = attributes.get("yfiles.type") == "edgegraphics"
            label = attributes.get("attr.name", "label" if drawn else self._required("id"))
            whole = attributes.get("attr.type") in ("int", "long", "integer")
            key = _Key(label.strip(), attributes.get("for", "all"), whole)
            if self._keys.setdefault(self._required("id"), key) != key:
                raise self._source.error(line, f"two keys have the id {brief(attributes['id'])}")
        elif tag == "graph":
            outer = self._edge_defaults[-1] if self._edge_defaults else None
            self._edge_defaults.append(self._choice("edgedefault", _EDGE_DEFAULT, outer))
        elif tag in ("node", "edge") and not self._edge_defaults:
            raise self._source.error(line, f"not valid GraphML: <{tag}> is outside any <graph>")
        elif tag == "edge":
            ends = self._required("source"), self._required("target")
            directed = self._choice("directed", _DIRECTED, self._edge_defaults[-1])
            self._open_edges.append(_Edge(line, ends, directed))
            if self._graphs == 1:
                self.edges.append(self._open_edges[-1])
        elif tag == "node" and self._graphs == 1:
            self.nodes.append(self._required("id"))
        elif tag in _UNSUPPORTED and self._graphs == 1:
            raise self._source.error(line, _UNSUPPORTED[tag])
        elif tag not in _ELEMENTS and (" " not in name or "graphml.graphdrawing.org" in name):
            raise self._source.error(line, f"not valid GraphML: unknown element {brief(tag)}")

    def _end(self, name: str) -> None:
        if self._depth_in_value > 1:
            self._depth_in_value -= 1
            self._text.append(" ")
            return
        self._depth_in_value = 0
        tag, _, line = self._open[-1]
        if tag == "graph":
            self._edge_defaults.pop()
        elif tag == "edge":
            self._open_edges.pop()
        elif tag in ("data", "default") and (text := "".join(self._text).strip()):
            parent, about, _ = self._open[-2]
            if (parent, tag) == ("key", "default"):
                key = self._keys[about["id"]]
                if key.owner in ("edge", "all"):
                    self._set(self.defaults, key, line, text)
            elif parent in ("edge", "node") and tag == "data":
                edge = self._open_edges[-1] if parent == "edge" else None
                self._data[self._required("key")].append((edge, line, text))
        self._open.pop()

    def _attach_data(self) -> None:
        """Match data to their keys. This runs last, since some writers put keys after the graph."""
        for identifier, entries in self._data.items():
            key = self._keys.get(identifier, _Key(identifier, "all", whole=False))
            for edge, line, text in entries:
                if edge is None:
                    self.node_names.add(key.name)
                else:
                    self._set(edge.values, key, line, text)

    def _set(self, values: dict[str, _Value], key: _Key, line: int, text: str) -> None:
        first = values.setdefault(key.name, _Value(line, text, key.whole))
        if first.text != text and not _same_number(first.text, text):
            # Both are kept, so that reading them as a cost is refused.
            values[key.name] = _Value(line, f"{first.text} and {text}", whole=False)

    def _required(self, attribute: str) -> str:
        tag, attributes, line = self._open[-1]
        if attribute not in attributes:
            raise self._source.error(line, f"not valid GraphML: <{tag}> has no {attribute}")
        return attributes[attribute]

    def _choice(self, attribute: str, meanings: dict[str, bool], unset: bool | None) -> bool | None:
        _, attributes, line = self._open[-1]
        if (word := attributes.get(attribute)) is None:
            return unset
        if (meaning := meanings.get(word.strip().lower())) is None:
            cause = f"{attribute} is one of {', '.join(meanings)}, not {brief(word)}"
            raise self._source.error(line, cause)
        return meaning


def _same_number(a: str, b: str) -> bool:
    try:
        return float(a) == float(b)
    except ValueError:
        return False
