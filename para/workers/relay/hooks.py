"""Diverts log records and warnings to the capture, if any, that the calling thread belongs to.

Records are caught in `Logger.handle`. A `QueueHandler` would miss loggers that do not propagate,
be removed by `basicConfig(force=True)`, and let copies of the planner's handlers and filters run.
"""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from para.workers.relay.capture import Capture

lock = threading.Lock()
by_thread: dict[int, Capture] = {}
of_process: Capture | None = None
thread_hooks = contextlib.ExitStack()  # Closing it restores a process that para did not start.


def current_capture() -> Capture | None:
    return by_thread.get(threading.get_ident(), of_process)


def diverted(original: Callable[..., Any], method: str) -> Callable[..., Any]:
    """A function that calls that method of the current capture or, with none, `original`."""

    def hook(*args: Any, **keywords: Any) -> Any:
        capture = current_capture()
        return (getattr(capture, method) if capture else original)(*args, **keywords)

    return hook


@contextlib.contextmanager
def replaced(owner: Any, name: str, new: Any) -> Iterator[None]:
    old = getattr(owner, name)
    setattr(owner, name, new)
    yield
    if getattr(owner, name) is new:  # A replacement that the job made since is left in place.
        setattr(owner, name, old)


def _stop_capturing() -> None:
    """A forked child sends no reports that could carry its output."""
    global lock, of_process
    lock, of_process = threading.Lock(), None
    by_thread.clear()
    thread_hooks.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_stop_capturing)
