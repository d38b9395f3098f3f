"""Capturing output in a process that para did not start, such as an executor's worker."""

import contextlib
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from para.workers.relay.capture import Capture, own_capture, replace
from para.workers.relay.notices import pack_record
from para.workers.relay.settings import Settings, current_settings


class ThreadCapture(Capture):
    """Captures the calling thread's output inside `with`, and restores the process afterwards."""

    def __enter__(self) -> None:
        with _hooks.lock:
            if not _hooks.threads:
                _hooks.install()
            _hooks.threads[threading.get_ident()] = self

    def __exit__(self, *_: object) -> None:
        with _hooks.lock:
            _hooks.threads.pop(threading.get_ident(), None)
            if not _hooks.threads:
                _hooks.uninstall()

    @contextlib.contextmanager
    def setting_up(self) -> Iterator[None]:
        capturing = contextlib.nullcontext() if _hooks.current() is self else self
        with capturing, super().setting_up():
            yield


class _Hooks:
    """Hooks that are installed only while para's calls run, and do not affect other threads."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.threads: dict[int, Capture] = {}
        self._replaced: list[tuple[Any, str, Any, Any]] = []
        self._filter = ("always", self, Warning, None, 0)

    def current(self) -> Capture | None:
        return self.threads.get(threading.get_ident())

    def forget(self) -> None:
        """Stop capturing in a forked child, which sends no reports to carry its output."""
        self.lock = threading.Lock()
        if self.threads:
            self.threads.clear()
            self.uninstall()

    def match(self, text: str) -> bool:
        """Act as the regex of a warning filter, and match only in threads that are captured."""
        return self.current() is not None

    def install(self) -> None:
        handle, enabled = logging.Logger.handle, logging.Logger.isEnabledFor
        show = warnings.showwarning

        def log(logger: logging.Logger, record: logging.LogRecord) -> None:
            capture = self.current()
            capture.emit(pack_record(record, False)) if capture else handle(logger, record)

        def enables(logger: logging.Logger, level: int) -> bool:
            capture = self.current()
            return capture.settings.enables(logger, level) if capture else enabled(logger, level)

        def warn(*warning: Any) -> None:
            capture = self.current()
            capture.show_warning(*warning) if capture else show(*warning)

        hooks = [
            (sys, "stdout", _SharedStream("stdout", sys.stdout)),
            (sys, "stderr", _SharedStream("stderr", sys.stderr)),
            (logging.Logger, "handle", log),
            (logging.Logger, "isEnabledFor", enables),
            (warnings, "showwarning", warn),
        ]
        self._replaced = [(at, name, new, replace(at, name, new)) for at, name, new in hooks]
        module: Any = warnings
        module.filters.insert(0, self._filter)
        # Otherwise a warning that this process has already shown would be skipped.
        module._filters_mutated()

    def uninstall(self) -> None:
        for owner, name, new, old in self._replaced:
            if getattr(owner, name) is new:
                setattr(owner, name, old)
        filters: Any = warnings.filters
        if self._filter in filters:
            filters.remove(self._filter)


class _SharedStream:
    def __init__(self, name: str, original: Any) -> None:
        self._name, self._original = name, original

    def write(self, text: str) -> int:
        capture = _hooks.current()
        if capture and isinstance(text, str):
            capture.emit((self._name, str(text)))
        elif self._original is not None:
            self._original.write(text)
        return len(text)

    def writelines(self, lines: Any) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_original"), name)


_hooks = _Hooks()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_hooks.forget)


def capture_for(settings: Settings | None) -> Capture:
    """Where a new job's output goes. One that is built in a running worker shares its capture."""
    if settings is not None:
        return ThreadCapture(settings)
    return _hooks.current() or own_capture() or ThreadCapture(current_settings())
