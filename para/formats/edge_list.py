"""Edge lists in CSV, as spreadsheets save them: a source, a target and perhaps a cost."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from para.errors import ParaWarning, brief
from para.formats.text import Source

_NAMES = (
    {"source", "from", "src", "start", "origin", "u", "tail", "node1"},
    {"target", "to", "dst", "dest", "end", "destination", "v", "head", "node2"},
    {"weight", "cost", "distance", "length", "time", "minutes", "w"},
)
_SEPARATORS = "\t;|,"
_GROUPED = r"[1-9]\d{0,2}"
_AMBIGUOUS = re.compile(rf"{_GROUPED}[.,]\d{{3}}")
Row = tuple[int, list[str]]


def read_edges(source: Source, decimal: str | None = None) -> list[tuple[Any, Any, float]]:
    """Labels come out as ints if all of them are whole numbers. A missing cost column means 1."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if source.guessed_encoding:
        message = f"{source.path} is not UTF-8, so it is read as Windows-1252; see `encoding`"
        warnings.warn(message, ParaWarning, stacklevel=2)
    separator = _separator(source)
    columns, rows = _body(source, list(_rows(source, separator)))
    costs: list[float] = [1] * len(rows)
    if len(columns) == 3:
        cells = [(line, re.sub(r"[\s'’]", "", row[columns[2]])) for line, row in rows]
        mark = decimal or _decimal_mark(source, cells, separator)
        costs = [_cost(source, line, cell, mark) for line, cell in cells]
    ends: list[Any] = [row[column] for _, row in rows for column in columns[:2]]
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in ends):
        ends = list(map(int, ends))
    return list(zip(ends[::2], ends[1::2], costs, strict=True))


def _separator(source: Source) -> str:
    if declared := re.match(r'\s*"?sep=([^\n"])', source.text, re.IGNORECASE):
        return declared[1]

    def agreement(separator: str) -> int:
        widths = Counter(sum(map(bool, row)) for _, row in islice(_rows(source, separator), 200))
        return max((rows for width, rows in widths.items() if width > 1), default=0)

    return max(_SEPARATORS, key=agreement)


def _rows(source: Source, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(source.text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [unicodedata.normalize("NFC", cell.strip()) for cell in row]
            if any(cells) and not re.match(r"sep=|#(\s|$)", cells[0], re.IGNORECASE):
                yield reader.line_num, cells
    except csv.Error as error:
        raise source.error(reader.line_num, f"this is not CSV ({error})") from None


def _body(source: Source, rows: list[Row]) -> tuple[list[int], list[Row]]:
    """Which columns to read, and the rows below any title and header."""
    header = next((i for i, (_, row) in enumerate(rows[:10]) if _named_columns(row)), None)
    if header is not None:
        line, names = rows[header]
        columns, rows = _named_columns(names), rows[header + 1 :]
        others = [i for i, name in enumerate(names) if name and i not in columns]
        if len(columns) == 2 and len(others) > 1:
            raise source.error(line, "name the column of costs 'weight' or 'cost'")
        columns += others if len(columns) == 2 else []
        width = max(i for i, name in enumerate(names) if name) + 1
    else:
        while len(rows) > 1 and sum(map(bool, rows[0][1])) == 1:
            del rows[0]  # A title.
        first = rows[0][1] if rows else []
        columns = [i for i, cell in enumerate(first) if cell]
        if len(columns) not in (2, 3):
            cause = "expected source, target and cost, or a header with those names"
            raise source.error(rows[0][0] if rows else 1, cause)
        if len(columns) == 3 and not re.match(r"[-+.,\d]|(nan|inf)$", first[columns[2]].lower()):
            del rows[0]  # A header in other words.
        width = columns[-1] + 1
    for line, row in rows:
        if len(row) <= max(columns) or not all(row[column] for column in columns):
            raise source.error(line, f"a source, target or cost is missing in {brief(row)}")
        if any(row[width:]):
            raise source.error(line, f"more cells than the first row has in {brief(row)}")
    if not rows:
        raise source.error(source.last_line, "there are no edges")
    return columns, rows


def _named_columns(row: list[str]) -> list[int]:
    words = [re.split(r"[\s_(\[]", cell.lower())[0] for cell in row]
    found = [[i for i, word in enumerate(words) if word in names] for names in _NAMES]
    if len(found[2]) > 1:  # Several could be the cost. Only the plainest name settles it.
        found[2] = [i for i in found[2] if words[i] in ("weight", "cost")]
    if not (found[0] and found[1]) or any(re.fullmatch(r"[\d.,]+", word) for word in words):
        return []
    return [matches[0] for matches in found if matches]


def _decimal_mark(source: Source, cells: list[tuple[int, str]], separator: str) -> str:
    """From the first number that can be read only one way. 1,234 alone could be either."""
    for _, cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and not _AMBIGUOUS.fullmatch(cell):
            return marks[-1] if marks.count(marks[-1]) == 1 else ",."[marks[-1] == ","]
    for line, cell in cells:
        if "," in cell or ("." in cell and separator == ";"):
            raise source.error(line, f"the cost {cell} is ambiguous: set `decimal` to '.' or ','")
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
