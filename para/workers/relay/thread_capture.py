"""Capturing output in a process that para did not start, such as an executor's worker."""

import contextlib
import logging
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from para.workers.relay import hooks
from para.workers.relay.capture import Capture
from para.workers.relay.internals import warning_filters
from para.workers.relay.settings import Settings, current_settings


class ThreadCapture(Capture):
    """Captures the calling thread's output inside `with`, and restores the process afterwards."""

    def __enter__(self) -> None:
        with hooks.lock:
            if not hooks.by_thread:
                for replacement in _replacements():
                    hooks.thread_hooks.enter_context(hooks.replaced(*replacement))
            hooks.by_thread[threading.get_ident()] = self
            if _SHOW_ALL not in warning_filters():  # Each thread may have a list of its own.
                warnings.simplefilter("always", _CapturedWarning)
                hooks.thread_hooks.callback(_remove_filter, warning_filters())

    def __exit__(self, *_: object) -> None:
        with hooks.lock:
            hooks.by_thread.pop(threading.get_ident(), None)
            if not hooks.by_thread:
                hooks.thread_hooks.close()

    @contextlib.contextmanager
    def setting_up(self) -> Iterator[None]:
        capturing = contextlib.nullcontext() if hooks.current_capture() is self else self
        with capturing, super().setting_up():
            yield


def capture_for(settings: Settings | None) -> Capture:
    """Where a new job's output goes. One that is built in a running worker shares its capture."""
    if settings is not None:
        return ThreadCapture(settings)
    return hooks.current_capture() or ThreadCapture(current_settings())


def _replacements() -> list[tuple[Any, str, Any]]:
    return [
        (sys, "stdout", _SharedStream("stdout", sys.stdout)),
        (sys, "stderr", _SharedStream("stderr", sys.stderr)),
        (logging.Logger, "handle", hooks.diverted(logging.Logger.handle, "handle_record")),
        (logging.Logger, "isEnabledFor", hooks.diverted(logging.Logger.isEnabledFor, "is_enabled")),
        (warnings, "showwarning", hooks.diverted(warnings.showwarning, "show_warning")),
    ]


class _OnlyInCapturedThreads(type):
    def __subclasscheck__(cls, other: type) -> bool:
        return threading.get_ident() in hooks.by_thread


class _CapturedWarning(Warning, metaclass=_OnlyInCapturedThreads):
    """As a filter's category, this matches every warning of a captured thread, and no other."""


_SHOW_ALL = ("always", None, _CapturedWarning, None, 0)


def _remove_filter(filters: list[Any]) -> None:
    if _SHOW_ALL in filters:
        filters.remove(_SHOW_ALL)


class _SharedStream:
    def __init__(self, name: str, original: Any) -> None:
        self._name, self._original = name, original

    def write(self, text: str) -> int:
        capture = hooks.current_capture()
        if capture and isinstance(text, str):
            capture.emit((self._name, str(text)))
        elif self._original is not None:
            self._original.write(text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_original"), name)
