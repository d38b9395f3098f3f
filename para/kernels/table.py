"""Tables over a whole map, built in steps so that a deadline can cut in. This needs no Numba."""

from collections.abc import Callable, Generator, Iterator
from typing import Generic, TypeVar

from para.space import TimeLeft

T = TypeVar("T")
Steps = Generator[None, None, T]  # Yields every few milliseconds, and returns the table.


class Table(Generic[T]):
    """What one query leaves unfinished, the next goes on with.

    A builder takes the steps out while it runs them. So there is no lock to wait for, and steps
    that Ctrl-C tore are dropped.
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
