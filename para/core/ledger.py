"""The account of speculative calls."""


class Ledger:
    """Counts the calls that were made for needs which the algorithm has not come to."""

    def __init__(self) -> None:
        self.unused: dict[int, int] = {}  # Calls, by need.
        self.total = 0

    def add(self, need: int, calls: int) -> None:
        self.unused[need] = self.unused.get(need, 0) + calls
        self.total += calls

    def use(self, need: int) -> None:
        self.total -= self.unused.pop(need, 0)
