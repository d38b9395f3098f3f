"""The worker's end: it catches prints, log records and warnings."""

from __future__ import annotations

import codecs
import contextlib
import io
import logging
import os
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from para.errors import ParaWarning
from para.workers.relay.notices import Notice, pack_record, pack_warning
from para.workers.relay.settings import Settings, all_loggers, describe

_DESCRIPTORS = {"stdout": 1, "stderr": 2}
_handle = logging.Logger.handle


class Capture:
    """Holds a job's output until its next report."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.held: deque[Notice] = deque()
        self.in_set_up = False
        self.held_lock = threading.Lock()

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

    def show_warning(self, message: Any, category: Any, filename: str, line: int, *_: Any) -> None:
        warning = message if isinstance(message, Warning) else category(message)
        self.emit(pack_warning(warning, filename, line, self.in_set_up))


class ProcessCapture(Capture):
    """Captures all output of a process that para started. With `send`, it is sent at once."""

    def __init__(self, settings: Settings, send: Callable[[Notice], None] | None = None) -> None:
        global _own
        super().__init__(settings)
        _own, self._send, self.pid = self, send, os.getpid()
        self._inherited_handlers: set[logging.Handler] | None = (
            None  # The handlers that a fork or the job's imports copied from the planning process.
        )
        sys.stdout, sys.stderr = _Stream("stdout", self), _Stream("stderr", self)
        replace(logging.Logger, "handle", lambda logger, record: self._log(logger, record))
        self._apply_settings()

    def emit(self, notice: Notice) -> None:
        # A process that the job forked has no connection to the planner.
        if self.pid != os.getpid():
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
        if self._inherited_handlers is None:
            self._inherited_handlers = {
                handler for logger in all_loggers() for handler in logger.handlers
            }
        # Imports set levels and filters that the user may since have changed.
        self._apply_settings()

    def show_warning(self, message: Any, category: Any, filename: str, line: int, *_: Any) -> None:
        if self.pid == os.getpid():
            super().show_warning(message, category, filename, line)
        else:
            sys.stderr.write(warnings.formatwarning(message, category, filename, line))

    def _apply_settings(self) -> None:
        self.settings.apply()
        warnings.simplefilter("always", ParaWarning)  # Only the planning process may raise one.
        replace(warnings, "showwarning", self.show_warning)

    def _log(self, logger: logging.Logger, record: logging.LogRecord) -> None:
        if self.pid != os.getpid():
            _handle(logger, record)
            return
        handlers = list(self._own_handlers(logger))
        self.emit(pack_record(record, handled=bool(handlers)))
        if handlers and logger.filter(record):
            for handler in handlers:
                if record.levelno >= handler.level:
                    handler.handle(record)

    def _own_handlers(self, logger: logging.Logger | None) -> Iterator[logging.Handler]:
        """The handlers that the job added here, and that the planning process does not have."""
        while logger is not None and self._inherited_handlers is not None:
            for handler in logger.handlers:
                in_planner = describe(logger, handler) in self.settings.handlers
                if not in_planner and handler not in self._inherited_handlers:
                    yield handler
            logger = logger.parent if logger.propagate else None


class _Stream(io.TextIOWrapper):
    """A real text stream, with `buffer` and `reconfigure`, that holds nothing back."""

    def __init__(self, name: str, capture: Capture) -> None:
        sink: Any = _Sink(name, capture)
        super().__init__(sink, "utf-8", "backslashreplace", "\n", write_through=True)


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


def replace(owner: Any, name: str, new: Any) -> Any:
    old = getattr(owner, name)
    setattr(owner, name, new)
    return old


_own: ProcessCapture | None = None


def own_capture() -> ProcessCapture | None:
    return _own if _own is not None and _own.pid == os.getpid() else None
