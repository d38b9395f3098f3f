"""Dijkstra's algorithm backward from the goal, over a lattice with its headings left out.

This is plain Python that Numba can also compile, so that the Python search and the compiled one use
the same heuristic.
"""

from typing import Any

UNREACHED = 2**35
CELL_BITS = 27  # A heap entry is `distance << CELL_BITS | cell`, so entries sort by distance.
STEP, BASE, FIRST, LAST = range(4)  # The columns of a table of motions.


def cost_through(
    d: int, source: int, i: int, values: Any, limits: Any, motions: Any, offsets: Any
) -> int:
    """The distance of a free cell if it takes motion i, which ends at the distance `d`.

    Motion i adds `motions[i, STEP]` to a cell's number. The cells that it crosses, relative to
    its source, are `offsets[motions[i, FIRST]:motions[i, LAST]]`.
    """
    _, inscribed, _, escapable = limits
    worst = 0
    for k in range(motions[i, FIRST], motions[i, LAST]):
        worst = max(worst, values[source + offsets[k]])
    if worst >= inscribed and not worst <= values[source] < escapable:
        return UNREACHED
    # Capping a consistent heuristic keeps it consistent.
    through: int = min(d + motions[i, BASE] * (1 + max(worst, values[source])), UNREACHED - 1)
    return through


def flood(
    distance: Any, via: Any, heap: Any, size: int, budget: int,
    values: Any, limits: Any, motions: Any, offsets: Any,
) -> int:  # fmt: skip
    """Settle up to `budget` cells, or until the heap is nearly full. Returns the heap's size.

    `via` holds one plus the motion that gave each cell its distance, or 0 if none did.
    """
    obstacle, impassable = limits[0], max(limits[1], limits[3])
    count = len(motions)
    while size and budget and size + count < len(heap):
        top = heap[0]
        size -= 1
        entry, row = heap[size], 0
        while 2 * row + 1 < size:
            child = 2 * row + 1
            child += heap[child + 1] < heap[child]
            if entry <= heap[child]:
                break
            heap[row] = heap[child]
            row = child
        heap[row] = entry

        target, d = top & ((1 << CELL_BITS) - 1), top >> CELL_BITS
        if d != distance[target] or values[target] >= impassable:
            continue
        budget -= 1
        least = 1 + values[target]
        for i in range(count):
            source, base = target - motions[i, STEP], motions[i, BASE]
            if d + base * least >= distance[source] or values[source] >= obstacle:
                continue
            through = cost_through(d, source, i, values, limits, motions, offsets)
            if through < distance[source]:
                distance[source], via[source] = through, i + 1
                entry, row = through << CELL_BITS | source, size
                size += 1
                while row and entry < heap[(row - 1) >> 1]:
                    heap[row] = heap[(row - 1) >> 1]
                    row = (row - 1) >> 1
                heap[row] = entry
    return size


def drop_dearer(
    distance: Any, via: Any, cells: Any, dropped: Any, size: int,
    values: Any, limits: Any, motions: Any, offsets: Any,
) -> int:  # fmt: skip
    """Forget the distance of each of `cells` whose own motion has become dearer or impossible.

    They are appended to `dropped`, whose new size is returned.
    """
    for cell in cells:
        i = via[cell] - 1
        if i < 0:
            continue
        d = distance[cell + motions[i, STEP]]
        if (
            values[cell] >= limits[0]
            or cost_through(d, cell, i, values, limits, motions, offsets) > distance[cell]
        ):
            distance[cell], via[cell], dropped[size] = UNREACHED, 0, cell
            size += 1
    return size


def drop_behind(
    distance: Any, via: Any, cells: Any, dropped: Any, size: int,
    values: Any, limits: Any, motions: Any, offsets: Any,
) -> int:  # fmt: skip
    """Likewise for each cell whose own motion ends in one of `cells`."""
    for cell in cells:
        for i in range(len(motions)):
            source = cell - motions[i, STEP]
            if via[source] == i + 1:
                distance[source], via[source], dropped[size] = UNREACHED, 0, source
                size += 1
    return size


def reconnect(
    distance: Any, via: Any, cells: Any, lowered: Any, size: int,
    values: Any, limits: Any, motions: Any, offsets: Any,
) -> int:  # fmt: skip
    """Give each of `cells` its best motion, and append those that gain by it to `lowered`."""
    for cell in cells:
        if values[cell] >= limits[0]:
            continue
        best, least = distance[cell], 1 + values[cell]
        for i in range(len(motions)):
            d = distance[cell + motions[i, STEP]]
            if d < UNREACHED and min(d + motions[i, BASE] * least, UNREACHED - 1) < best:
                through = cost_through(d, cell, i, values, limits, motions, offsets)
                if through < best:
                    best, via[cell] = through, i + 1
        if best < distance[cell]:
            distance[cell], lowered[size] = best, cell
            size += 1
    return size
