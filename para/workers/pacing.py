"""How many tasks go to a worker at a time."""

from math import inf

MAX_BATCH = 32
_SMOOTHING = 0.2
_TRIPS_PER_BATCH = 2  # A batch should last at least this many round trips.
_BRIEF_CALL = 0.004  # Seconds. Beside a longer call, the wait for the next task hardly counts.
_BULK_SECONDS = 0.003  # A message costs the cores about 0.1 ms, which is then 3% of its work.


class Pacing:
    """Decides how many tasks go in one message, and whether a second message may be queued.

    A computing worker needs its next message queued, or its core idles during the round trip. A
    waiting worker does better with none, since an urgent task never sits behind another, unless
    its calls are brief and the search is so wide that no task is urgent.
    """

    def __init__(self) -> None:
        self.computing = False
        self.batch = 1  # Tasks per message that are enough to hide the round trip.
        # A larger batch that saves CPU time, for computing workers when no task is urgent.
        self.bulk = 1
        self.call = 0.0  # Typical seconds per task.
        self._cpu = 0.0
        self._round_trip = inf

    @property
    def is_brief(self) -> bool:
        return self.call < _BRIEF_CALL

    def observe(
        self, tasks: int, seconds: float, cpu_seconds: float, turnaround: float | None
    ) -> None:
        share = _SMOOTHING if self.call else 1.0
        self.call += share * (seconds / tasks - self.call) + 1e-12
        self._cpu += share * (cpu_seconds / tasks - self._cpu)
        # The quickest trip is the transport's own; slower ones waited for a busy coordinator.
        if turnaround is not None:
            self._round_trip = min(self._round_trip * 1.05, max(turnaround - seconds, 1e-5))
        self.computing = self._cpu > self.call / 2
        self.batch = min(MAX_BATCH, 1 + int(_TRIPS_PER_BATCH * self._round_trip / self.call))
        bulk = min(MAX_BATCH, int(_BULK_SECONDS / self.call)) if self.computing else 1
        self.bulk = max(self.batch, bulk)
