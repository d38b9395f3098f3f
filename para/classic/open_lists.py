"""Priority queues for `astar_search`. All pop in the same order: by priority, then by arrival."""

from heapq import heappop, heappush
from itertools import count
from typing import Any, Protocol

_Entry = tuple[Any, int, Any]  # Priority, arrival, item.


class OpenList(Protocol):
    """What `astar_search` needs from an open list: `push`, `pop` and `len`."""

    def push(self, item: Any, priority: Any) -> None:
        """Add an item, or give one that is present a new priority.

        Args:
            item: A vertex.
            priority: A value that supports `<` and `==`. It is no worse than the item's last.
        """

    def pop(self) -> Any:
        """Remove and return the item with the least priority."""

    def __len__(self) -> int: ...


class LazyHeap:
    """A binary heap that leaves outdated entries in place, and skips them when they surface."""

    def __init__(self) -> None:
        self._heap: list[_Entry] = []
        self._latest: dict[Any, int] = {}
        self._arrivals = count()

    def push(self, item: Any, priority: Any) -> None:
        arrival = self._latest[item] = next(self._arrivals)
        heappush(self._heap, (priority, arrival, item))

    def pop(self) -> Any:
        while True:
            _, arrival, item = heappop(self._heap)
            if self._latest.get(item) == arrival:
                del self._latest[item]
                return item

    def __len__(self) -> int:
        return len(self._latest)


class HashedQueue:
    """A binary heap with a hash table of positions, and so a true decrease-key."""

    def __init__(self) -> None:
        self._heap: list[_Entry] = []
        self._positions: dict[Any, int] = {}
        self._arrivals = count()

    def push(self, item: Any, priority: Any) -> None:
        entry = (priority, next(self._arrivals), item)
        position = self._positions.get(item)
        if position is None:
            position = len(self._heap)
            self._heap.append(entry)
        if self._heap[position] < entry:  # The same priority, but a later arrival.
            self._sift_down(entry, position)
        else:
            self._sift_up(entry, position)

    def pop(self) -> Any:
        item = self._heap[0][2]
        del self._positions[item]
        last = self._heap.pop()
        if self._heap:
            self._sift_down(last, 0)
        return item

    def __len__(self) -> int:
        return len(self._heap)

    def _sift_up(self, entry: _Entry, position: int) -> None:
        heap, positions = self._heap, self._positions
        while position and entry < heap[parent := (position - 1) // 2]:
            heap[position] = heap[parent]
            positions[heap[position][2]] = position
            position = parent
        heap[position], positions[entry[2]] = entry, position

    def _sift_down(self, entry: _Entry, position: int) -> None:
        heap, positions, size = self._heap, self._positions, len(self._heap)
        while (child := 2 * position + 1) < size:
            if child + 1 < size and heap[child + 1] < heap[child]:
                child += 1
            if entry < heap[child]:
                break
            heap[position] = heap[child]
            positions[heap[position][2]] = position
            position = child
        heap[position], positions[entry[2]] = entry, position


class LinearList:
    """An unsorted list, searched from end to end by every operation. Only a baseline."""

    def __init__(self) -> None:
        self._items: list[Any] = []
        self._keys: list[tuple[Any, int]] = []
        self._arrivals = count()

    def push(self, item: Any, priority: Any) -> None:
        key = (priority, next(self._arrivals))
        if item in self._items:
            self._keys[self._items.index(item)] = key
        else:
            self._items.append(item)
            self._keys.append(key)

    def pop(self) -> Any:
        position = self._keys.index(min(self._keys))
        del self._keys[position]
        return self._items.pop(position)

    def __len__(self) -> int:
        return len(self._items)
