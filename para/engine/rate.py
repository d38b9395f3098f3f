"""A limit on how many calls may begin in a second."""

from collections import deque
from math import floor, inf
from threading import Event
from time import perf_counter

from para.query import number
from para.search.question import Question
from para.workers.base import Reply

_DELIVERY = 0.1  # A call that has not answered is taken to have begun this soon after it was sent.
_SMOOTHING = 0.2
_LONGEST_SLEEP = 0.1  # On Windows, Ctrl-C is not heard until a wait ends.


class _Call:
    __slots__ = ("began_by", "sent")

    def __init__(self, sent: float) -> None:
        self.sent, self.began_by = sent, sent + _DELIVERY


class RateLimit:
    """Has so many slots. A call holds one until a period after the latest that it can have begun.

    Counting from the moment of sending would not do, since a call that was held up on its way
    would begin too close to the later ones. It lasts from query to query.
    """

    def __init__(self, rate: float) -> None:
        if not number("rate", rate, 0, inf):
            raise ValueError("rate must be above 0")
        self._slots = max(1, floor(min(rate, 1e9)))
        self._period = max(1.0, 1 / rate)
        self._recent: deque[_Call] = deque()
        self._in_flight: dict[Question, _Call] = {}  # By a call's first question.
        self._turnaround = 0.0  # The typical seconds from sending to the answer.
        self._woken = Event()

    @property
    def in_flight(self) -> int:
        return len(self._in_flight)

    @property
    def sustained_width(self) -> int:
        """How many workers the rate can keep busy. More would take turns from required calls."""
        held = self._period + min(self._turnaround, _DELIVERY)
        return max(1, int(self._slots * self._turnaround / held))

    def free_slots(self) -> int:
        recent, expired = self._recent, perf_counter() - self._period
        while recent and recent[0].began_by < expired:
            recent.popleft()
        return self._slots - len(recent)

    def next_slot(self) -> float:
        """When the oldest call gives up its slot, by `perf_counter`, if all were taken."""
        is_full = len(self._recent) == self._slots
        return self._recent[0].began_by + self._period if is_full else inf

    def hear_of_call(self, first: Question) -> None:
        self._in_flight[first] = call = _Call(perf_counter())
        self._recent.append(call)

    def hear_of_replies(self, replies: list[Reply], seconds_in_calls: float) -> None:
        now = perf_counter()
        for question, _ in replies:
            if (call := self._in_flight.pop(question, None)) is not None:
                call.began_by = max(min(call.began_by, now), now - seconds_in_calls)
                share = _SMOOTHING if self._turnaround else 1
                self._turnaround += share * (now - call.sent - self._turnaround)

    def begin_query(self) -> None:
        self._in_flight.clear()

    def sleep(self, until: float) -> float:
        """For an inline worker, which has no wait of its own. Returns the seconds slept."""
        began = perf_counter()
        self._woken.wait(max(0.0, min(until - began, _LONGEST_SLEEP)))
        self._woken.clear()
        return perf_counter() - began

    def wake(self) -> None:
        self._woken.set()
