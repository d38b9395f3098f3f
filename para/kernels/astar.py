"""The pieces of weighted A* that every kernel shares. A kernel adds only its successors.

`g[s]` and `links[s]` = (mark, bp) are never cleared, so a query's time does not depend on the
size of the map. A mark below the query's `seen` means that the state is new, and one equal to
`closed` that it is CLOSED in this round. The heap's rows are (f, h, state). A FROZEN state is a row
with an infinite f, so one scan of the heap finds all that is unexpanded.

`goals` is in ascending order, and a goal's h must be 0. `nearest` is the (h, state) of the expanded
state with the least h, and then the least g.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from para.core.numeric import SPLITTER, STRETCH
from para.core.search import Phase, Search
from para.kernels.jit import inlined, kernel, prefetch

Array = NDArray[Any]
Namer = Callable[[Array], list[Any]]  # From the numbers of states to the domain's states.
PAUSED, AT_GOAL, EXHAUSTED, HEAP_FULL = -1, -2, -3, -4
MARK, BP = 0, 1
NO_STATES = np.empty(0, np.int64)
# g, links, heap, nearest, the heap's size, seen, closed, starts (none to go on), goals, w, and the
# most expansions.
SEARCH = "f8[::1], i4[:, ::1], f8[:, ::1], f8[::1], i8, i8, i8, i8[::1], i8[::1], f8, i8"
OUTCOME = "UniTuple(i8, 3)"  # Why it returned, the heap's size, the expansions made.
_PHASES = {AT_GOAL: Phase.AT_GOAL, EXHAUSTED: Phase.EXHAUSTED}


@inlined
def _before(f: float, h: float, heap: Array, row: int) -> Any:
    return (f < heap[row, 0]) | ((f == heap[row, 0]) & (h < heap[row, 1]))


@inlined
def _put(heap: Array, row: int, f: float, h: float, s: float) -> None:
    heap[row, 0] = f
    heap[row, 1] = h
    heap[row, 2] = s


@inlined
def _rise(heap: Array, row: int, f: float, h: float, s: float) -> None:
    while row > 0 and _before(f, h, heap, (row - 1) >> 1):
        parent = (row - 1) >> 1
        _put(heap, row, heap[parent, 0], heap[parent, 1], heap[parent, 2])
        row = parent
    _put(heap, row, f, h, s)


@inlined
def _pop(heap: Array, size: int) -> int:
    """The hole sinks to a leaf, with no branch to mispredict, and the last row rises from there."""
    size -= 1
    row, child = 0, 1
    while child < size:
        prefetch(heap, 4 * child + 3)  # Two levels down, since a large heap outgrows the cache.
        prefetch(heap, 4 * child + 6)
        prefetch(heap, 4 * child + 9)
        child += _before(heap[child + 1, 0], heap[child + 1, 1], heap, child)
        _put(heap, row, heap[child, 0], heap[child, 1], heap[child, 2])
        row, child = child, 2 * child + 1
    if row != size:
        _rise(heap, row, heap[size, 0], heap[size, 1], heap[size, 2])
    return size


@inlined
def begin(
    g: Array, links: Array, heap: Array, size: int, seen: int, start: int, h: float, w: float
) -> int:
    """Put one start in OPEN. Returns the heap's size."""
    g[start] = 0.0
    links[start, MARK] = seen
    links[start, BP] = start
    _rise(heap, size, w * h if h < inf else 0.0, h, start)
    return size + 1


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
def note(nearest: Array, g: Array, s: int, h: float) -> None:
    if h <= nearest[0] and (h < nearest[0] or g[s] < g[int(nearest[1])]):
        nearest[0] = h
        nearest[1] = s


@inlined
def claim(
    g: Array, links: Array, heap: Array, nearest: Array, size: int, closed: int,
    goals: Array, budget: int, degree: int,
) -> tuple[int, int]:  # fmt: skip
    """Close the best OPEN state. Returns it, or else a reason to return, and the heap's size."""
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
        note(nearest, g, s, heap[0, 1])
        size = _pop(heap, size)
        prefetch(links, int(heap[0, 2]))
    return s, size


@inlined
def improves(g: Array, links: Array, seen: int, t: int, g_t: float, exact: bool) -> Any:
    return links[t, MARK] < seen or (g_t if exact else g_t * STRETCH) < g[t]


@inlined
def lower(
    g: Array, links: Array, heap: Array, size: int, seen: int, closed: int,
    s: int, t: int, g_t: float, h: float, w: float, exact: bool,
) -> int:  # fmt: skip
    """Give t its better g, by way of s, and put it in OPEN or FROZEN. Returns the heap's size."""
    g[t] = g_t
    links[t, BP] = s
    f = g_t + w * h
    if not exact:
        scaled = f * SPLITTER
        f = scaled - (scaled - f)
    if links[t, MARK] == closed:
        f = inf
    elif links[t, MARK] < seen:
        links[t, MARK] = seen
    _rise(heap, size, f, h, t)
    return size + 1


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


def require_within(states: int, *numbers: int) -> None:
    """Kernels check no index, and a subclass of a domain may let any start or goal through."""
    for number in numbers:
        if not 0 <= number < states:
            raise ValueError("the start or the goal is outside the domain")


def ascending(numbers: Sequence[int]) -> Array:
    """Starts or goals as kernels take them, each once."""
    return np.array(sorted(set(numbers)) if len(numbers) > 1 else numbers, np.int64)


class Workspace:
    """One search's arrays. Only the pages that a search touches take memory."""

    def __init__(self, states: int) -> None:
        self.g = np.empty(states)
        self.links = np.zeros((states, 2), np.int32)
        self.heap = np.empty((1024, 3))
        self.nearest = np.zeros(2)
        self.last_mark = 0


class KernelSearch(Search):
    """Anytime weighted A* on a kernel. It borrows a workspace from the domain's `spares`."""

    _stride = 8192  # Expansions in one step.

    def __init__(
        self,
        spares: list[Workspace],
        states: int,
        name: Namer,
        starts: Sequence[int],
        goals: Sequence[int],
        w: float,
    ) -> None:
        require_within(states, *starts, *goals)
        try:
            space = spares.pop()
        except IndexError:
            space = Workspace(states)
        if space.last_mark > 2**30:
            space = Workspace(states)
        self._space, self._spares, self._name = space, spares, name
        self._seen = space.last_mark + 1
        self._closed = space.last_mark = self._seen + 1
        self._starts, self._goals, self._w = ascending(starts), ascending(goals), float(w)
        self._unbegun, self._size = self._starts, 0
        space.nearest[0], space.nearest[1] = inf, starts[0]
        if len(starts) >= len(space.heap):
            space.heap = np.empty((2 * len(starts), 3))
        if starts == goals or (len(starts) + len(goals) > 2 and set(starts) & set(goals)):
            self.advance(0)

    @abstractmethod
    def _run(self, *search: Any) -> tuple[int, int, int]:
        """Call the kernel, whose first arguments are `SEARCH`."""

    @abstractmethod
    def _walk(self, numbers: Array) -> tuple[list[Any], float]:
        """The path through these states, and the sum of its edges."""

    def advance(self, room: int) -> tuple[()]:
        space, left = self._space, self.max_expansions - self.expansions
        reason, self._size, done = self._run(
            space.g, space.links, space.heap, space.nearest, self._size, self._seen, self._closed,
            self._unbegun, self._goals, self._w, left if left < self._stride else self._stride,
        )  # fmt: skip
        self._unbegun = NO_STATES
        self.expansions += done
        if reason == HEAP_FULL:
            space.heap = np.concatenate([space.heap, np.empty_like(space.heap)])
        elif reason != PAUSED:
            self.phase = _PHASES[reason]
        elif done == left:
            self.phase = Phase.SPENT
        return ()

    def thaw(self, epsilon: float, w: float) -> None:
        numbers, h = self._unexpanded()
        numbers, first = np.unique(numbers, return_index=True)
        h = h[first]
        f = self._space.g[numbers] + w * h
        self._size = len(numbers)
        self._space.heap[: self._size] = np.column_stack([f, h, numbers])[np.lexsort([h, f])]
        self._closed = self._space.last_mark = self._closed + 1
        self._w = float(w)
        self.phase = Phase.RUNNING

    def best_path(self) -> tuple[list[Any], float]:
        space = self._space
        if self.phase is Phase.AT_GOAL and len(self._goals) == 1:
            return self._walk(trace(space.links, self._goals.item()))
        reached = self._goals[space.links[self._goals, MARK] >= self._seen]
        if not len(reached):
            return [], inf
        return self._walk(trace(space.links, reached[space.g[reached].argmin()]))

    def closest(self) -> list[Any]:
        if len(self._unbegun):
            self._begin()
        if len(self._unbegun):  # The heuristic is not ready.
            return self._name(self._starts[:1])
        return self._walk(trace(self._space.links, self._nearest()[1]))[0]

    def nearness(self) -> tuple[float, float]:
        """The h and g at the end of `closest`."""
        h, s = self._nearest()
        return h, self._space.g[s]

    def lower_bound(self) -> float:
        numbers, h = self._unexpanded()
        return self._typed(float((self._space.g[numbers] + h).min(initial=inf)))

    def explored(self) -> list[Any]:
        return self._name(np.flatnonzero(self._space.links[:, MARK] > self._seen))

    def costs(self) -> Array:
        """Each state's g, which is infinite if it was not reached."""
        return np.where(self._space.links[:, MARK] < self._seen, inf, self._space.g)

    def close(self) -> None:
        self._spares.append(self._space)

    def _nearest(self) -> tuple[float, int]:
        space, rows = self._space, self._space.heap[: self._size]
        h = np.append(rows[:, 1], space.nearest[0])
        tied = np.append(rows[:, 2], space.nearest[1])[h == h.min()].astype(np.int64)
        return h.min(), tied[space.g[tied].argmin()]

    def _begin(self) -> None:
        """Put the starts in OPEN, and expand nothing."""
        phase, most, self.max_expansions = self.phase, self.max_expansions, self.expansions
        self.advance(0)
        self.phase, self.max_expansions = phase, most

    def _typed(self, cost: float) -> float:
        """A cost as the Python engine would have it, which for some domains is an int."""
        return cost

    def _unexpanded(self) -> tuple[Array, Array]:
        rows = self._space.heap[: self._size]
        numbers = rows[:, 2].astype(np.int64)
        live = (rows[:, 0] == inf) | (self._space.links[numbers, MARK] != self._closed)
        return numbers[live], rows[live, 1]
