"""The account of speculative calls."""


class Ledger:
    """Counts the calls that were made for needs which the algorithm has not come to.

    Attributes:
        unused: Those calls, by need.
        guide_is_followed: Once it is not, an answer of the guide's can never be of use.
    """

    def __init__(self) -> None:
        self.unused: dict[int, int] = {}
        self.total, self.guide_is_followed = 0, True
        self._of_guide: dict[int, int] = {}

    def add(self, need: int, kind: str) -> None:
        self.unused[need] = self.unused.get(need, 0) + 1
        self.total += 1
        if kind == "guide":
            self._of_guide[need] = self._of_guide.get(need, 0) + 1

    def move(self, need: int, heir: int) -> None:
        """Count the calls that were made for one need toward another, which has had none."""
        for calls in self.unused, self._of_guide:
            if need in calls:
                calls[heir] = calls.pop(need)

    def use(self, need: int) -> None:
        self.total -= self.unused.pop(need, 0)
        if not self.guide_is_followed:
            self.total += self._of_guide.pop(need, 0)
        elif self._of_guide:
            self._of_guide.pop(need, None)
