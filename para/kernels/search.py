"""A kernel as the coordinator sees it: steps, rounds and paths over the arrays of `astar.py`."""

from abc import abstractmethod
from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from para.core.algorithm import Algorithm, Phase
from para.kernels import astar
from para.kernels.astar import AT_GOAL, EXHAUSTED, HEAP_FULL, MARK, PAUSED, Array, Namer

NO_STATES = np.empty(0, np.int64)
_PHASES = {AT_GOAL: Phase.AT_GOAL, EXHAUSTED: Phase.EXHAUSTED}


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
        self.start, self.goal = np.zeros((2, 1), np.int64)  # Quicker to fill than to make.
        self.last_mark = 0


class KernelSearch(Algorithm):
    """Anytime weighted A* on a kernel. It borrows a workspace from the domain's `spares`."""

    _stride = 8192  # Expansions in one step.
    _parked: list[Array] | None = None  # FROZEN rows that were taken out of the heap.
    _unsifted = 0  # Expansions since then.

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
        if len(starts) == 1 == len(goals):
            self._starts, self._goals = space.start, space.goal
            space.start[0], space.goal[0] = starts[0], goals[0]
        else:
            self._starts, self._goals = ascending(starts), ascending(goals)
        self._unbegun, self._size, self._w = self._starts, 0, float(w)
        space.nearest[0], space.nearest[1] = inf, starts[0]
        if len(starts) >= len(space.heap):
            space.heap = np.empty((2 * len(starts), 3))
        if starts == goals or (len(starts) + len(goals) > 2 and set(starts) & set(goals)):
            self.advance(0)

    @abstractmethod
    def _run(self, *search: Any) -> tuple[int, int, int]:
        """Call the kernel, whose first arguments are `SEARCH`."""

    @abstractmethod
    def _walk(self, end: int) -> tuple[list[Any], float]:
        """The path along the back-pointers to a state, and the sum of its edges."""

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
        elif self._w > 1:
            self._park_frozen(done)
        return ()

    def thaw(self, epsilon: float, w: float) -> None:
        space, self._w = self._whole_space(), float(w)
        heap, size = space.heap, self._size
        self._size = astar.reopen(space.g, space.links, heap, size, self._closed, self._w)
        self._closed = space.last_mark = self._closed + 1
        self.phase = Phase.RUNNING

    def best_path(self) -> tuple[list[Any], float]:
        space = self._space
        if self.phase is Phase.AT_GOAL and len(self._goals) == 1:
            return self._walk(self._goals.item())
        reached = self._goals[space.links[self._goals, MARK] >= self._seen]
        if not len(reached):
            return [], inf
        return self._walk(reached[space.g[reached].argmin()])

    def closest(self) -> list[Any]:
        if len(self._unbegun):
            self._begin()
        if len(self._unbegun):  # The heuristic is not ready.
            return self._name(self._starts[:1])
        return self._walk(self._nearest()[1])[0]

    def nearness(self) -> tuple[float, float]:
        """The h and g at the end of `closest`."""
        h, s = self._nearest()
        return h, self._space.g[s]

    def lower_bound(self) -> float:
        space = self._whole_space()
        least = astar.least_unexpanded(space.g, space.links, space.heap, self._size, self._closed)
        return self._typed(least)

    def explored(self) -> list[Any]:
        return self._name(np.flatnonzero(self._space.links[:, MARK] > self._seen))

    def costs(self) -> Array:
        """Each state's g, which is infinite if it was not reached."""
        return np.where(self._space.links[:, MARK] < self._seen, inf, self._space.g)

    def close(self) -> None:
        self._spares.append(self._space)

    def _park_frozen(self, done: int) -> None:
        """A loose round can freeze most of what it expands, which would slow the heap."""
        self._unsifted += done
        if self._unsifted >= self._size // 2:  # So that sifting takes constant time an expansion.
            frozen = np.empty((self._size, 3))
            self._size, self._unsifted = astar.sift_frozen(self._space.heap, self._size, frozen), 0
            self._parked = self._parked or []
            self._parked.append(frozen[: len(frozen) - self._size].copy())

    def _whole_space(self) -> Workspace:
        """The workspace, with all that is unexpanded in its heap."""
        space = self._space
        if self._parked:
            parts = [space.heap[: self._size], *self._parked]
            size = sum(map(len, parts))
            if size >= len(space.heap):
                space.heap = np.concatenate([*parts, np.empty_like(space.heap)])
            else:
                np.concatenate(self._parked, out=space.heap[self._size : size])
            self._size, self._parked = size, None
        return space

    def _nearest(self) -> tuple[float, int]:
        space = self._whole_space()
        rows = space.heap[: self._size]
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
