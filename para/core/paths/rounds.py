"""One round for each path."""

from math import inf, nextafter

from para.core.numeric import at_most
from para.core.paths.search import PathSearch
from para.core.rounds import Best, Rounds


class PathRounds(Rounds):
    """The rounds go on until no path is left. `best` stays the cheapest."""

    algorithm: PathSearch

    def complete(self) -> bool:
        self.take_path()
        self.take_lower_bound()
        return True

    def begin_next(self) -> None:
        self._thaw()

    def outcome(self) -> tuple[Best, float]:
        latest, least = self.algorithm.latest, self._lower_bound
        if at_most(latest.cost, least):
            return latest, 1.0
        return latest, nextafter(latest.cost / least, inf) if least else inf
