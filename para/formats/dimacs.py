"""DIMACS shortest-path files: arcs (`.gr`) and coordinates (`.co`)."""

import re
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from para.errors import brief, counted
from para.formats.text import MAX_NODES, Source

_FLAGS = re.IGNORECASE | re.MULTILINE | re.ASCII
_NUMBER = r"[ \t]+[-+]?\d{1,18}"
Table = NDArray[np.int64]


def read_arcs(source: Source) -> tuple[int, Table]:
    """The number of nodes, and a row (from, to, cost) for each arc. Nodes count from 1."""
    line, (nodes, arcs) = _problem(source, "p sp NODES ARCS")
    if nodes > MAX_NODES:
        raise source.error(line, f"{nodes:,} nodes are over the limit of {MAX_NODES:,}")
    table = _records(source, "a FROM TO COST", arcs)
    _refuse(source, "a", (table[:, :2] < 1) | (table[:, :2] > nodes), f"nodes are 1 to {nodes}")
    _refuse(source, "a", table[:, 2:] < 0, "a cost cannot be negative")
    return nodes, table


def read_coordinates(source: Source, nodes: int) -> NDArray[np.float64]:
    """Each node's longitude and latitude, in degrees."""
    line, (claimed,) = _problem(source, "p aux sp co NODES")
    if claimed != nodes:
        raise source.error(
            line, f"coordinates for {counted(claimed, 'node')}, but the graph has {nodes:,}"
        )
    table = _records(source, "v NODE LONGITUDE LATITUDE", nodes)
    _refuse(source, "v", (table[:, :1] < 1) | (table[:, :1] > nodes), f"nodes are 1 to {nodes}")
    repeated = np.bincount(table[:, 0])[table[:, :1]] > 1
    _refuse(source, "v", repeated, "this node is listed more than once")
    return table[np.argsort(table[:, 0]), 1:] / 1e6


def _problem(source: Source, form: str) -> tuple[int, list[int]]:
    """The problem line's numbers, which `form` writes in capitals."""
    expected = form.split()
    found = list(islice(re.finditer(r"^[ \t]*p\b.*", source.text, _FLAGS), 2))
    if not found:
        raise source.error(1, f"there is no line '{form}'")
    line, words = source.line_at(found[-1].start()), found[-1][0].lower().split()
    keywords = [word for word in expected if word.islower()]
    if len(found) > 1 or len(words) != len(expected) or words[: len(keywords)] != keywords:
        raise source.error(line, f"expected one line '{form}', not {brief(found[-1][0])}")
    named = list(zip(expected, words, strict=True))[len(keywords) :]
    return line, [source.integer(line, name, word, int(name == "NODES")) for name, word in named]


def _records(source: Source, form: str, count: int) -> Table:
    """All lines of one kind. A road network has millions, so no Python runs for each."""
    kind = form[0]
    other = rf"^(?![ \t]*(?:c|p\b|(?:{kind}{_NUMBER * 3})?[ \t]*$)).+"
    if stray := re.search(other, source.text, _FLAGS):
        cause = f"expected '{form}' with whole numbers, not {brief(stray[0])}"
        raise source.error(source.line_at(stray.start()), cause)
    body = (
        re.sub(r"^[ \t]*[cp].*", "", source.text, flags=_FLAGS).lower().replace(kind, " ").strip()
    )
    table = np.fromstring(body, np.int64, sep=" ").reshape(-1, 3)
    if len(table) != count:
        raise source.error(
            source.last_line,
            f"{counted(len(table), 'line')} '{form}', but the header announces {count:,}",
        )
    return table


def _refuse(source: Source, kind: str, wrong: NDArray[np.bool_], cause: str) -> None:
    if wrong.any():
        lines = re.finditer(rf"^[ \t]*{kind}.*", source.text, _FLAGS)
        line = next(islice(lines, int(wrong.any(axis=1).argmax()), None))
        raise source.error(source.line_at(line.start()), f"{brief(line[0].strip())}: {cause}")
