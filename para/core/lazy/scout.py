"""Finding work for the workers that a lazy search leaves idle."""

from __future__ import annotations

from heapq import heappop, heappush
from typing import TYPE_CHECKING

from para.core.algorithm import STRIDE
from para.core.frontier import Entry
from para.core.lazy.tree import Tree

if TYPE_CHECKING:
    from para.core.lazy.search import LazySearch

_DEEPEST = 2  # Unchecked edges on one branch. Beyond a failed one, all are wasted.
_MOSTLY_WRONG = 0.7  # Of the guesses. Then it does not pay to go beyond one unchecked edge.
_FRONT = 4  # Entries of OPEN to consider, for each check that can be made at once.


class LazyScout:
    """Picks the rest of the way that is being checked, and then what may be needed after it."""

    def __init__(self, search: LazySearch) -> None:
        self._search, self._believed = search, search.believed
        self._front: list[Entry] = []
        self._front_is_of = -1, -1  # The search's expansions and awaited checks at the time.
        self._second_tree: _SecondTree | None = None

    def pick(self) -> int | None:
        search, believed = self._search, self._believed
        if (e := search.next_on_way()) is not None:
            return ~e
        if believed.guess is None or search.prunes:
            return self._at_the_front()
        if search.graph.conditions.slow_estimates:
            return None
        if self._second_tree is None and search.turn_to_edges():
            self._second_tree = _SecondTree(search)
        return None if self._second_tree is None else self._second_tree.pick()

    def deliver(self, need: int) -> None:
        if self._second_tree is not None:
            self._second_tree.resume(~need)

    def _at_the_front(self) -> int | None:
        """A need of one of the first states of OPEN, where a second tree cannot run ahead."""
        search, believed, tree = self._search, self._believed, self._search.tree
        if self._front_is_of != (now := (search.expansions, believed.awaited)):
            heads = tree.open[: _FRONT * search.graph.conditions.width]  # About a heap's best.
            self._front, self._front_is_of = sorted(heads, reverse=True), now
        while self._front:
            _, _, arrival, s = self._front.pop()
            if tree.stamp[s] != arrival or (tree.places and tree.places.is_beaten(s, tree.g[s])):
                continue
            if tree.places and believed.unchecked[tree.via[s]]:
                return ~tree.via[s]
            unseen = believed.leaving[s] is None and s not in believed.errors
            if believed.guess is None and unseen and s not in search.graph.goals:
                return s
        return None


class _SecondTree:
    """A tree that has every edge checked as it takes it, and never waits for the answer.

    A branch with too many checks outstanding is parked, and the next best goes on. That breaks
    the order which proves a bound, so this tree serves only to choose checks.
    """

    def __init__(self, search: LazySearch) -> None:
        self._believed, self._leader = search.believed, search.tree
        self._tree = Tree(search.believed, search.w, search.h)
        self._parked: dict[int, list[Entry]] = {}  # By the edge whose check they wait for.

    def pick(self) -> int | None:
        believed, tree = self._believed, self._tree
        if tree.w != self._leader.w:
            tree.restart(self._leader.w)
            self._parked.clear()
        tree.reopens = self._leader.reopens or tree.w <= 1
        tree.repair()
        deepest = 1 if believed.failures > _MOSTLY_WRONG * len(believed.asked) else _DEEPEST
        for _ in range(STRIDE):
            if (s := tree.grow([], STRIDE, look_ahead=1)) < 0:
                return None
            unchecked = tree.unchecked_on_way(s)
            for e in unchecked:
                if e not in believed.asked:
                    return ~e
            if len(unchecked) >= deepest or tree.grow([], 1, deepest) == s:
                entry = heappop(tree.open)
                if unchecked:
                    self._parked.setdefault(unchecked[0], []).append(entry)
        return None

    def resume(self, e: int) -> None:
        for entry in self._parked.pop(e, ()):
            heappush(self._tree.open, entry)
