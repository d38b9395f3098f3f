"""The worker's end: it catches prints, log records and warnings."""

from __future__ import annotations

import codecs
import contextlib
import io
import logging
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from para.errors import ParaWarning
from para.workers.relay import hooks
from para.workers.relay.internals import all_loggers
from para.workers.relay.notices import Notice, pack_record, pack_warning
from para.workers.relay.settings import Settings, describe

_DESCRIPTORS = {"stdout": 1, "stderr": 2}


class Capture:
    """Holds a job's output until its next report."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.held: deque[Notice] = deque()
        self.in_set_up = False
        self.held_lock = threading.Lock()
        # The handlers and filters, by id, that came from the planning process by a fork or import.
        self._copies: dict[int, object] | None = None

    def emit(self, notice: Notice) -> None:
        self.held.append(notice)

    def take(self) -> list[Notice]:
        with self.held_lock:
            return [self.held.popleft() for _ in range(len(self.held))]

    def update(self, settings: Settings) -> None:
        self.settings = settings

    @contextlib.contextmanager
    def setting_up(self) -> Iterator[None]:
        self.in_set_up = True
        try:
            yield
        finally:
            self.in_set_up = False

    def unpickled(self) -> None:
        """Called once the job is unpickled, and so its modules have been imported."""
        if self._copies is None:
            self._copies = {
                id(part): part
                for logger in all_loggers()
                for part in logger.handlers + [f for f in logger.filters if self._shared(logger, f)]
            }

    def show_warning(self, message: Any, category: Any, filename: str, line: int, *_: Any) -> None:
        warning = message if isinstance(message, Warning) else category(message)
        once = self.in_set_up or isinstance(warning, ParaWarning)
        self.emit(pack_warning(warning, filename, line, once))

    def is_enabled(self, logger: logging.Logger | None, level: int) -> bool:
        """Stand in for `Logger.isEnabledFor`, with the planning process's levels."""
        levels = self.settings.levels
        while logger is not None and logger.name not in levels:
            logger = logger.parent
        least = levels[logger.name] if logger else logging.NOTSET
        return level >= least and level > self.settings.disabled_up_to

    def handle_record(self, logger: logging.Logger, record: logging.LogRecord) -> None:
        """Stand in for `Logger.handle`: run only the worker's own filters and handlers."""
        copies = [f for f in logger.filters if self._is_copy(logger, f)]
        passed = _run_filters([f for f in logger.filters if f not in copies], record)
        if passed is None:
            return
        handlers = list(self._own_handlers(logger))
        self.emit(pack_record(passed, handled=bool(handlers)))
        # What the planning process's filters hide must stay hidden from these handlers too.
        if handlers and (passed := _run_filters(copies, passed)):
            for handler in handlers:
                if passed.levelno >= handler.level:
                    handler.handle(passed)

    def _own_handlers(self, logger: logging.Logger | None) -> Iterator[logging.Handler]:
        return iter(())

    def _is_copy(self, logger: logging.Logger, part: object) -> bool:
        return self._shared(logger, part) if self._copies is None else id(part) in self._copies

    def _shared(self, logger: logging.Logger, part: object) -> bool:
        """Whether the planning process has a handler or filter like this one."""
        return describe(logger, part) in self.settings.handlers_and_filters


class ProcessCapture(Capture):
    """Captures all output of a process that para started. With `send`, it is sent at once."""

    def __init__(self, settings: Settings, send: Callable[[Notice], None] | None = None) -> None:
        super().__init__(settings)
        hooks.of_process, self._send = self, send
        sys.stdout, sys.stderr = _relayed_stream("stdout", self), _relayed_stream("stderr", self)
        handle = hooks.diverted(logging.Logger.handle, "handle_record")
        logging.Logger.handle = handle  # type: ignore[method-assign]
        self._apply_settings()

    def emit(self, notice: Notice) -> None:
        # A process that the job forked has no connection to the planner.
        if hooks.of_process is not self:
            write_directly(notice)
        elif self._send is None:
            self.held.append(notice)
        else:
            self._send(notice)
            if notice[0] in _DESCRIPTORS and not self.held:
                # An empty print makes the next report flush any unfinished line.
                self.held.append((notice[0], ""))

    def spill_prints_after(self, seconds: float) -> None:
        """Write held prints to the process's own descriptors, if no report comes to take them."""

        def watch() -> None:
            while True:
                oldest = next(iter(self.held.copy()), None)
                time.sleep(seconds)
                with self.held_lock:
                    if oldest and self.held and self.held[0] is oldest:
                        overdue = [self.held.popleft() for _ in range(len(self.held))]
                        self.held.extendleft(n for n in overdue[::-1] if n[0] not in _DESCRIPTORS)
                        for notice in overdue:
                            write_directly(notice)

        threading.Thread(target=watch, name="para-output", daemon=True).start()

    def update(self, settings: Settings) -> None:
        if settings != self.settings:
            self.settings = settings
            self._apply_settings()

    @contextlib.contextmanager
    def setting_up(self) -> Iterator[None]:
        with super().setting_up():
            self._apply_settings()
            yield

    def unpickled(self) -> None:
        super().unpickled()
        # Imports set levels and filters that the user may since have changed.
        self._apply_settings()

    def _apply_settings(self) -> None:
        self.settings.apply()
        warnings.showwarning = hooks.diverted(_print_warning, "show_warning")

    def _own_handlers(self, logger: logging.Logger | None) -> Iterator[logging.Handler]:
        """The handlers that the job added here, and that the planning process does not have."""
        while logger is not None and self._copies is not None:
            for handler in logger.handlers:
                if id(handler) not in self._copies and not self._shared(logger, handler):
                    yield handler
            logger = logger.parent if logger.propagate else None


def _run_filters(filters: list[Any], record: logging.LogRecord) -> logging.LogRecord | None:
    """The record as the filters leave it, or None if one drops it."""
    filterer = logging.Filterer()
    filterer.filters = filters
    passed: Any = filterer.filter(record)  # From Python 3.12, a filter may return another record.
    return record if passed is True else passed or None


def _print_warning(message: Any, category: Any, filename: str, line: int, *_: Any) -> None:
    sys.stderr.write(warnings.formatwarning(message, category, filename, line))


def _relayed_stream(name: str, capture: Capture) -> io.TextIOWrapper:
    """A real text stream, with `buffer` and `reconfigure`, that holds nothing back."""
    sink: Any = _Sink(name, capture)
    return io.TextIOWrapper(sink, "utf-8", "backslashreplace", "\n", write_through=True)


class _Sink(io.RawIOBase):
    def __init__(self, name: str, capture: Capture) -> None:
        self.name, self._stream, self._capture = f"<{name}>", name, capture
        self._decode = codecs.getincrementaldecoder("utf-8")("backslashreplace").decode

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return _DESCRIPTORS[self._stream]

    def close(self) -> None:
        """Stay open, since a wrapper that the job puts around the buffer closes it when freed."""

    def write(self, data: Any) -> int:
        data = bytes(data)
        if text := self._decode(data):
            self._capture.emit((self._stream, text))
        return len(data)


def write_directly(notice: Notice) -> None:
    """Write a print to this process's own descriptor, when the planner is out of reach."""
    if notice[0] in _DESCRIPTORS:
        with contextlib.suppress(OSError), open(_DESCRIPTORS[notice[0]], "wb", closefd=False) as f:
            f.write(notice[1].encode())
