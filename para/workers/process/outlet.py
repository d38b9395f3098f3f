"""A worker's end of the socket that carries both its reports and what it says."""

import selectors
import socket
import threading
from collections import deque
from collections.abc import Callable

from para.workers.codec import encode
from para.workers.relay.capture import write_directly
from para.workers.relay.notices import Notice
from para.workers.remote import Said

_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Outlet:
    """Keeps messages whole, whether threads, signal handlers or finalizers print."""

    def __init__(self, target: socket.socket, frame: Callable[[bytes], bytes]) -> None:
        self._socket, self._frame = target, frame
        self.shared = False  # Until the job first says something, reports need no lock.
        self._reporting = self._flushing = False
        self._lock = threading.RLock()
        self._queue: deque[bytes] = deque()
        self._room = _Selector()
        self._room.register(target, selectors.EVENT_WRITE)

    def send(self, report: bytes) -> None:
        """For the main thread only."""
        self._reporting = True
        if self.shared:
            self._queue.append(report)
        else:
            self._socket.sendall(self._frame(report))
        self._reporting = False
        if self.shared:
            self._flush()

    def deliver(self, message: object) -> None:
        self.send(encode(message))

    def say(self, notice: Notice) -> None:
        """Send at once, since the worker may be killed at any moment."""
        self.shared = True
        self._queue.append(encode(Said([notice], None)))
        if not self._reporting:  # Otherwise `send` is about to flush.
            try:
                self._flush()
            except OSError:
                write_directly(notice)

    def _flush(self) -> None:
        with self._lock:
            if self._flushing:  # This thread interrupted itself.
                return
            self._flushing = True
            try:
                while self._queue:
                    # A socket counts as full long before it is. Waiting here keeps the planner's
                    # backlog, and so any delay at a deadline, small.
                    self._room.select()
                    self._socket.sendall(self._frame(self._queue.popleft()))
            finally:
                self._flushing = False
