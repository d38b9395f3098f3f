"""How far to run ahead of a search."""

from collections.abc import Callable
from math import inf
from time import perf_counter

from para.core.algorithm import GraphAlgorithm
from para.core.scout import Scouting
from para.engine.dispatch import Dispatch
from para.query import Query
from para.workers.base import HAND_OVER

SPECULATIVE = ("runahead", "edge")
_LEAD = 1.1  # Needs answered for each that is known to be required, before holding back.
_FAR_LEAD = 3  # The same, before the shared queue is given up where a need is many tasks.
_EASY_LOAD = 0.25  # Of the coordinator's time.
_NEVER_FEWER = 32
_STRAIGHT = 3  # Steps in a row, after which each further one cuts the guesses to `_DECAY`.
_DECAY = 0.4
_DETOURS = 0.2  # Of the expansions. With more, the walk is not straight, and guesses pay.
_FEW = 8  # Detours that prove nothing.
_GROWTH = 3  # Guesses added for each expansion off the straight way.
# Of a call's time, for handing out guesses on a straight walk. A search that is not greedy, or has
# rounds to come, will probably use them later.
_FOR_NOW, _FOR_LATER = 0.12, 0.3


class Speculation:
    """Says how many workers are worth using now, and what the spare ones should do.

    Args:
        find_scout: Returns a scout once guesses are wanted.

    Attributes:
        largest_need: The most calls that one need has taken.
        estimates: How many the workers have been asked for.
    """

    def __init__(
        self, search: GraphAlgorithm, find_scout: Callable[[], Scouting | None], query: Query
    ) -> None:
        self._search, self._find_scout, self._query = search, find_scout, query
        self.is_limited = query.counts_calls or query.max_expansions is not None
        self._scout: Scouting | None = None
        self.answered = self.estimates = 0
        self.largest_need = self._tasks_in_need = 1
        self._reach = inf  # How many needs to guess at once.
        self._last = self._expansions = self._streak = self._detours = 0
        self._lead_limit, self._began = 0.0, perf_counter()

    def room(self, dispatch: Dispatch) -> int:
        """How many more tasks of the slow function to queue."""
        workers = dispatch.workers
        if dispatch.has_batches:
            return self._room_in_batches(dispatch)
        if self._reach < workers.size and workers.typical_call:
            # Guesses are not being used, so make only as many as hardly delay the search.
            greedy = self._search.w > 1 and len(self._query.epsilons) == 1
            guesses = int((_FOR_NOW if greedy else _FOR_LATER) * workers.typical_call / HAND_OVER)
            if (most := int((1 + self._reach) * self._tasks_in_need) + guesses) < workers.size:
                workers.prefetch = workers.may_share = False
                return min(workers.room(), most - len(dispatch.in_flight)) - dispatch.queued
        if self.answered > self._lead_limit:
            self._lead_limit = _LEAD * self._search.confirmed() + workers.size
        # Work far ahead of the search is mostly wasted, and it delays the one result that matters.
        # Then queue nothing, and use only as many workers as the coordinator serves with ease.
        workers.prefetch = self.answered <= self._lead_limit
        # Where a need is many tasks, what a shared queue saves outweighs the wait in it for longer.
        many = dispatch.sent > 2 * (self.answered + workers.size)
        near = self.answered <= (_FAR_LEAD if many else 1) * self._lead_limit
        # Otherwise it pays only if we keep up with the workers. With estimates, a step waits twice.
        pays = many or workers.typical_call > workers.size * HAND_OVER
        workers.may_share = near and pays and not self.estimates
        if workers.prefetch or (workers.may_share and workers.size <= _NEVER_FEWER):
            return workers.room() - dispatch.queued
        easy = max(_NEVER_FEWER, int(_EASY_LOAD * workers.typical_call / HAND_OVER))
        return min(workers.room(), easy - len(dispatch.in_flight)) - dispatch.queued

    def hear_of(self, need: int, tasks: int) -> None:
        """A required need. It goes straight on if it follows the last, with nothing in between."""
        search = self._search
        aside = search.expansions - self._expansions - (search.bp[need] == self._last)
        self._last, self._expansions, self._tasks_in_need = need, search.expansions, tasks or 1
        self._streak = 0 if aside else self._streak + 1
        self._detours += aside
        if self._detours > _DETOURS * search.expansions + _FEW:
            self._reach = inf
        elif aside:
            self._reach += _GROWTH * aside
        elif self._streak >= _STRAIGHT and self._scout is not None:
            self._reach = min(self._reach, _NEVER_FEWER) * _DECAY

    def spare(self, dispatch: Dispatch) -> float:
        """How many more calls may be made that are not known to be needed."""
        if not self.is_limited:
            return inf
        search, query = self._search, self._query
        needed, asked = search.needed_calls(), dispatch.sent + dispatch.queued
        ahead = asked - needed
        # Guesses may use no more of a budget than they leave to the search itself.
        spare = (query.max_evaluations - asked - ahead) / 2
        if query.speculation < inf:
            spare = min(spare, query.speculation * needed - ahead)
        if query.max_expansions is not None:
            each = max(self.largest_need, needed / (search.expansions or 1))
            spare = min(spare, (2 * query.max_expansions - search.expansions) * each - ahead)
        return spare

    def scout(self, dispatch: Dispatch) -> Scouting | None:
        can_use_one = dispatch.workers.size > 1 or dispatch.has_batches
        if self._scout is None and can_use_one and self._query.speculation:
            self._scout = self._find_scout()
        return self._scout

    def deliver(self, need: int) -> None:
        self.answered += 1
        if self._scout is not None:
            self._scout.deliver(need)

    def _room_in_batches(self, dispatch: Dispatch) -> int:
        workers, (main, *others) = dispatch.workers, dispatch.lanes
        workers.prefetch = workers.may_share = False
        for_each_worker = main.width or 1
        fan_out = max(1.0, self.estimates / max(1, self.answered))
        waiting = sum([len(lane.tasks) / max(1, lane.width) for lane in others])
        most = inf
        if not main.width and main.seconds:
            # Enough states to fill a batch of estimates, unless they take longer than it does.
            worth = max(min(lane.width / fan_out, lane.seconds / main.seconds) for lane in others)
            for_each_worker = max(1, int(worth))
            # Guesses that may be wasted take no more of our own time than the batches' fixed costs.
            own = perf_counter() - self._began - workers.blocked_time
            each = own / max(1, self.answered) + main.seconds * workers.inline
            allowed = sum(
                [
                    lane.width + lane.batches * lane.quickest / each
                    for lane in others
                    if lane.seconds
                ]
            )
            most = allowed - (self.answered - self._search.expansions)
        return int(min(most, (workers.vacancies() - waiting) * for_each_worker)) - len(main.tasks)
