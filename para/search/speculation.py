"""How far to run ahead of a search, judged by counts alone."""

from math import inf

from para.core.algorithm import Algorithm
from para.query import Query

_STRAIGHT = 3  # Steps in a row, after which each further one multiplies the reach by `_DECAY`.
_DECAY = 0.4
_LONGEST_REACH = 32  # What an unlimited reach decays from.
_DETOURS = 0.2  # Of the expansions. With more, the walk is not straight, and speculation pays.
_FEW_DETOURS = 8  # So few prove nothing.
_GROWTH = 3  # Reach that is added for each expansion off the straight way.


class Speculation:
    """Keeps speculative questions within the query's limits, and notices when they are of no use.

    Attributes:
        is_limited: Whether the query has any such limit.
        reach: How many needs are worth predicting at once. It falls while the search walks
            straight at the goal, since each need then follows from the last answer.
        calls_in_need: How many calls the latest required need took.
        largest_need: The most that any need has taken.
    """

    def __init__(self, query: Query) -> None:
        self._query = query
        self.is_limited = query.counts_calls or query.max_expansions is not None
        self.reach = inf
        self.calls_in_need = self.largest_need = 1
        self._last = self._expansions = self._streak = self._detours = 0

    def hear_of(self, algorithm: Algorithm, need: int, calls: int) -> None:
        """Hear of a required need that the scout did not predict."""
        if (parent := algorithm.parent(need)) is None:
            return
        aside = algorithm.expansions - self._expansions - (parent == self._last)
        self._last, self._expansions, self.calls_in_need = need, algorithm.expansions, calls or 1
        self._streak = 0 if aside else self._streak + 1
        self._detours += aside
        if self._detours > _DETOURS * algorithm.expansions + _FEW_DETOURS:
            self.reach = inf
        elif aside:
            self.reach += _GROWTH * aside
        elif self._streak >= _STRAIGHT:
            self.reach = min(self.reach, _LONGEST_REACH) * _DECAY

    def spare(self, algorithm: Algorithm, planned: int, used: int) -> float:
        """How many more calls may be made that are not known to be needed.

        Args:
            planned: The calls that have been asked for or queued.
            used: Those of them that were required, or whose answers have been used.
        """
        query, needed = self._query, used * algorithm.confirmed_share()
        ahead = planned - needed
        # Speculation may use no more of a budget than it leaves to the search itself.
        spare = (query.max_evaluations - planned - ahead) / 2
        if query.speculation < inf:
            spare = min(spare, query.speculation * needed - ahead)
        if query.max_expansions is not None:
            each = max(self.largest_need, needed / (algorithm.expansions + 1))
            spare = min(spare, (2 * query.max_expansions - algorithm.expansions) * each - ahead)
        return spare
