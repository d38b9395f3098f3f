"""Which columns of an edge list hold the ends, the costs and the direction."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral

from para.errors import brief
from para.formats.header import find_header
from para.formats.names import (
    COST_NAMES,
    COST_WORDS,
    ONE_WAY,
    TWO_WAY,
    end_columns,
    is_direction,
    is_number,
    joined_words,
    paired_columns,
    words,
)
from para.formats.table import SAMPLE, Row, Table
from para.formats.text import Source

ADVICE = "choose with `columns` (--columns SOURCE,TARGET[,COST])"
FORWARD, BACKWARD, BOTH = 1, -1, 0

_WAYS = {
    **dict.fromkeys(("directed", "oneway", "forward", "ft"), FORWARD),
    **dict.fromkeys(("backward", "reverse", "tf"), BACKWARD),
    **dict.fromkeys(("undirected", "mutual", "both", "twoway", "bidirectional", "b"), BOTH),
}
_YES, _NO = ("yes", "y", "true", "t", "1", "1.0"), ("no", "n", "false", "f", "0", "0.0")
_IDENTIFIERS = {"id", "no", "index", "key", "name", "label", "#", "osmid", "gid", "fid", "unnamed"}
_LIKELY_COSTS = {
    "price",
    "fare",
    "toll",
    "fee",
    "costs",
    "weights",
    "traveltime",
    "len",
    "impedance",
}
_NOT_COSTS = {"limit", "max", "type", "start", "end", "departure", "arrival", "speed", "maxspeed"}
_NOT_COSTS |= {"lanes", "line", "capacity", "lat", "lon", "x", "y", "x1", "y1", "x2", "y2"}
_REVERSE = {"reverse", "rev", "backward", "back", "return"}
_ON_OFF_NAMES = {"closed", "blocked", "disabled", "open", "enabled", "active", "passable"}


@dataclass
class Direction:
    """A column that says which way each row runs."""

    column: int
    name: str

    def __post_init__(self) -> None:
        self._kind, self._ways = joined_words(self.name), dict(_WAYS)
        if self._kind in ONE_WAY:
            self._ways |= dict.fromkeys(_YES, FORWARD) | dict.fromkeys(_NO, BOTH) | {"-1": BACKWARD}
        elif self._kind in TWO_WAY:
            self._ways |= dict.fromkeys(_YES, BOTH) | dict.fromkeys(_NO, FORWARD)

    def way(self, source: Source, line: int, row: list[str]) -> int:
        cell = row[self.column]
        way = self._ways.get(_plain(cell))
        if way is not None:
            return way
        message = f"{brief(cell)} under {brief(self.name)} is no direction that para knows"
        advice = "`directed` (--directed or --undirected) decides for every row"
        if cell and self._kind in (*ONE_WAY, *TWO_WAY):
            raise source.error(line, f"{message}; {advice}")
        both = "oneway" in self._kind  # OpenStreetMap leaves it out on two-way streets.
        read = f"rows like line {line} are read as {'two' if both else 'one'}-way"
        source.warn_once("direction", f"{message}, so {read}; {advice}")
        return BOTH if both else FORWARD


def _plain(cell: str) -> str:
    return re.sub(r"(?<=[a-z])[ _-]", "", cell.lower())


@dataclass
class Layout:
    """How to read the rows below line `after`. Cells outside `span` must be empty."""

    after: int
    ends: list[int]
    cost: int | None
    span: tuple[int, int]
    header: list[str] = field(default_factory=list)
    reverse: int | None = None
    direction: Direction | None = None
    way: int = FORWARD


def find_layout(table: Table, wanted: list[str | int], directed: bool | None) -> Layout:
    after, header = find_header(table, wanted)
    sample = list(islice(table.rows(after), SAMPLE))
    if not sample:
        raise table.source.error(table.source.last_line, "there are no edges")
    line, names = header or (sample[0][0], [])
    filled = [i for i, cell in enumerate(names or sample[0][1]) if cell]
    first, width = 0 if names or wanted else filled[0], filled[-1] + 1
    if wanted:
        if not names:
            width = max(len(row) for _, row in sample)
            if short := next((n for n, row in sample if len(row) < width), None):
                table.source.warn(f"line {short} has fewer cells than others; check `columns`")
        chosen = [_locate(table.source, line, names, width, column) for column in wanted]
        if len({*chosen}) < len(chosen):
            raise table.source.error(line, f"`columns` names a column twice in {brief(wanted)}")
    elif names:
        chosen = _ends(table.source, line, names)
        chosen += _cost(table.source, line, names, chosen, sample)
    elif len(chosen := filled) not in (2, 3):
        cause = "expected source, target and cost, or a header with those names"
        raise table.source.error(line, f"{cause}; {ADVICE}")
    layout = Layout(after, chosen[:2], chosen[2] if chosen[2:] else None, (first, width))
    if after >= line:
        layout.header = names
    _add_directions(table, layout, names, directed)
    _warn_of_shifted_rows(table.source, layout, sample)
    if not wanted:
        if layout.cost is None and not all(end_columns(names)):
            _warn_of_values_as_nodes(table.source, layout, sample)
        for name in names:
            if joined_words(name).removeprefix("is") in _ON_OFF_NAMES:
                table.source.warn(f"every row is an edge, whatever {brief(name)} says; {ADVICE}")
    return layout


def _warn_of_shifted_rows(source: Source, layout: Layout, sample: list[Row]) -> None:
    """An unquoted separator in a value shifts the row, which an empty last cell would hide."""
    width = len(layout.header)
    if width > 3 and any(len(row) == width for _, row in sample):
        for line, row in sample:
            if len(row) > width and not any(row[layout.span[1] :]):
                advice = "a value that holds the separator needs quotes"
                source.warn(f"line {line} has more cells than the header; {advice}")
                return


def _warn_of_values_as_nodes(source: Source, layout: Layout, sample: list[Row]) -> None:
    """Names beside numbers are more often a table of values than edges."""
    u, v = layout.ends
    kinds = {(is_number(row[u]), is_number(row[v])) for _, row in sample if len(row) > max(u, v)}
    if kinds == {(False, True)} and len(sample) > 1:
        source.warn(f"the numbers in column {v + 1} are read as nodes, not costs; {ADVICE}")


def parse_columns(columns: str | Sequence[str | int] | None) -> list[str | int]:
    if columns is None:
        return []
    given = columns.split(",") if isinstance(columns, str) else columns
    parts = list(given) if hasattr(given, "__iter__") else []
    if len(parts) not in (2, 3) or not all(
        isinstance(p, str | Integral) and p != "" for p in parts
    ):
        raise ValueError(f"columns must be a source, a target and perhaps a cost, not {columns!r}")
    return [part.strip() if isinstance(part, str) else int(part) for part in parts]


def _locate(source: Source, line: int, names: list[str], width: int, column: str | int) -> int:
    if isinstance(column, str):
        found = [i for i, name in enumerate(names) if name == column]
        found = found or [i for i, name in enumerate(names) if name.casefold() == column.casefold()]
        if column.isdecimal() and int(column) <= width:
            # A number means a position, even where pandas has named the columns 0, 1, 2.
            found = []
        if len(found) == 1:
            return found[0]
        if found or not column.isdecimal():
            known = f" in {brief(names)}" if names else ""
            cause = f"{len(found) or 'no'} columns are named {brief(column)}{known}"
            cause = cause if names else "no header has all the names in `columns`"
            raise source.error(line, f"{cause}; numbers from 1 also serve")
    if not 1 <= int(column) <= width:
        raise source.error(line, f"`columns` are numbered from 1 to {width}, so not {column}")
    return int(column) - 1


def _ends(source: Source, line: int, names: list[str]) -> list[int]:
    found = end_columns(names)
    if all(found):
        for role, columns in zip(("source", "target"), found, strict=True):
            if len(columns) > 1:
                candidates = brief([names[i] for i in columns])
                raise source.error(line, f"any of {candidates} could be the {role}; {ADVICE}")
        if found[0] != found[1]:
            return found[0] + found[1]
    if pair := paired_columns(names):
        return pair
    named = [i for i, name in enumerate(names) if name]
    free = [i for i in named if not _is_sure_cost(names[i]) and not is_direction(names[i])]
    free = free if len(free) > 1 else named
    if len(free) != 2 and len(named) != 3:
        raise source.error(line, f"which of {brief(names)} are the source and target? {ADVICE}")
    u, v = free[:2]
    for name in names[u], names[v]:
        if len(name) > 1 and _is_sure_cost(name):  # A lone s, m or w may well be a node.
            cause = f"{brief(name)} names a cost, so {brief(names)} lacks a source or a target"
            raise source.error(line, f"{cause}; {ADVICE}")
    swapped = v in found[0] or u in found[1]
    if swapped:
        u, v = v, u
    costly = (COST_WORDS | _LIKELY_COSTS) & {*words(names[u]), *words(names[v])}
    if len(free) > 2 or swapped or any(len(word) > 1 for word in costly):
        source.warn(f"edges are read as from {brief(names[u])} to {brief(names[v])}; {ADVICE}")
    return [u, v]


def _is_sure_cost(name: str) -> bool:
    return {*words(name)} <= {*COST_WORDS, "in", "travel", "edge"} and words(name) != ["edge"]


def _cost(
    source: Source, line: int, names: list[str], ends: list[int], sample: list[Row]
) -> list[int]:
    """The column of costs, if there is one."""
    split = [words(name) for name in names]
    cells = {
        i: [row[i] for _, row in sample if i < len(row) and row[i]]
        for i, name in enumerate(names)
        if name and i not in ends and split[i][-1] not in _IDENTIFIERS and split[i][0] != "unnamed"
        if not _REVERSE.intersection(split[i]) and joined_words(name) != "rcost"
        if not is_direction(name) and joined_words(name).removeprefix("is") not in _ON_OFF_NAMES
    }
    numeric = [i for i in cells if any(map(is_number, cells[i]))]
    possible = [i for i in numeric if _NOT_COSTS.isdisjoint(split[i])]
    sure = [i for i in cells if _is_sure_cost(names[i])]
    likely = [
        i for i in possible if i in sure or (COST_WORDS | _LIKELY_COSTS).intersection(split[i])
    ]
    plain = [i for i in sure if split[i][0] in COST_NAMES[:2]]
    found = [i for i in plain if len(split[i]) == 1] or plain or likely or sure or numeric
    if len(found) > 1:
        candidates = brief([names[i] for i in found])
        cause = (
            f"name the column of costs 'weight' or 'cost', since any of {candidates} could be it"
        )
        raise source.error(line, f"{cause}, or {ADVICE}")
    if found and not plain and (found[0] not in sure or len(possible) > 1):
        source.warn(f"the column {brief(names[found[0]])} is read as the cost; {ADVICE}")
    if not found:
        # Warn of a column that is empty, or holds amounts such as $5, 5 km or 0:05.
        for i, column in cells.items():
            if all(re.match(r"\W*\d", cell) for cell in column):
                source.warn(f"every edge costs 1, since {brief(names[i])} has no numbers; {ADVICE}")
    return found


def _add_directions(table: Table, layout: Layout, names: list[str], directed: bool | None) -> None:
    source = table.source
    free = {i: name for i, name in enumerate(names) if i not in (*layout.ends, layout.cost)}
    cost = words(names[layout.cost]) if names and layout.cost is not None else []
    backward = {
        i: ["cost"]
        if joined_words(name) == "rcost"
        else [w for w in words(name) if w not in _REVERSE]
        for i, name in free.items()
        if _REVERSE.intersection(words(name)) or joined_words(name) == "rcost"
    }
    if cost:
        forward = [word for word in cost if word != "forward"]
        layout.reverse = next((i for i, rest in backward.items() if rest == forward), None)
    if backward and layout.reverse is None:
        name = brief(names[min(backward)])
        source.warn(f"{name} is not the reverse of the cost, so it is not read; {ADVICE}")
    if directed is not None:
        layout.way = FORWARD if directed else BOTH
        return
    if layout.reverse is not None:
        return
    for _, comment in table.comments:
        if re.match(r"bip\s", comment):
            cause = "a bipartite KONECT file numbers each side from 1"
            raise source.error(1, f"{cause}; if the numbers are distinct, set `directed`")
        if re.match(r"(?i)sym(\s|$)|undirected(\s+graph|$)", comment):
            layout.way = BOTH
    if {"u", "v", "key"} <= {name.lower() for name in names}:
        return  # OSMnx has a row for each way already, perhaps at different costs.
    columns = [i for i, name in free.items() if is_direction(name)]
    columns = [i for i in columns if "type" not in joined_words(names[i])] or [
        i for i in columns if _holds_directions(table, i)
    ]
    if len(columns) > 1:
        candidates = brief([names[i] for i in columns])
        source.warn(
            f"of {candidates}, the first gives the direction; `directed` decides for every row"
        )
    if columns:
        layout.direction = Direction(columns[0], names[columns[0]])


def _holds_directions(table: Table, column: int) -> bool:
    """Whether a column's cells are directions. One named `type` may hold road types instead."""
    keywords = ("directed", "undirected", "mutual", "oneway", "twoway", "bidirectional")
    return any(column < len(row) and _plain(row[column]) in keywords for _, row in table.rows())
