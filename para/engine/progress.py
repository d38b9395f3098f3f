"""The line that `progress=True` shows, in a terminal or a notebook."""

import threading
from math import inf
from time import perf_counter
from typing import Any

from para.errors import counted
from para.result import Stats

_REDRAW_INTERVAL = 0.1  # Seconds.


def open_line(text: str, leave: bool = True) -> Any:
    """A tqdm line of text on standard error, without a bar: a search knows no total."""
    from tqdm.auto import tqdm  # It is slow to import.

    class Line(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # Its monitor is a thread that would outlast the query.

    return Line(desc=text, bar_format="{desc} [{elapsed}]", leave=leave, dynamic_ncols=True)


class ProgressLine:
    """Shows one query's reports. Nothing is drawn before `begin`."""

    def __init__(self) -> None:
        self._line: Any = None

    def begin(self) -> None:
        if self._line is None:
            self._line = open_line("starting")

    def report(self, stats: Stats) -> None:
        self._line.set_description_str(describe(stats))

    def end(self, stats: Stats) -> None:
        """Leave the final figures. Safe to repeat."""
        self._close(describe(stats))

    def _close(self, text: str) -> None:
        if self._line is not None:
            self._line.set_description_str(text, refresh=False)
            self._line.close()


class SharedLine(ProgressLine):
    """One line for many queries, which may run in several threads.

    It counts the work of those that have ended, and shows the rest for the latest to report.
    """

    def __init__(self, queries: int) -> None:
        super().__init__()
        self._queries, self._ended, self._work = queries, 0, 0
        self._latest: Stats | None = None
        self._next_redraw, self._lock = -inf, threading.Lock()

    def report(self, stats: Stats) -> None:
        with self._lock:
            self._redraw(stats, self._work)

    def end(self, stats: Stats) -> None:
        with self._lock:
            earlier, self._latest = self._work, stats
            self._ended, self._work = self._ended + 1, earlier + _work_of(stats)
            self._redraw(stats, earlier)

    def close(self) -> None:
        stats = self._latest
        self._close("" if stats is None else self._text(stats, self._work - _work_of(stats)))

    def _redraw(self, stats: Stats, earlier: int) -> None:
        if (now := perf_counter()) >= self._next_redraw:
            self._next_redraw = now + _REDRAW_INTERVAL
            self._line.set_description_str(self._text(stats, earlier))

    def _text(self, stats: Stats, earlier: int) -> str:
        return f"{self._ended:,}/{self._queries:,} queries, {describe(stats, earlier)}"


def describe(stats: Stats, earlier_work: int = 0) -> str:
    """A compiled kernel makes no calls and has no workers, so its expansions stand for both."""
    is_kernel = stats.backend == "kernel"
    work = counted(earlier_work + _work_of(stats), "expansion" if is_kernel else "call")
    best = "no path" if stats.best_cost == inf else f"best cost {_cost_text(stats.best_cost)}"
    text = f"{work}, lower bound {_cost_text(stats.lower_bound)}, {best}"
    if is_kernel:
        return text
    return f"{text}, {counted(stats.workers, 'worker')} {stats.workers_busy:.0%} busy"


def _work_of(stats: Stats) -> int:
    return stats.expansions if stats.backend == "kernel" else stats.evaluations


def _cost_text(cost: float) -> str:
    return str(cost) if isinstance(cost, int) else f"{float(cost):.6g}"
