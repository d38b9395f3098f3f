"""When to send a hosted worker its next task, so that it does not idle for a round trip."""

from para.workers.pacing import Pacing

_TRIPS_AHEAD = 4  # Replies and commands each have to wait for a Ray call to carry them.
# The most that calls may vary for their end to be predictable, as a share of a typical call.
_MAX_SPREAD = 0.25
_SMOOTHING = 0.1
_SPREAD_SMOOTHING = 0.02  # This is small, so that one slow call in fifty still counts.


class HostPacing(Pacing):
    def __init__(self) -> None:
        super().__init__()
        self._latest_trip: float | None = None
        self._typical_trip = self._spread = 0.0

    def observe(
        self, tasks: int, seconds: float, cpu_seconds: float, turnaround: float | None
    ) -> None:
        """Use the host's latest round trip, since a queued task's turnaround leaves it out."""
        turnaround = turnaround if self._latest_trip is None else seconds + self._latest_trip
        super().observe(tasks, seconds, cpu_seconds, turnaround)

    def note_trip(self, seconds: float) -> None:
        """Record the duration of a call to a host, less the time that it spent there."""
        self._latest_trip = seconds
        self._typical_trip += _SMOOTHING * (seconds - self._typical_trip)

    def note_call(self, seconds: float) -> None:
        if self.call:
            self._spread += _SPREAD_SMOOTHING * (abs(seconds - self.call) - self._spread)

    def lead(self) -> float:
        """How many seconds before a call's expected end to queue the next, or 0 for never.

        If calls vary in length, a task might wait behind a long one while other workers are idle.
        """
        if self.computing or self.batch > 1 or self._spread >= _MAX_SPREAD * self.call:
            return 0
        return min(self.call, _TRIPS_AHEAD * self._typical_trip)
