"""The `Algorithm` that drives a kernel: steps, rounds and paths over the arrays of `astar.py`."""

from abc import abstractmethod
from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from para.core.algorithm import Algorithm, Phase
from para.kernels import astar
from para.kernels.astar import AT_GOAL, EXHAUSTED, HEAP_FULL, MARK, PAUSED, Array, ToStates

NO_STATES = np.empty(0, np.int64)
_FIRST_ROWS = 1024
_PHASES = {AT_GOAL: Phase.AT_GOAL, EXHAUSTED: Phase.EXHAUSTED}


def require_within(states: int, *numbers: int) -> None:
    """Kernels check no index, and a subclass of a domain may let any start or goal through."""
    for number in numbers:
        if not 0 <= number < states:
            raise ValueError("the start or the goal is outside the domain")


def ascending(numbers: Sequence[int]) -> Array:
    """Starts or goals as kernels take them: sorted, and without duplicates."""
    return np.array(sorted(set(numbers)) if len(numbers) > 1 else numbers, np.int64)


class Workspace:
    """One search's arrays. Only the pages that a search touches take memory."""

    def __init__(self, states: int) -> None:
        self.g = np.empty(states)
        self.links = np.zeros((states, 2), np.int32)
        self.heap = np.empty((_FIRST_ROWS, 3))
        self.nearest = np.zeros(2)
        # Most queries have one start and one goal, and reusing arrays is quicker than making them.
        self.start, self.goal = np.zeros((2, 1), np.int64)
        self.last_mark = 0

    def resize_heap(self, rows: int) -> None:
        """The heap keeps its first rows. If it shrinks, it keeps its memory for later."""
        memory = self.heap if self.heap.base is None else self.heap.base
        if rows > len(memory):
            memory = np.empty((rows, 3))
            memory[: len(self.heap)] = self.heap
        self.heap = memory[:rows]


class KernelSearch(Algorithm):
    """Anytime weighted A* on a kernel. It borrows a workspace, and returns it on `close`."""

    _expansions_per_step = 8192
    _frozen_rows: list[Array] | None = None  # FROZEN rows that were taken out of the heap.
    _since_extraction = 0  # Expansions since FROZEN rows were last taken out.

    def __init__(
        self,
        spare_workspaces: list[Workspace],
        states: int,
        to_states: ToStates,
        starts: Sequence[int],
        goals: Sequence[int],
        w: float,
    ) -> None:
        require_within(states, *starts, *goals)
        try:
            space = spare_workspaces.pop()
        except IndexError:
            space = Workspace(states)
        if space.last_mark > 2**30 or len(space.g) < states:
            space = Workspace(states)
        self._space, self._spare_workspaces, self._to_states = space, spare_workspaces, to_states
        self._seen = space.last_mark + 1
        self._closed = space.last_mark = self._seen + 1
        if len(starts) == 1 == len(goals):
            self._starts, self._goals = space.start, space.goal
            space.start[0], space.goal[0] = starts[0], goals[0]
        else:
            self._starts, self._goals = ascending(starts), ascending(goals)
        self._pending_starts, self._size, self._w = self._starts, 0, float(w)
        space.nearest[0], space.nearest[1] = inf, starts[0]
        # A full heap ends a step, which can decide ties, so its size must not depend on the past.
        if len(starts) >= _FIRST_ROWS:
            space.resize_heap(2 * len(starts))
        elif len(space.heap) != _FIRST_ROWS:
            space.resize_heap(_FIRST_ROWS)
        if starts == goals or (len(starts) + len(goals) > 2 and set(starts) & set(goals)):
            self.advance(0)

    @abstractmethod
    def _run(self, *search: Any) -> tuple[int, int, int]:
        """Call the kernel, whose first arguments are `SEARCH`."""

    @abstractmethod
    def _path_to(self, end: int) -> tuple[list[Any], float]:
        """The path along the back-pointers to a state, and the sum of its edges."""

    def advance(self, room: int) -> tuple[()]:
        space, left = self._space, self.max_expansions - self.expansions
        reason, self._size, done = self._run(
            space.g, space.links, space.heap, space.nearest, self._size, self._seen, self._closed,
            self._pending_starts, self._goals, self._w,
            left if left < self._expansions_per_step else self._expansions_per_step,
        )  # fmt: skip
        self._pending_starts = NO_STATES
        self.expansions += done
        if reason == HEAP_FULL:
            space.resize_heap(2 * len(space.heap))
        elif reason != PAUSED:
            self.phase = _PHASES[reason]
        elif done == left:
            self.phase = Phase.SPENT
        elif self._w > 1:
            self._set_frozen_aside(done)
        return ()

    def thaw(self, epsilon: float, w: float) -> None:
        space, self._w = self._restore_frozen(), float(w)
        heap, size = space.heap, self._size
        self._size = astar.reopen(space.g, space.links, heap, size, self._closed, self._w)
        self._closed = space.last_mark = self._closed + 1
        self.phase = Phase.RUNNING

    def best_path(self) -> tuple[list[Any], float]:
        space = self._space
        if self.phase is Phase.AT_GOAL and len(self._goals) == 1:
            return self._path_to(self._goals.item())
        reached = self._goals[space.links[self._goals, MARK] >= self._seen]
        if not len(reached):
            return [], inf
        return self._path_to(reached[space.g[reached].argmin()])

    def closest(self) -> list[Any]:
        if len(self._pending_starts):
            self._begin()
        if len(self._pending_starts):  # The heuristic is not ready.
            return self._to_states(self._starts[:1])
        return self._path_to(self._nearest()[1])[0]

    def closest_h_and_g(self) -> tuple[float, float]:
        """The h and g at the end of `closest`."""
        h, s = self._nearest()
        return h, self._space.g[s]

    def lower_bound(self) -> float:
        if len(self._pending_starts):
            return 0
        # The FROZEN rows stay aside, since the heap's layout decides ties.
        g, links, closed = self._space.g, self._space.links, self._closed
        least = astar.least_unexpanded(g, links, self._space.heap, self._size, closed)
        for rows in self._frozen_rows or ():
            least = min(least, astar.least_unexpanded(g, links, rows, len(rows), closed))
        return self._python_cost(least)

    def explored(self) -> list[Any]:
        return self._to_states(np.flatnonzero(self._space.links[:, MARK] > self._seen))

    def costs(self) -> Array:
        """Each state's g, which is infinite if it was not reached."""
        return np.where(self._space.links[:, MARK] < self._seen, inf, self._space.g)

    def close(self) -> None:
        self._spare_workspaces.append(self._space)

    def _set_frozen_aside(self, done: int) -> None:
        """Take FROZEN rows out of the heap, which they slow down. With w > 1 there can be many."""
        self._since_extraction += done
        # Waiting this long makes the scan of the heap cost amortised constant time per expansion.
        if self._since_extraction >= self._size // 2:
            frozen = np.empty((self._size, 3))
            self._size = astar.extract_frozen(self._space.heap, self._size, frozen)
            self._since_extraction = 0
            self._frozen_rows = self._frozen_rows or []
            self._frozen_rows.append(frozen[: len(frozen) - self._size].copy())

    def _restore_frozen(self) -> Workspace:
        """Put the FROZEN rows back in the heap, and return the workspace."""
        space = self._space
        if self._frozen_rows:
            size = self._size + sum(map(len, self._frozen_rows))
            if size >= len(space.heap):
                space.resize_heap(size + len(space.heap))
            np.concatenate(self._frozen_rows, out=space.heap[self._size : size])
            self._size, self._frozen_rows = size, None
        return space

    def _nearest(self) -> tuple[float, int]:
        space = self._restore_frozen()
        rows = space.heap[: self._size]
        h = np.append(rows[:, 1], space.nearest[0])
        tied = np.append(rows[:, 2], space.nearest[1])[h == h.min()].astype(np.int64)
        return h.min(), tied[space.g[tied].argmin()]

    def _begin(self) -> None:
        """Put the starts in OPEN, and expand nothing."""
        phase, most, self.max_expansions = self.phase, self.max_expansions, self.expansions
        self.advance(0)
        self.phase, self.max_expansions = phase, most

    def _python_cost(self, cost: float) -> float:
        """A cost as the Python engine would have it, which for some domains is an int."""
        return cost
