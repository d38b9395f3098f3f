"""Dijkstra's algorithm backward from the goal, over a lattice with its headings left out.

This is plain Python that Numba can also compile, so that the Python search and the compiled one use
the same heuristic.
"""

from typing import Any

UNREACHED = 2**35
CELL_BITS = 27  # A heap entry is `distance << CELL_BITS | cell`, so entries sort by distance.
STEP, BASE, FIRST, LAST = range(4)  # The columns of a table of motions.


def flood(
    distance: Any, heap: Any, size: int, budget: int,
    values: Any, obstacle: int, inscribed: int, motions: Any, offsets: Any,
) -> int:  # fmt: skip
    """Settle up to `budget` cells, or until the heap is nearly full. Returns the heap's size.

    Motion i adds `motions[i, STEP]` to a cell's number. The cells that it crosses, relative to
    its source, are `offsets[motions[i, FIRST]:motions[i, LAST]]`.
    """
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
        if d > distance[target] or values[target] >= inscribed:
            continue
        budget -= 1
        least = 1 + values[target]
        for i in range(count):
            source, base = target - motions[i, STEP], motions[i, BASE]
            if d + base * least >= distance[source] or values[source] >= obstacle:
                continue
            worst = 0
            for k in range(motions[i, FIRST], motions[i, LAST]):
                worst = max(worst, values[source + offsets[k]])
            # Capping a consistent heuristic keeps it consistent.
            through = min(d + base * (1 + max(worst, values[source])), UNREACHED - 1)
            if worst < inscribed and through < distance[source]:
                distance[source] = through
                entry, row = through << CELL_BITS | source, size
                size += 1
                while row and entry < heap[(row - 1) >> 1]:
                    heap[row] = heap[(row - 1) >> 1]
                    row = (row - 1) >> 1
                heap[row] = entry
    return size
