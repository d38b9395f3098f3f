"""Tells an edge list's header from its title and its first edge."""

import re
from itertools import islice

from para.errors import brief
from para.formats.counts import is_count_line
from para.formats.names import COST_WORDS, end_columns, is_direction, is_number, words
from para.formats.table import SAMPLE, Row, Table

_TITLE_ROWS = 10
_SURE_ENDS = (["source", "target"], ["from", "to"])


def find_header(table: Table, wanted: list[str | int]) -> tuple[int, Row | None]:
    """The last line before the edges, and the header if there is one.

    `wanted` are the columns that the user chose, if any.
    """
    source = table.source
    if table.attributes is not None:
        return 0, (1, ["source", "target", *table.attributes])
    rows = list(islice(table.rows(), SAMPLE))
    _drop_titles(table, rows)
    if not rows:
        raise source.error(source.last_line, "there are no edges")
    names = table.names
    for i, (line, cells) in enumerate(rows[:_TITLE_ROWS]):
        header = [cells[0].lstrip("#% ") or cells[0], *cells[1:]]
        numbered = bool(wanted) and not names
        if _has(header, names) or _is_header(
            table, (line, header), rows[i + 1 :], i == 0, numbered
        ):
            for above, title in rows[:i]:
                if _could_be_edge(title, header):
                    source.warn(f"line {above}, {brief(title)}, is above the header: it is no edge")
            return line, (line, header)
    if is_count_line(table, rows, not wanted):
        del rows[0]
    line, first = rows[0]
    return line - 1, _commented_header(table, first, names)


def _has(header: list[str], names: set[str]) -> bool:
    return bool(names) and names <= {cell.casefold() for cell in header}


def _drop_titles(table: Table, rows: list[Row]) -> None:
    """Drops leading rows of one cell, and comments with no space after their mark."""
    filled = [[cell for cell in row if cell] for _, row in rows]
    width = next((len(row) for row in filled if len(row) > 1 and row[0][0] not in "#%"), 0)
    known = {cell for row in filled if len(row) > 1 for cell in row}
    for row in filled[:-1]:
        remark = row[0][0] in "#%" and len(row) != width and not all(end_columns(row))
        if len(row) > 1 and not (width and remark):
            return
        line, parts = rows.pop(0)[0], re.split(r"[\s,;|]+", row[0])
        if len(parts) == width and (all(map(is_number, parts)) or known.intersection(parts[:2])):
            message = f"line {line}, {brief(row[0])}, has another separator than the rest"
            table.source.warn(f"{message}: it is read as a title, and is no edge")


def _could_be_edge(row: list[str], header: list[str]) -> bool:
    filled = sum(map(bool, row))
    return filled >= sum(map(bool, header)) or (filled > 2 and any(map(is_number, row)))


def _is_header(table: Table, row: Row, below: list[Row], first: bool, numbered: bool) -> bool:
    line, cells = row
    if numbered and first and cells == ["", *map(str, range(len(cells) - 1))]:
        return bool(below and below[0][1][0])  # pandas numbers the columns that have no names.
    lower = {cell.lower() for cell in cells}
    # A header may hold a number, such as a year that names the column of costs.
    if any(map(is_number, cells)):
        usual = any(lower.issuperset(pair) for pair in _SURE_ENDS)
        labels = [cell for cell in cells if cell and not is_number(cell)]
        return first and usual and not _are_nodes(table, labels, cells)
    ends = [cells[i] for found in end_columns(cells) for i in found[:1]]
    named = len(ends) == 2
    if not (named or first):
        return False
    others = [cell for cell in cells[0 if named else 2 :] if cell not in ends]
    if any(is_direction(name) or COST_WORDS.intersection(words(name)) for name in others):
        return True
    above_numbers = any(
        name and _all_numbers([row[i] for _, row in below if i < len(row) and row != cells])
        for i, name in enumerate(cells)
    )
    if not (named or above_numbers):
        return False
    ends = ends if named else [cell for cell in cells if cell][:2]
    usual = [end.lower() for end in ends] in _SURE_ENDS
    if _are_nodes(table, ends, cells):
        if named and above_numbers and (usual or first):
            return True
        header = usual and first and not numbered
        if named and first and not numbered:
            table.source.warn(
                f"line {line} names nodes, and is read as {'the header' if header else 'an edge'}; "
                "give `columns` names if it is a header, or numbers if it is an edge"
            )
        return header
    if not (above_numbers or usual):
        shapes = {_shape(cell) for _, row in below for cell in row}
        if not first or _shape(ends[0]) in shapes:
            # Read it as an edge. If it is a header after all, that edge is isolated and changes no
            # path.
            return False
    return True


def _shape(label: str) -> str:
    """A label's pattern, which is the same for u and a, or for node1 and node7."""
    return "a" if re.fullmatch("[a-z]", label) else re.sub(r"\d+", "0", label)


def _all_numbers(cells: list[str]) -> bool:
    return any(cells) and all(is_number(cell) for cell in cells if cell)


def _are_nodes(table: Table, names: list[str], own_row: list[str]) -> bool:
    """Whether another row, anywhere in the file, holds one of the names."""
    if all(table.source.text.count(name) == 1 for name in names):
        return False
    return any(row != own_row and not {*names}.isdisjoint(row) for _, row in table.rows())


def _commented_header(table: Table, first: list[str], wanted: set[str]) -> Row | None:
    """Find a header in the comments, where SNAP and NumPy write it.

    It is the last comment that has a name for each cell of the first row.
    """
    widths = (len(first), sum(map(bool, first)))
    for line, comment in reversed(table.comments):
        text = re.sub(r"^\w+:\s*", "", comment)
        for separator in (table.separator.strip(" ") or ",", ",", None):
            names = [name.strip(' \t"') for name in text.split(separator)]
            if len(names) not in widths or any(map(is_number, names)) or names == first:
                continue
            listed = separator is not None and not any(" " in name for name in names)
            if listed or _has(names, wanted) or all(end_columns(names)):
                return line, names
    return None
