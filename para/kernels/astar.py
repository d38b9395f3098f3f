"""The pieces of weighted A* that every kernel shares. A kernel adds only its successors.

`g[s]` and `links[s]` = (mark, bp) are never cleared, so a query's time does not depend on the
size of the map. A mark below the query's `seen` means that the state is new, and one equal to
`closed` that it is CLOSED in this round. The heap's rows are (f, h, state). A FROZEN state is a row
with an infinite f, so one scan of the heap finds all that is unexpanded.

`goals` is in ascending order, and a goal's h must be 0. `nearest` is the (h, state) of the expanded
state with the least h, and then the least g.
"""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.core.numeric import SPLITTER, STRETCH
from para.kernels.jit import inlined, kernel, prefetch

Array = NDArray[Any]
ToStates = Callable[[Array], list[Any]]  # From the numbers of states to the domain's states.
PAUSED, AT_GOAL, EXHAUSTED, HEAP_FULL = -1, -2, -3, -4
MARK, BP = 0, 1
# The types of every search kernel's first arguments: g, links, heap, nearest, the heap's size,
# seen, closed, starts (empty when a search resumes), goals, w, and the budget of expansions.
SEARCH = "f8[::1], i4[:, ::1], f8[:, ::1], f8[::1], i8, i8, i8, i8[::1], i8[::1], f8, i8"
OUTCOME = "UniTuple(i8, 3)"  # Why it returned, the heap's size, the expansions made.


@inlined
def _before(f: float, h: float, heap: Array, row: int) -> Any:
    return (f < heap[row, 0]) | ((f == heap[row, 0]) & (h < heap[row, 1]))


@inlined
def _put(heap: Array, row: int, f: float, h: float, s: float) -> None:
    heap[row, 0] = f
    heap[row, 1] = h
    heap[row, 2] = s


@inlined
def _sift_up(heap: Array, row: int, f: float, h: float, s: float) -> None:
    while row > 0 and _before(f, h, heap, (row - 1) >> 1):
        parent = (row - 1) >> 1
        _put(heap, row, heap[parent, 0], heap[parent, 1], heap[parent, 2])
        row = parent
    _put(heap, row, f, h, s)


@inlined
def push(heap: Array, size: int, f: float, h: float, s: float) -> int:
    _sift_up(heap, size, f, h, s)
    return size + 1


@inlined
def _pop(heap: Array, size: int) -> int:
    """Remove the first row, and return the heap's new size.

    The gap moves all the way down to a leaf, and the last row is sifted up from there. Unlike the
    usual sift-down, this has no branch for the processor to mispredict.
    """
    size -= 1
    row, child = 0, 1
    while child < size:
        # Load the rows two levels down early, since a large heap does not fit in the cache.
        prefetch(heap, 4 * child + 3)
        prefetch(heap, 4 * child + 6)
        prefetch(heap, 4 * child + 9)
        child += _before(heap[child + 1, 0], heap[child + 1, 1], heap, child)
        _put(heap, row, heap[child, 0], heap[child, 1], heap[child, 2])
        row, child = child, 2 * child + 1
    if row != size:
        _sift_up(heap, row, heap[size, 0], heap[size, 1], heap[size, 2])
    return size


@inlined
def begin(
    g: Array, links: Array, heap: Array, size: int, seen: int, start: int, h: float, w: float
) -> int:
    """Put one start in OPEN. Returns the heap's size."""
    g[start] = 0.0
    links[start, MARK] = seen
    links[start, BP] = start
    return push(heap, size, w * h if h < inf else 0.0, h, start)


@inlined
def is_among(goals: Array, s: int) -> Any:
    low, high = 0, len(goals)
    while high - low > 1:
        middle = (low + high) >> 1
        if goals[middle] <= s:
            low = middle
        else:
            high = middle
    return high > 0 and goals[low] == s


@inlined
def update_nearest(nearest: Array, g: Array, s: int, h: float) -> None:
    if h <= nearest[0] and (h < nearest[0] or g[s] < g[int(nearest[1])]):
        nearest[0] = h
        nearest[1] = s


@inlined
def claim(
    g: Array, links: Array, heap: Array, nearest: Array, size: int, closed: int,
    goals: Array, budget: int, degree: int,
) -> tuple[int, int]:  # fmt: skip
    """Close the best OPEN state, and return it with the heap's size.

    If the kernel must stop, a negative reason such as `AT_GOAL` takes the state's place.
    """
    while size > 0 and heap[0, 0] < inf and links[int(heap[0, 2]), MARK] == closed:
        size = _pop(heap, size)
    if size == 0 or heap[0, 0] == inf:
        s = EXHAUSTED
    elif heap[0, 1] == 0 and is_among(goals, int(heap[0, 2])):
        s = AT_GOAL
    elif budget == 0:
        s = PAUSED
    elif size + degree >= len(heap):
        s = HEAP_FULL
    else:
        s = int(heap[0, 2])
        links[s, MARK] = closed
        update_nearest(nearest, g, s, heap[0, 1])
        size = _pop(heap, size)
        prefetch(links, int(heap[0, 2]))
    return s, size


@inlined
def improves(g: Array, links: Array, seen: int, t: int, g_t: float, exact: bool) -> Any:
    return links[t, MARK] < seen or (g_t if exact else g_t * STRETCH) < g[t]


@inlined
def snapped(f: float) -> float:
    """Round f as `numeric.snap` does, so that rounding errors do not break ties."""
    scaled = f * SPLITTER
    return scaled - (scaled - f)


@inlined
def relabel(
    g: Array, links: Array, seen: int, closed: int,
    s: int, t: int, g_t: float, h: float, w: float, exact: bool,
) -> float:  # fmt: skip
    """Give t its better g, by way of s. Returns the f of its new row."""
    g[t] = g_t
    links[t, BP] = s
    f = g_t + w * h
    if not exact:
        f = snapped(f)
    if links[t, MARK] == closed:
        f = inf
    elif links[t, MARK] < seen:
        links[t, MARK] = seen
    return f


@inlined
def lower(
    g: Array, links: Array, heap: Array, size: int, seen: int, closed: int,
    s: int, t: int, g_t: float, h: float, w: float, exact: bool,
) -> int:  # fmt: skip
    """Give t its better g, by way of s, and put it in OPEN or FROZEN. Returns the heap's size."""
    return push(heap, size, relabel(g, links, seen, closed, s, t, g_t, h, w, exact), h, t)


@inlined
def _is_unexpanded(links: Array, heap: Array, row: int, closed: int) -> Any:
    return heap[row, 0] == inf or links[int(heap[row, 2]), MARK] != closed


@kernel("f8(f8[::1], i4[:, ::1], f8[:, ::1], i8, i8)")
def least_unexpanded(g: Array, links: Array, heap: Array, size: int, closed: int) -> float:
    least = inf
    for row in range(size):
        if _is_unexpanded(links, heap, row, closed):
            least = min(least, g[int(heap[row, 2])] + heap[row, 1])
    return least


@kernel("i8(f8[::1], i4[:, ::1], f8[:, ::1], i8, i8, f8)")
def reopen(g: Array, links: Array, heap: Array, size: int, closed: int, w: float) -> int:
    """Make a heap of OPEN and FROZEN under a new w, with one row a state. Returns its size."""
    kept = 0
    for row in range(size):
        h, s = heap[row, 1], int(heap[row, 2])
        if links[s, MARK] > 0 and _is_unexpanded(links, heap, row, closed):
            # A negative mark says that s already has a row. The next loop restores it.
            links[s, MARK] *= -1
            kept = push(heap, kept, g[s] + w * h, h, s)
    for row in range(kept):
        links[int(heap[row, 2]), MARK] *= -1
    return kept


@kernel("i8(f8[:, ::1], i8, f8[:, ::1])")
def extract_frozen(heap: Array, size: int, frozen: Array) -> int:
    """Move the FROZEN rows to the start of another array. Returns the heap's size."""
    kept = 0
    for row in range(size):
        if heap[row, 0] < inf:
            kept = push(heap, kept, heap[row, 0], heap[row, 1], heap[row, 2])
        else:
            _put(frozen, row - kept, inf, heap[row, 1], heap[row, 2])
    return kept


@kernel("i8[::1](i4[:, ::1], i8)", allocates=True)
def trace(links: Array, goal: int) -> Array:
    """The states from the start to the goal."""
    length, s = 1, goal
    while links[s, BP] != s:
        length, s = length + 1, links[s, BP]
    path = np.empty(length, np.int64)
    s = goal
    for position in range(length - 1, -1, -1):
        path[position], s = s, links[s, BP]
    return path
