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
        self._lock = threading.RLock()
        self._sending = False
        self._interruptions: deque[bytes] = deque()
        self._room = _Selector()
        self._room.register(target, selectors.EVENT_WRITE)

    def send(self, message: bytes) -> None:
        with self._lock:
            if self._sending:
                self._interruptions.append(message)
                return
            self._sending = True
            try:
                self._socket.sendall(self._frame(message))
                while self._interruptions:
                    self._socket.sendall(self._frame(self._interruptions.popleft()))
            finally:
                self._sending = False

    def say(self, notice: Notice) -> None:
        """Send at once, since the worker may be killed at any moment."""
        try:
            with self._lock:
                # A socket counts as full long before it is, which keeps the planner's backlog,
                # and so any delay at a deadline, small.
                if not self._sending:
                    self._sending = True
                    try:
                        self._room.select()
                    finally:
                        self._sending = False
                self.send(encode(Said([notice], None)))
        except OSError:
            write_directly(notice)
