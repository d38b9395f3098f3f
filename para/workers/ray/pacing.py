"""When to send a hosted worker its next task, so that it does not idle for a round trip."""

from para.workers.pool import Pacing

_TRIPS_AHEAD = 4  # News and orders each wait for a call to take them.
_REGULAR = 0.25  # The most that calls may stray from their typical length, as a share of it.
_SMOOTHING = 0.1
_MEMORY = 0.02  # Long, so that one slow call in fifty is not forgotten.


class HostPacing(Pacing):
    def __init__(self) -> None:
        super().__init__()
        self._latest_trip: float | None = None
        self._typical_trip = self._spread = 0.0

    def observe(
        self, tasks: int, seconds: float, cpu_seconds: float, turnaround: float | None
    ) -> None:
        """A worker's turnaround would hide the trip of a task that was queued."""
        turnaround = turnaround if self._latest_trip is None else seconds + self._latest_trip
        super().observe(tasks, seconds, cpu_seconds, turnaround)

    def note_trip(self, seconds: float) -> None:
        """Of a call to a host, less its time there."""
        self._latest_trip = seconds
        self._typical_trip += _SMOOTHING * (seconds - self._typical_trip)

    def note_call(self, seconds: float) -> None:
        if self.call:
            self._spread += _MEMORY * (abs(seconds - self.call) - self._spread)

    def lead(self) -> float:
        """How long before a waiting call should end to queue the next, or 0 for never.

        If its end cannot be foreseen, a task might wait behind it while other workers are idle.
        """
        if self.computing or self.batch > 1 or self._spread >= _REGULAR * self.call:
            return 0
        return min(self.call, _TRIPS_AHEAD * self._typical_trip)
