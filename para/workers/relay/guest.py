"""Listening in a process that is not para's own, and leaving it as it was."""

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


class GuestCapture(Capture):
    """In somebody else's process. Inside `with`, it catches what the calling thread says."""

    def __enter__(self) -> None:
        with _guests.lock:
            if not _guests.threads:
                _guests.move_in()
            _guests.threads[threading.get_ident()] = self

    def __exit__(self, *_: object) -> None:
        with _guests.lock:
            _guests.threads.pop(threading.get_ident(), None)
            if not _guests.threads:
                _guests.move_out()

    @contextlib.contextmanager
    def setting_up(self) -> Iterator[None]:
        listening = contextlib.nullcontext() if _guests.current() is self else self
        with listening, super().setting_up():
            yield


class _Guests:
    """Hooks that are in place only while para's calls run, and let other threads through."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.threads: dict[int, Capture] = {}
        self._replaced: list[tuple[Any, str, Any, Any]] = []
        self._filter = ("always", self, Warning, None, 0)

    def current(self) -> Capture | None:
        return self.threads.get(threading.get_ident())

    def forget(self) -> None:
        """In a forked child, whose words no report would carry."""
        self.lock = threading.Lock()
        if self.threads:
            self.threads.clear()
            self.move_out()

    def match(self, text: str) -> bool:
        """As the pattern of a warning filter."""
        return self.current() is not None

    def move_in(self) -> None:
        handle, enabled = logging.Logger.handle, logging.Logger.isEnabledFor
        show = warnings.showwarning

        def log(logger: logging.Logger, record: logging.LogRecord) -> None:
            guest = self.current()
            guest.say(pack_record(record, False)) if guest else handle(logger, record)

        def enables(logger: logging.Logger, level: int) -> bool:
            guest = self.current()
            return guest.settings.enables(logger, level) if guest else enabled(logger, level)

        def warn(*warning: Any) -> None:
            guest = self.current()
            guest.show_warning(*warning) if guest else show(*warning)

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
        module._filters_mutated()  # Or what the host has shown once would never be heard.

    def move_out(self) -> None:
        for owner, name, new, old in self._replaced:
            if getattr(owner, name) is new:
                setattr(owner, name, old)
        filters: Any = warnings.filters
        if self._filter in filters:
            filters.remove(self._filter)


class _SharedStream:
    def __init__(self, name: str, host: Any) -> None:
        self._name, self._host = name, host

    def write(self, text: str) -> int:
        guest = _guests.current()
        if guest and isinstance(text, str):
            guest.say((self._name, str(text)))
        elif self._host is not None:
            self._host.write(text)
        return len(text)

    def writelines(self, lines: Any) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_host"), name)


_guests = _Guests()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_guests.forget)


def capture_for(settings: Settings | None) -> Capture:
    """Where a new job's output goes. One that is built in a running worker shares its capture."""
    if settings is not None:
        return GuestCapture(settings)
    return _guests.current() or own_capture() or GuestCapture(current_settings())
