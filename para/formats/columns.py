"""Telling which columns of an edge list hold the source, the target and the cost."""

from __future__ import annotations

import re

from para.errors import brief
from para.formats.text import Source

Row = tuple[int, list[str]]  # A line's number and its cells.

COST_NAMES = ("weight", "cost", "distance", "dist", "length", "time", "duration", "w")
_UNITS = ("km", "m", "mi", "miles", "metres", "meters", "s", "seconds", "min", "minutes", "hours")
_END_NAMES = (
    ("source", "from", "src", "start", "origin", "u", "tail", "node1"),
    ("target", "to", "dst", "dest", "end", "destination", "v", "head", "node2"),
)
_IDENTIFIERS = ("id", "no", "index", "key", "name", "label", "#")


def find_columns(source: Source, rows: list[Row]) -> tuple[list[int], list[Row]]:
    """Which columns to read, and the rows below any title and header."""
    header = next((i for i, (_, row) in enumerate(rows[:10]) if _is_header(row)), None)
    if header is not None:
        line, names = rows[header]
        columns, rows = _by_name(source, line, names), rows[header + 1 :]
        span = slice(0, max(i for i, name in enumerate(names) if name) + 1)
    else:
        columns, rows = _by_position(source, rows)
        span = slice(columns[0], columns[-1] + 1)
    for line, row in rows:
        if len(row) <= max(columns) or not all(row[column] for column in columns):
            raise source.error(line, f"a source, target or cost is missing in {brief(row)}")
        if any(row[: span.start] + row[span.stop :]):
            raise source.error(line, f"more cells than the first row has in {brief(row)}")
    if not rows:
        raise source.error(source.last_line, "there are no edges")
    return columns, rows


def _words(name: str) -> list[str]:
    """Without any remark in brackets, such as a unit."""
    return re.split(r"[\s_]+", re.split(r"[(\[]", name.lower())[0].strip())


def _is_header(row: list[str]) -> bool:
    first_words = {_words(cell)[0] for cell in row}
    numeric = any(re.fullmatch(r"[\d.,]+", word) for word in first_words)
    return not numeric and all(first_words.intersection(names) for names in _END_NAMES)


def _by_name(source: Source, line: int, names: list[str]) -> list[int]:
    words = list(map(_words, names))
    columns = []
    for role in _END_NAMES:
        # "from" is surer than "from_id", and that than "from_city".
        loose = [i for i, (first, *_) in enumerate(words) if first in role]
        exact = [i for i in loose if len(words[i]) == 1]
        found = exact or [i for i in loose if words[i][-1] == "id"] or loose
        if len(found) > 1:
            rivals = brief([names[i] for i in found])
            raise source.error(line, f"any of {rivals} could be the {role[0]}; rename the others")
        columns += found

    others = [i for i, name in enumerate(names) if name and i not in columns]
    others = [i for i in others if words[i][-1] not in _IDENTIFIERS]
    sure = [i for i in others if {*words[i]} <= {*COST_NAMES, *_UNITS, "in"}]
    found = [i for i in sure if words[i][0] in COST_NAMES[:2]] or sure or others
    if len(found) > 1:
        raise source.error(line, "name the column of costs 'weight' or 'cost', and only that one")
    if found and not sure:
        source.warn(f"the column {brief(names[found[0]])} is read as the cost")
    return columns + found


def _by_position(source: Source, rows: list[Row]) -> tuple[list[int], list[Row]]:
    while len(rows) > 1 and sum(map(bool, rows[0][1])) == 1:
        del rows[0]  # A title.
    line, first = rows[0] if rows else (1, [])
    columns = [i for i, cell in enumerate(first) if cell]
    if len(columns) not in (2, 3):
        raise source.error(line, "expected source, target and cost, or a header with those names")
    if len(columns) == 3 and not re.match(r"[-+.,\d]|(nan|inf)$", first[columns[2]].lower()):
        # A header in other words, unless it names a node: then it is an edge with a bad cost.
        below = {cell for _, row in rows[1:] for cell in row}
        if below.isdisjoint(first[column] for column in columns[:2]):
            del rows[0]
    return columns, rows
