"""Tables over a whole map, built in steps so that a deadline can be kept. This needs no Numba."""

from collections.abc import Callable, Generator, Iterator
from typing import Generic, TypeVar

from para.space import TimeLeft

T = TypeVar("T")
Steps = Generator[None, None, T]  # Yields every few milliseconds, and returns the table.


class Table(Generic[T]):
    """A table that is built in steps. If one query runs out of time, the next resumes the work.

    `build` removes the generator from `_unfinished` while it runs it. So threads need no lock, and
    a generator that Ctrl-C interrupted is never resumed.
    """

    def __init__(self) -> None:
        self.value: T | None = None
        self._unfinished: list[Steps[T]] = []

    def build(self, begin: Callable[[], Steps[T]], time_left: TimeLeft) -> T | None:
        """The table, or None if the time ran out first. At least one step is taken."""
        if self.value is None:
            try:
                steps = self._unfinished.pop()
            except IndexError:
                steps = begin()
            try:
                while self.value is None:
                    next(steps)
                    if time_left() <= 0:
                        self._unfinished.append(steps)
                        break
            except StopIteration as finished:
                self.value = finished.value
                self._unfinished.clear()
        return self.value


def blocks(length: int, size: int) -> Iterator[slice]:
    return (slice(first, min(first + size, length)) for first in range(0, length, size))
