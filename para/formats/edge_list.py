"""Edge lists in CSV, as spreadsheets save them: a source, a target and perhaps a cost."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from para.errors import brief
from para.formats.columns import Row, find_columns
from para.formats.text import Source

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
