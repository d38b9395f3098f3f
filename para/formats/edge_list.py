"""Edge lists in CSV, as spreadsheets save them: a source, a target and perhaps a cost."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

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


_SEPARATORS = "\t;|,"
_GROUPED = r"[1-9]\d{0,2}"
_AMBIGUOUS = re.compile(rf"{_GROUPED}[.,]\d{{3}}")


def read_edges(source: Source, decimal: str | None = None) -> list[tuple[Any, Any, float]]:
    """Labels come out as ints if all of them are whole numbers. A missing cost column means 1."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    if source.guessed_encoding:
        source.warn("this is not UTF-8, so it is read as Windows-1252; see `encoding`")
    separator = _separator(source)
    columns, rows = find_columns(source, list(_rows(source, separator)))
    costs: list[float] = [1] * len(rows)
    if len(columns) == 3:
        cells = [(line, re.sub(r"[\s'’]", "", row[columns[2]])) for line, row in rows]
        mark = decimal or _decimal_mark(source, cells, separator)
        costs = [_cost(source, line, cell, mark) for line, cell in cells]
    ends: list[Any] = [row[column] for _, row in rows for column in columns[:2]]
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in ends):
        ends = list(map(int, ends))
    else:
        _warn_of_lookalikes(source, ends)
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


def _warn_of_lookalikes(source: Source, labels: list[str]) -> None:
    """They may be one place typed twice or two places, so they are kept apart, but not quietly."""
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        other = spellings.setdefault(
            unicodedata.normalize("NFKC", label).casefold().rstrip("."), label
        )
        if other != label:
            source.warn(f"{brief(other)} and {brief(label)} are read as different nodes")
            return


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
