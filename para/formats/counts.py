"""Tells a first line that counts the nodes and edges from a first edge."""

from para.errors import brief
from para.formats.table import SAMPLE, Row, Table


def is_count_line(table: Table, rows: list[Row], strict: bool) -> bool:
    """Whether the first of `rows` counts what is below it, and has another width than an edge.

    Counts that are as wide as an edge may be one, so they get a warning. If `strict`, numbers
    that can be neither are refused.
    """
    line, cells = rows[0][0], [cell for cell in rows[0][1] if cell]
    whole = all(cell.isdecimal() and len(cell) < 19 for cell in cells)
    if len(rows) < 2 or len(cells) not in (2, 3) or not whole:
        return False
    fits = any(sum(map(bool, row)) == len(cells) for _, row in rows[1:])
    counts = _are_counts(table, line, [*map(int, cells)])
    if fits and counts and len(rows) > 2:
        table.source.warn(
            f"line {line}, {brief(cells)}, is read as an edge, though it may count the nodes and "
            "edges; begin it with '# ' if it does, or add a header if it does not"
        )
    if strict and not (fits or counts):
        following = f"line {rows[1][0]} has {sum(map(bool, rows[1][1]))}"
        cause = f"{brief(cells)} has {len(cells)} cells where {following}"
        raise table.source.error(line, f"{cause}; if it is no edge, begin it with '# '")
    return counts and not fits


def _are_counts(table: Table, line: int, numbers: list[int]) -> bool:
    """Whether the numbers are those of the nodes and the edges below `line`."""
    a, b, c = numbers[0], numbers[1], numbers[-1]
    claims = {(a, b)}  # Pairs of nodes and edges. A third number may be anything, such as a start.
    if b == c:
        claims.add((b, a))  # KONECT has edges, nodes, nodes.
    if a == b:
        claims.add((a, c))  # Matrix Market has nodes, nodes, edges.
    lines = table.source.last_line - line
    if not any(lines // 2 - SAMPLE <= edges <= lines for _, edges in claims):
        return False  # This spares most large files a second pass.
    labels: set[str] = set()
    edges = 0
    for _, row in table.rows(line):
        labels.update(row[:2])
        edges += 1
    nodes = {len(labels)}
    if all(label.isdecimal() and len(label) < 19 for label in labels):
        nodes.add(max(map(int, labels)) + ("0" in labels))  # Some nodes may have no edges.
    return any((count, edges) in claims for count in nodes)
