"""A worker's end of the socket that carries both its reports and its captured output."""

import selectors
import socket
import threading
from collections import deque
from collections.abc import Callable

from para.workers.codec import encode
from para.workers.relay.capture import write_directly
from para.workers.relay.notices import Notice
from para.workers.remote import WorkerOutput

_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Writer:
    """Sends each message whole, even if another thread, a signal handler or a finalizer prints."""

    def __init__(self, target: socket.socket, frame: Callable[[bytes], bytes]) -> None:
        self._socket, self._frame = target, frame
        self._has_emitted = False  # Until the job first emits output, reports need no lock.
        self._reporting = self._flushing = False
        self._lock = threading.RLock()
        self._queue: deque[bytes] = deque()
        self._writable = _Selector()
        self._writable.register(target, selectors.EVENT_WRITE)

    def send(self, report: bytes) -> None:
        """Send a report. Only the main thread may call this."""
        self._reporting = True
        if self._has_emitted:
            self._queue.append(report)
        else:
            self._socket.sendall(self._frame(report))
        self._reporting = False
        if self._has_emitted:
            self._flush()

    def deliver(self, message: object) -> None:
        self.send(encode(message))

    def emit(self, notice: Notice) -> None:
        """Send at once, since the worker may be killed at any moment."""
        self._has_emitted = True
        self._queue.append(encode(WorkerOutput([notice], None)))
        if not self._reporting:  # Otherwise `send` is about to flush.
            try:
                self._flush()
            except OSError:
                write_directly(notice)

    def _flush(self) -> None:
        with self._lock:
            if self._flushing:  # A signal handler or finalizer printed during this thread's flush.
                return
            self._flushing = True
            try:
                while self._queue:
                    # `select` reports a socket as full long before a send would block. Waiting here
                    # keeps the planner's backlog small, and with it any delay at a deadline.
                    self._writable.select()
                    self._socket.sendall(self._frame(self._queue.popleft()))
            finally:
                self._flushing = False
