"""How many questions are worth having in flight."""

from math import ceil

from para.engine.rate import RateLimit
from para.query import Query
from para.search.agenda import Agenda
from para.search.question import ESTIMATES
from para.workers.base import HAND_OVER, Workers
from para.workers.jobs import Job

_LEAD = 1.1  # Needs met for each that is known to be required, before holding back.
_LEAD_FOR_BATCHES = 1.25  # The same, where the calls only serve to fill batches of estimates.
_MOST_AHEAD = 4  # States expanded in vain before their estimates, for each that the search expands.
_HARDLY_ANY = 0.08  # Unused needs and those in flight, for each that is required.
_EASY_LOAD = 0.25  # Of the coordinator's time.
_NEVER_FEWER = 32  # Workers.
# The share of a call's time to spend on handing out speculation while the search walks straight.
# A search that is not greedy, or has rounds to come, will probably use those answers later.
_IF_USELESS, _IF_USEFUL_LATER = 0.03, 0.3


class Throttle:
    """Weighs what speculation gains against the time that handing it out takes."""

    def __init__(self, agenda: Agenda, job: Job, query: Query, rate: RateLimit | None) -> None:
        self._agenda, self._job, self._rate = agenda, job, rate
        self.has_batches = any(job.widths.values())
        estimates = [width for kind, width in job.widths.items() if kind in ESTIMATES]
        self.batches_only_estimates = min(estimates, default=0) > 0 and not job.widths[job.name]
        greedy = query.first_weight > 1 and len(query.epsilons) == 1
        self._straight_share = _IF_USELESS if greedy else _IF_USEFUL_LATER
        self._lead_limit = 0.0

    def room(self, workers: Workers) -> int:
        """How many more questions to queue. It also tells the workers how eagerly to queue them."""
        agenda = self._agenda
        if self.has_batches:
            workers.prefetch = False
            return self._room_in_batches(workers)
        if self._rate is not None:
            return self._idle(workers) - agenda.queued
        speculation, size, call = agenda.speculation, workers.size, workers.typical_call
        if speculation.reach < size and call:
            # Speculation is not being used, so have only as much as hardly delays the search.
            most = int((1 + speculation.reach) * speculation.calls_in_need)
            if (most := most + int(self._straight_share * call / HAND_OVER)) < size:
                workers.prefetch = False
                return min(workers.room(), most - agenda.outstanding) - agenda.queued
        if agenda.met > self._lead_limit:
            confirmed = agenda.needs.algorithm.confirmed()
            self._lead_limit = _LEAD * confirmed + size
            workers.search_is_wide = agenda.met - confirmed + size < _HARDLY_ANY * confirmed
        # Work far ahead of the search is mostly wasted, and it delays the one result that matters.
        # Then queue nothing, and use only as many workers as the coordinator serves with ease.
        workers.prefetch = agenda.met <= self._lead_limit
        if workers.prefetch:
            return workers.room() - agenda.queued
        easy = max(_NEVER_FEWER, int(_EASY_LOAD * call / HAND_OVER))
        return min(workers.room(), easy - agenda.outstanding) - agenda.queued

    def room_ahead(self, workers: Workers) -> int:
        """How many questions to queue for states that still wait for their estimates.

        Their targets fill what the scout has left of a batch. However large that is, the calls
        which this wastes stay in proportion to the search's own.
        """
        agenda, queued = self._agenda, self._queued()
        most = _MOST_AHEAD * agenda.needs.algorithm.expansions - self._unclaimed()
        idle = self._idle(workers)
        room = min(idle, most) if workers.size > 1 else idle * most
        half = ceil(self._calls_to_fill(queued) / 2)  # What overflows a batch is stale by the next.
        return min(room, half) - queued[self._job.name]

    def _idle(self, workers: Workers) -> int:
        """How many more calls to make now."""
        if (rate := self._rate) is None:
            return workers.vacancies()
        return max(0, min(workers.vacancies(), rate.sustained_width - rate.in_flight))

    def _room_in_batches(self, workers: Workers) -> int:
        """This goes by counts alone, so that one worker makes the same calls on every run."""
        agenda, widths, queued = self._agenda, self._job.widths, self._queued()
        main, idle = self._job.name, self._idle(workers)
        if widths[main]:
            estimates = [kind for kind in ESTIMATES if kind in widths]
            waiting = sum([queued[kind] / (widths[kind] or 1) for kind in estimates])
            return int((idle - waiting) * widths[main]) - queued[main]
        # Only estimates are batched. The calls that fill their batches are dear, so the scout
        # may add only a share to the search's own needs, and one batch.
        width = max(widths.values())
        needed = agenda.needs.algorithm.expansions
        most = int(_LEAD_FOR_BATCHES * needed) + width + workers.size - agenda.begun
        if workers.size == 1:
            idle *= self._calls_to_fill(queued)
        return min(idle, most) - queued[main]

    def _queued(self) -> dict[str, int]:
        """How many questions of each kind wait to be asked."""
        queued, main = dict.fromkeys(self._job.widths, 0), self._job.name
        for queue in self._agenda.queues.values():
            queued[queue.kind] += queue.size
        if main != "is_valid":  # Each test is the first step toward a check.
            queued[main] += queued.get("is_valid", 0)
        return queued

    def _calls_to_fill(self, queued: dict[str, int]) -> int:
        """About how many more calls would yield a full batch of estimates."""
        agenda, widths = self._agenda, self._job.widths
        needs = agenda.begun + self._unclaimed()
        calls_in_need = max(1.0, (agenda.asked + agenda.queued) / (needs or 1) - 1)
        free = min([widths[kind] - queued[kind] for kind in ESTIMATES if widths.get(kind)])
        return ceil(free / calls_in_need)

    def _unclaimed(self) -> int:
        ahead = self._agenda.needs.ahead
        return 0 if ahead is None else ahead.unclaimed
