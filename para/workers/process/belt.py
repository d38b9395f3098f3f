"""A queue of tasks that all of a pool's processes take from, in shared memory. Linux only.

A task lies in a *tray*, and its result replaces it there. Two pipes carry only *tickets*, whose
reads and writes are atomic. So no lock is held, and a killed worker can spoil only its own tray.
The kernel copies a ticket straight into the taker's *seat*, which shows what a dead worker held.
"""

import mmap
import os
import struct
import threading
from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

from multiprocess.connection import Connection

TRAY = 4096  # Bytes. Anything larger goes by a worker's own socket.
MOST_WAITING = 512  # Tickets: as many as the smallest pipe holds, and one write keeps whole.
_TICKET = struct.Struct("q")
_SEAT = struct.Struct("qq")  # The last ticket taken, and the shift whose tickets it may take.
_HEADER = struct.Struct("qq")  # Of a tray: the length, and the shift.
ROOM = TRAY - _HEADER.size
_TRAY_BITS = 16
TRAY_OF = (1 << _TRAY_BITS) - 1  # The low bits of a ticket. The others make it unique.


class Delivery(NamedTuple):
    """A ticket's result that came by the worker's own socket."""

    ticket: int
    data: bytes


class Belt:
    """The planner's end. A *shift* lasts for one query."""

    def __init__(self, seats: int, trays: int) -> None:
        self._seats_at = trays * TRAY
        length = self._seats_at + seats * _SEAT.size
        (self._to_take, self._to_put), (self.finished, self._to_finish) = _pipe(), _pipe()
        self._file = Connection(os.memfd_create("para-belt"))
        os.ftruncate(self._file.fileno(), length)
        self._memory = mmap.mmap(self._file.fileno(), length)
        self.ends = self._to_take, self._to_put, self.finished, self._to_finish, self._file
        for end in self.ends[:3]:
            os.set_blocking(end.fileno(), False)
        self.free_trays = list(range(trays))[::-1]
        self.shift = self._serial = 1
        self._closing = threading.Lock()

    def pass_for(self, seat: int) -> tuple[Any, ...]:
        """What a new worker makes its `Taker` from. Close the first three once it has started."""
        with self._closing:
            ends = (self._to_take, self._to_finish, self._file)
            copies = [Connection(os.dup(end.fileno())) for end in ends]
        return *copies, self._seats_at + seat * _SEAT.size

    def admit(self, seat: int) -> None:
        """Let the idle worker in this seat take this shift's tickets."""
        _SEAT.pack_into(self._memory, self._seats_at + seat * _SEAT.size, 0, self.shift)

    def held_in(self, seat: int) -> int:
        ticket: int = _TICKET.unpack_from(self._memory, self._seats_at + seat * _SEAT.size)[0]
        return ticket

    def put(self, messages: list[bytes]) -> list[int]:
        """Queue them, and return their tickets."""
        memory, shift, tickets = self._memory, self.shift, []
        for serial, data in enumerate(messages, self._serial):
            tray = self.free_trays.pop()
            at = tray * TRAY + _HEADER.size
            _HEADER.pack_into(memory, tray * TRAY, length := len(data), shift)
            memory[at : at + length] = data
            tickets.append(serial << _TRAY_BITS | tray)
        self._serial += len(tickets)
        os.write(self._to_put.fileno(), array("q", tickets))
        return tickets

    def collect(self) -> list[int]:
        """The finished tickets. A negative one was taken in the wrong shift, and not run."""
        return _read_tickets(self.finished)

    def take_back(self) -> list[int]:
        """The tickets that no worker has taken."""
        return _read_tickets(self._to_take)

    def clear(self, ticket: int) -> bytes:
        """Free a ticket's tray, and return what was in it."""
        self.free_trays.append(tray := ticket & TRAY_OF)
        at = tray * TRAY
        length = _TICKET.unpack_from(self._memory, at)[0]
        return self._memory[at + _HEADER.size : at + _HEADER.size + length]

    def close(self) -> None:
        with self._closing:
            for end in self.ends:
                end.close()
            self._memory.close()


class Taker:
    """A worker's end."""

    def __init__(self, to_take: Any, to_finish: Any, file: Any, seat_at: int) -> None:
        with file:
            self._memory = mmap.mmap(file.fileno(), 0)
        self._ends, self._seat_at = (to_take, to_finish), seat_at
        for end in self._ends:
            os.set_inheritable(end.fileno(), False)

    def work(
        self,
        run: Callable[[bytes], bytes],
        is_quiet: Callable[[], bool],
        deliver: Callable[[Delivery], None],
    ) -> None:
        """Until the queue is empty. What a call printed must not be overtaken by its result."""
        memory, seat_at = self._memory, self._seat_at
        to_take, to_finish = (end.fileno() for end in self._ends)
        seat = [memoryview(memory)[seat_at : seat_at + _TICKET.size]]
        while True:
            try:
                if not os.readv(to_take, seat):
                    return
            except BlockingIOError:
                return
            ticket, my_shift = _SEAT.unpack_from(memory, seat_at)
            tray = (ticket & TRAY_OF) * TRAY
            at = tray + _HEADER.size
            length, shift = _HEADER.unpack_from(memory, tray)
            if shift != my_shift:  # Its job or its settings may be out of date.
                os.write(to_finish, _TICKET.pack(-ticket))
                return
            data = run(memory[at : at + length])
            if len(data) <= ROOM and is_quiet():
                _TICKET.pack_into(memory, tray, len(data))
                memory[at : at + len(data)] = data
                os.write(to_finish, seat[0])
            else:
                deliver(Delivery(ticket, data))


def _pipe() -> tuple[Any, Any]:
    """As connections, which `multiprocess` can hand to a child under any start method."""
    reading, writing = os.pipe()
    return Connection(reading), Connection(writing)


def _read_tickets(end: Any) -> list[int]:
    try:
        return array("q", os.read(end.fileno(), 1 << 16)).tolist()
    except BlockingIOError:
        return []
