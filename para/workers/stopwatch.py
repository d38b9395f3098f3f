"""Timing that separates a thread's own waits from time that it lost to a busy machine."""

import functools
import sys
import threading
from time import perf_counter, process_time, sleep, thread_time

if sys.platform == "linux":
    import resource

    def _switches() -> int:
        return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw

else:

    def _switches() -> int:
        return 0


_SPIN = 0.02  # Longer than a scheduler's time slice, and than a tick of Windows's CPU clock.
_SLOWDOWN_MAX_AGE = 1.0  # Seconds.
_WORST_SLOWDOWN = 50
_slowdown = (-_SLOWDOWN_MAX_AGE, 1.0)  # When it was measured, and what it was.
_READING_MAX_AGE = 1e-3


class _Reading(threading.local):
    when = -_READING_MAX_AGE
    queued: float | None = None


_latest = _Reading()


def sleeps() -> int | None:
    """How often this thread has given up its core by itself. None if the system does not say."""
    return _switches() if _counts_switches() else None


class Stopwatch:
    """Times the thread that made it, as if it had had a core and the GIL to itself."""

    def __init__(self) -> None:
        # Reuse a recent reading: opening schedstat for every quick step would double its time.
        self._queued = (
            _latest.queued if perf_counter() < _latest.when + _READING_MAX_AGE else _time_queued()
        )
        self._sleeps = sleeps()
        self._all_cpu, self._cpu, self._began = process_time(), thread_time(), perf_counter()

    def read(self) -> tuple[float, float, float]:
        """The seconds elapsed, spent computing and spent waiting. The rest was lost to others."""
        elapsed, cpu = perf_counter() - self._began, thread_time() - self._cpu
        if self._sleeps is not None and sleeps() == self._sleeps:
            # The thread never slept, so it was preempted for the rest, perhaps by a hypervisor.
            return elapsed, cpu, 0.0
        others = max(0.0, process_time() - self._all_cpu - cpu)
        queued = _time_queued()
        if queued is not None and self._queued is not None:
            running = cpu + max(0.0, queued - self._queued)
            # Threads that compute take turns with the GIL, so what this one can have lost to the
            # others is in proportion to what it ran. They queued for a core as much as it did.
            competing = min(others / cpu, 2 * (threading.active_count() - 1)) if cpu > 0 else 0
            running *= 1 + competing
        elif elapsed / _WORST_SLOWDOWN < cpu < elapsed / 2 and elapsed > _SPIN / 100:
            running = cpu * _measured_slowdown()
        else:
            running = cpu
        return elapsed, cpu, max(0.0, elapsed - running)


@functools.cache
def _counts_switches() -> bool:
    """Whether the system counts voluntary context switches.

    Some sandboxes always report 0, which would make every wait look like computing.
    """
    if sys.platform == "linux" and not _switches():
        sleep(1e-4)
    return _switches() > 0


def _time_queued() -> float | None:
    """Seconds for which this thread was ready but had no core, also under a CPU quota."""
    try:
        with open("/proc/thread-self/schedstat", "rb", buffering=0) as file:
            _, queued, slices = map(int, file.read(100).split())
    except (OSError, ValueError):
        queued = slices = 0
    _latest.when, _latest.queued = perf_counter(), queued / 1e9 if slices else None
    return _latest.queued


def _measured_slowdown() -> float:
    """The ratio of wall time to CPU time in a busy loop, for systems without schedstat."""
    global _slowdown
    began, cpu_began = perf_counter(), thread_time()
    if began > _slowdown[0] + _SLOWDOWN_MAX_AGE:
        while (cpu := thread_time() - cpu_began) < _SPIN and perf_counter() < began + 3 * _SPIN:
            pass
        _slowdown = began, (perf_counter() - began) / max(cpu, _SPIN / _WORST_SLOWDOWN)
    return _slowdown[1]
