"""Which character separates the cells of an edge list."""

import re
from collections import Counter
from collections.abc import Callable

from para.formats.names import end_columns, is_number
from para.formats.text import Source

_MARKS = "\t;|,"  # The later ones are likelier to be part of a value.
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*"')
_PADDED = re.compile(r"[ \t]*([,;|])[ \t]*")
# In these rows, a tab is one more space and a comma is a decimal mark.
_SPACED_NUMBERS = re.compile(r"\d+ +\d+(\s+[-+\d.,eE]+)*|[^\s,;|]+ +[^\s,;|]+ +\d+,\d+")
_HEADER_ROWS = 10

Rows = list[list[str]]


def find_separator(
    source: Source, lines: list[str], split: Callable[[str], Rows], names: set[str]
) -> str:
    """The tab, semicolon, bar or comma that most lines have outside quotes, or else a space.

    Of several, it is the one that gives a header, or else rows of a source, a target and a cost.
    If that does not settle it, there is a warning.

    Args:
        source: The file.
        lines: Its first lines, without comments.
        split: Gives its first rows under a separator.
        names: The columns that the user named, in lower case.
    """
    if declared := re.match(r'\s*"?sep=([^\n"])', source.text, re.IGNORECASE):
        return declared[1]
    bare = _QUOTED.sub("x", "\n".join(lines)).split("\n")
    if 2 * sum(bool(_SPACED_NUMBERS.fullmatch(line)) for line in bare) > len(bare):
        return " "
    bare = [_PADDED.sub(r"\1", line) for line in bare if line.strip(_MARKS + " ")]
    counts = {mark: sum(mark in line for line in bare) for mark in _MARKS}
    most = max(*counts.values(), _even_rows([line.split() for line in bare]), 1)
    tables = {mark: split(mark) for mark in _MARKS if 2 * counts[mark] >= most}
    if not tables:
        return " "
    for mark, rows in tables.items():
        if _has_header(rows, names):
            return mark
    spaced = split(" ")
    # A title may well say "from" and "to", so a header of words has to begin with the two ends.
    words = [row if names else row[:2] for row in spaced if len(row) == len(spaced[-1])]
    if _has_header(words, names):
        return " "
    costs = {mark: _rows_with_costs(rows, mark) for mark, rows in tables.items()}
    rivals = [mark for mark in tables if costs[mark] == max(costs.values())]
    if not any(costs.values()) and _rows_with_costs(spaced, " "):
        rivals.append(" ")
    best = max(rivals, key=lambda mark: _even_rows(tables.get(mark, [])))
    if best == "\t" and " " not in rivals:
        return best  # Values do not hold tabs.
    if len(rivals) > 1:
        other = next(mark for mark in rivals if mark != best)
        source.warn(
            f"cells are read as separated by {best!r}, though {other!r} could be meant; "
            f"a first line such as 'sep={best}' settles it"
        )
    return best


def _even_rows(rows: Rows) -> int:
    """How many rows have the commonest number of cells, if that is two or more."""
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _has_header(rows: Rows, names: set[str]) -> bool:
    """Whether an early row names the columns, in cells that no other separator would split."""
    for row in rows[:_HEADER_ROWS]:
        cells = [cell.casefold() for cell in row]
        whole = [cell for cell in row if not any(mark in cell for mark in _MARKS)]
        sources, targets = end_columns(whole)
        if (names and names.issubset(cells)) or (sources and targets and sources != targets):
            return True
    return False


def _rows_with_costs(rows: Rows, mark: str) -> int:
    """How many rows are two labels, free of any likelier separator, and then a number.

    It is 0 if they are the exception.
    """
    likelier = set(_MARKS.partition(mark)[0])
    filled = [cells for row in rows if len(cells := [cell for cell in row if cell]) > 2]
    count = sum(is_number(row[2]) and likelier.isdisjoint(row[0] + row[1]) for row in filled)
    return count if 2 * count >= len(filled) else 0
