"""OPEN and BE in f order, with a memory of which state blocks which."""

from __future__ import annotations

from heapq import heappop, heappush
from itertools import count

from sortedcontainers import SortedList

# (f, h, arrival, state). Among equal f the smaller h has the larger g, and is free of its noise.
Entry = tuple[float, float, int, int]


class Frontier:
    """The states of OPEN and BE, and the queue of those worth a safety test.

    A blocked state stays out of that queue until its blocker leaves or its own g drops. The
    blocker's values can only drop, which never unblocks anything.
    """

    def __init__(self) -> None:
        self.order: SortedList[Entry] = SortedList()
        self.entries: dict[int, Entry] = {}
        self._candidates: list[Entry] = []
        self._blocked_by: dict[int, list[Entry]] = {}
        self._arrivals = count()
        self._once_blocked: set[int] = set()

    def place(self, s: int, f: float, h: float, claimable: bool) -> None:
        """Insert s, or move it to a new key."""
        if s in self.entries:
            self.order.remove(self.entries[s])
        entry = self.entries[s] = (f, h, next(self._arrivals), s)
        self.order.add(entry)
        if claimable:
            heappush(self._candidates, entry)

    def remove(self, s: int) -> None:
        self.order.remove(self.entries.pop(s))
        self._once_blocked.discard(s)
        for entry in self._blocked_by.pop(s, ()):
            heappush(self._candidates, entry)

    def clear(self) -> None:
        self.order.clear()
        self.entries.clear()
        self._candidates.clear()
        self._blocked_by.clear()

    def first_candidate(self) -> Entry | None:
        """The claimable state with the lowest f that is not known to be blocked."""
        candidates = self._candidates
        while candidates:
            entry = candidates[0]
            if self.entries.get(entry[3]) is entry:
                return entry
            heappop(candidates)
        return None

    def take_candidate(self) -> None:
        heappop(self._candidates)

    def block_candidate(self, blocker: int) -> None:
        entry = heappop(self._candidates)
        self._blocked_by.setdefault(blocker, []).append(entry)
        self._once_blocked.add(entry[3])

    def was_blocked(self, s: int) -> bool:
        return s in self._once_blocked

    def is_far(self, entry: Entry, places: int) -> bool:
        return len(self.entries) > places and self.order[places] < entry
