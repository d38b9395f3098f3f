"""Edge lists, as spreadsheets and graph tools save them: a source, a target and perhaps a cost."""

import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.errors import brief
from para.formats.columns import ADVICE, BACKWARD, BOTH, FORWARD, Layout, find_layout, parse_columns
from para.formats.names import is_number
from para.formats.table import Row, Table
from para.formats.text import MAX_NODES, Source

Edges = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]  # Sources, targets and costs.

# An edge list is recognised by a separator, by a line of two numbers, by a line of words and a
# cost, or by two lines of two words.
PATTERN = (
    r"(?m)[,;\t|]|^ *(\d+ +\d+( |$)|(\S+ +){2,9}([-+.]*\d[-+.\de]*( |$)|\{)"
    r"|\S+ +\S+ *\n+ *\S+ +\S+ *$)"
)
_BLOCK = 2000  # Rows that are converted at once.
_WHOLE_NUMBERS = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,17})\0)*")
_GROUPED = r"[1-9]\d{0,2}"
_AMBIGUOUS = re.compile(rf"{_GROUPED}[.,]\d{{3}}")
_SPACING = re.compile(r"[\s'’]")


def read_edges(
    source: Source,
    directed: bool | None = None,
    decimal: str | None = None,
    columns: str | Sequence[str | int] | None = None,
) -> tuple[Sequence[Any], NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The nodes' labels, and each directed edge's source, target and cost.

    Sources and targets are positions among the labels. If every label is a whole number, the
    labels are an ascending `array`. A missing cost column means 1.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if source.guessed_encoding:
        source.warn("this is not UTF-8, so it is read as Windows-1252; see `encoding`")
    wanted = parse_columns(columns)
    names = {name.casefold() for name in wanted if isinstance(name, str) and not name.isdecimal()}
    table = Table(source, names)
    layout = find_layout(table, wanted, directed)
    nodes, costs = _Nodes(), _Costs(table, layout, decimal)
    parts: list[Edges] = []
    rows = _edge_rows(table, layout)
    while block := list(islice(rows, _BLOCK)):
        ends = [row[column] for _, row in block for column in layout.ends]
        if not nodes.named and not _WHOLE_NUMBERS.fullmatch("\0".join(ends) + "\0"):
            nodes.named = True
            parts = [(nodes.renumber(u), nodes.renumber(v), cost) for u, v, cost in parts]
        numbers = nodes.number(ends)
        parts += _edges(source, layout, block, numbers[::2], numbers[1::2], costs)
    if not parts:
        raise source.error(source.last_line, "there are no edges")
    sources, targets, weights = map(np.concatenate, zip(*parts, strict=True))
    parts.clear()
    labels: Sequence[Any] = list(nodes.positions)
    if nodes.named:
        _warn_of_odd_labels(source, nodes.positions)
    else:
        ascending = np.sort(np.concatenate([sources, targets]))
        ascending = ascending[np.append(True, ascending[1:] != ascending[:-1])]
        labels = array("q", ascending.tobytes())
        sources, targets = ascending.searchsorted(sources), ascending.searchsorted(targets)
    if len(labels) > MAX_NODES:
        raise source.error(1, f"{len(labels):,} nodes are over the limit of {MAX_NODES:,}")
    sources, targets = sources.astype(np.int32), targets.astype(np.int32)
    if not (present := weights >= 0).all():
        sources, targets, weights = sources[present], targets[present], weights[present]
    return labels, sources, targets, weights


def _edge_rows(table: Table, layout: Layout) -> Iterator[Row]:
    """The rows below the header, each checked and as wide as the layout."""
    source, (u, v), cost = table.source, layout.ends, layout.cost
    first, width = layout.span
    for line, row in table.rows(layout.after):
        if len(row) < width:
            row += [""] * (width - len(row))
        if row == layout.header:
            continue  # Concatenated files repeat the header.
        if cost is not None and not row[cost] and table.attributes:
            source.warn_once("cost", f"edges with no cost, as on line {line}, cost 1; {ADVICE}")
            row[cost] = "1"
        if not (row[u] and row[v] and (cost is None or row[cost])):
            cells = brief([cell for cell in row if cell])
            raise source.error(line, f"a source, target or cost is missing in {cells}")
        if (first or len(row) > width) and any(row[:first] + row[width:]):
            raise source.error(line, f"more cells than the first row has in {brief(row)}")
        yield line, row


class _Nodes:
    """Numbers the nodes: by value while every label is an integer, and otherwise by position."""

    def __init__(self) -> None:
        self.named = False
        self.positions: dict[str, int] = {}

    def number(self, labels: list[str]) -> NDArray[np.int64]:
        if not self.named:
            return np.fromiter(map(int, labels), np.int64)
        known = self.positions
        return np.array([known.setdefault(label, len(known)) for label in labels], np.int64)

    def renumber(self, values: NDArray[Any]) -> NDArray[np.int64]:
        return self.number(list(map(str, values.tolist())))


class _Costs:
    """Reads columns of costs. Beside a column of reverse costs, a negative one means no edge."""

    def __init__(self, table: Table, layout: Layout, mark: str | None) -> None:
        self._table, self._layout = table, layout
        self._mark = mark or ("." if table.attributes else None)

    def read(self, block: list[Row], column: int | None) -> NDArray[Any]:
        if column is None:
            return np.ones(len(block), np.int64)
        return np.array([self._value(line, row[column]) for line, row in block])

    def _value(self, line: int, cell: str) -> float:
        source = self._table.source
        if cell.isdecimal() and len(cell) < 18:
            return int(cell)
        if not cell:
            message = f"rows with no reverse cost, as on line {line}, are read as one-way"
            source.warn_once("reverse", f"{message}; write -1 to say so")
            return -1
        if not is_number(cell):
            cause = f"the cost must be a finite number, not {brief(cell)}"
            raise source.error(line, f"{cause}; if this column is not the cost, {ADVICE}")
        cell = _SPACING.sub("", cell)
        if self._layout.reverse is not None and re.match(r"-[0.,]*[1-9]", cell):
            return -1
        if self._mark is None and ("." in cell or "," in cell):
            self._mark = _decimal_mark(source, self._cells(), self._table.separator)
        return _cost(source, line, cell, self._mark or ".")

    def _cells(self) -> Iterator[tuple[int, str]]:
        for line, row in _edge_rows(self._table, self._layout):
            for column in (self._layout.cost, self._layout.reverse):
                if column is not None:
                    yield line, _SPACING.sub("", row[column])


def _edges(
    source: Source,
    layout: Layout,
    block: list[Row],
    u: NDArray[Any],
    v: NDArray[Any],
    costs: _Costs,
) -> list[Edges]:
    """The directed edges that some rows stand for."""
    there = costs.read(block, layout.cost)
    edges = [(u, v, there)]
    if layout.reverse is not None:
        edges.append((v, u, costs.read(block, layout.reverse)))
    elif layout.direction is not None:
        ways = np.array([layout.direction.way(source, *row) for row in block])
        on, back = ways != BACKWARD, ways != FORWARD
        return [(u[on], v[on], there[on]), (v[back], u[back], there[back])]
    if layout.way == BOTH:
        edges += [(targets, sources, cost) for sources, targets, cost in edges]
    return edges


def _warn_of_odd_labels(source: Source, labels: dict[str, int]) -> None:
    """Warn of labels that look like comments, or like two spellings of one name.

    Similar labels stay separate nodes, since they may really be two places.
    """
    marked = [label for label in labels if label[0] in "#%"]
    if 0 < len(marked) < len(labels):
        source.warn(f"{brief(marked[0])} is read as a node; in a comment, a space follows the mark")
    spellings: dict[str, str] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if number := re.fullmatch(r"\+?(\d+)(\.0+)?", plain):
            plain = number[1].lstrip("0") or "0"
        if plain != label:
            other = plain if plain in labels else spellings.setdefault(plain, label)
            if other != label:
                first, second = sorted([other, label], key=labels.__getitem__)
                source.warn(f"{brief(first)} and {brief(second)} are read as different nodes")
                return


def _decimal_mark(source: Source, cells: Iterable[tuple[int, str]], separator: str) -> str:
    """The decimal mark of the first unambiguous number. In 1,234 the comma could be either kind."""
    message = None
    for line, cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and not _AMBIGUOUS.fullmatch(cell):
            return marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]
        if not message and ("," in cell or ("." in cell and separator == ";")):
            message = source.error(
                line, f"the cost {cell} is ambiguous: set `decimal` to '.' or ','"
            )
    if message:
        raise message
    return "."


def _cost(source: Source, line: int, cell: str, mark: str) -> float:
    grouping = ",."[mark == ","]
    digits = cell
    if re.fullmatch(rf"{_GROUPED}(\{grouping}\d{{3}})+(\{mark}\d*)?", cell):
        digits = cell.replace(grouping, "")
    if grouping in digits:
        raise source.error(line, f"the cost {brief(cell)} does not fit the decimal mark {mark!r}")
    if digits.isdecimal():
        return source.integer(line, "the cost", digits)
    cost = source.real(line, "the cost", digits.replace(mark, "."))
    if not 0 <= cost < 1e200:
        raise source.error(line, f"the cost {cell} is {'negative' if cost < 0 else 'too large'}")
    return cost
