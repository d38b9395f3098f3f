"""A simulated machine, for tests of decisions that para bases on its clocks."""

import importlib
import sys

from para.workers import stopwatch

_TIMED_MODULES = (
    "para.planner",
    "para.tools.check",
    "para.tools.trial",
    "para.workers.thread",
)


class Machine:
    """Clocks that move only when a test's function computes or waits.

    Attributes:
        rival_processes: How many take turns with the calling thread on its core.
        rival_threads: How many take turns with it for the GIL.
        stolen: Seconds that a virtual machine's host takes for each second of computing.
    """

    def __init__(self):
        self.rival_processes = self.rival_threads = self.stolen = 0
        self.now, self.sleeps = 1000.0, 1
        self.thread_cpu = self.process_cpu = self.queued = 0.0
        self._readings_left, self._event = 0, None

    def compute(self, seconds):
        self.thread_cpu += seconds
        self.process_cpu += seconds * (1 + self.rival_threads)
        self.queued += seconds * self.rival_processes
        self.sleeps += self.rival_threads  # To the system, waiting for the GIL is sleeping.
        self.now += seconds * (1 + self.rival_processes + self.rival_threads + self.stolen)

    def wait(self, seconds):
        self.sleeps += 1
        self.process_cpu += seconds * bool(self.rival_threads)
        self.now += seconds

    def after_readings(self, count, event):
        """Calls `event` at a later reading of the clock, as another thread or time itself would."""
        self._readings_left, self._event = count, event

    def perf_counter(self):
        self._readings_left -= 1
        if self._readings_left == 0:
            self._event()
        return self.now

    def thread_time(self):
        self.compute(1e-6)  # So that a loop which watches this clock comes to an end.
        return self.thread_cpu

    def install(self, monkeypatch, cores=2):
        # A module that was imported later would keep the real clocks.
        for name in _TIMED_MODULES:
            importlib.import_module(name)
        replacements = {
            "perf_counter": self.perf_counter,
            "thread_time": self.thread_time,
            "process_time": lambda: self.process_cpu,
            "usable_cores": lambda: cores,
        }
        for module in [one for name, one in sys.modules.items() if name.startswith("para.")]:
            for name in replacements.keys() & vars(module).keys():
                monkeypatch.setattr(module, name, replacements[name])
        monkeypatch.setattr(stopwatch, "_switches", lambda: self.sleeps)
        monkeypatch.setattr(stopwatch, "_counts_switches", lambda: True)
        monkeypatch.setattr(stopwatch, "_time_queued", lambda: self.queued)
        monkeypatch.setattr(stopwatch, "_latest", type(stopwatch._latest)())
        monkeypatch.setattr(stopwatch, "_slowdown", (0.0, 1.0))
