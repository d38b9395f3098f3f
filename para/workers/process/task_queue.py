"""A queue of tasks that all of a pool's processes take from, in shared memory. Linux only.

Each task is written to a slot of the shared memory, and its result overwrites it. A ticket is an
integer that names a slot. One pipe carries tickets to the workers, and another brings them back.
Those reads and writes are atomic, so no lock is held, and a killed worker can corrupt only its own
slot.

Each worker also has a record in the shared memory. It reads a ticket from the pipe straight into
that record, so the planner can always tell which task a dead worker held.
"""

import mmap
import os
import struct
import threading
from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

from multiprocess.connection import Connection

SLOT_SIZE = 4096  # Bytes. Anything larger goes by a worker's own socket.
MAX_TICKETS = 512  # As many as fit in the smallest pipe, and in one atomic write.
_TICKET = struct.Struct("q")
# A worker's last ticket, and the epoch whose tasks it may run.
_WORKER_RECORD = struct.Struct("qq")
_HEADER = struct.Struct("qq")  # A slot's header holds the length of its data, and its epoch.
MAX_PAYLOAD = SLOT_SIZE - _HEADER.size
_SLOT_BITS = 16
_SLOT_MASK = (1 << _SLOT_BITS) - 1  # The low bits of a ticket. The others make it unique.


class DirectResult(NamedTuple):
    """A queued task's result that is sent by the worker's socket, and not in its slot."""

    ticket: int
    data: bytes


class TaskQueue:
    """The planner's end of the queue. Its `epoch` goes up at the end of each query."""

    def __init__(self, workers: int, slots: int) -> None:
        self._records_at = slots * SLOT_SIZE
        length = self._records_at + workers * _WORKER_RECORD.size
        (self._to_take, self._to_put), (self.finished, self._to_finish) = _pipe(), _pipe()
        self._file = Connection(os.memfd_create("para-queue"))
        os.ftruncate(self._file.fileno(), length)
        self._memory = mmap.mmap(self._file.fileno(), length)
        self.ends = self._to_take, self._to_put, self.finished, self._to_finish, self._file
        for end in self.ends[:3]:
            os.set_blocking(end.fileno(), False)
        self.free_slots = list(range(slots))[::-1]
        self.epoch = self._serial = 1
        self._closing = threading.Lock()

    def consumer_args(self, worker_index: int) -> tuple[Any, ...]:
        """The arguments of a `Consumer`. Close the first three once its worker has started."""
        with self._closing:
            ends = (self._to_take, self._to_finish, self._file)
            copies = [Connection(os.dup(end.fileno())) for end in ends]
        return *copies, self._records_at + worker_index * _WORKER_RECORD.size

    def enable(self, worker_index: int) -> None:
        """Let an idle worker run the tasks of the current epoch."""
        _WORKER_RECORD.pack_into(
            self._memory, self._records_at + worker_index * _WORKER_RECORD.size, 0, self.epoch
        )

    def last_ticket(self, worker_index: int) -> int:
        ticket: int = _TICKET.unpack_from(
            self._memory, self._records_at + worker_index * _WORKER_RECORD.size
        )[0]
        return ticket

    def put(self, messages: list[bytes]) -> list[int]:
        """Queue the messages, and return their tickets."""
        memory, epoch, tickets = self._memory, self.epoch, []
        for serial, data in enumerate(messages, self._serial):
            slot = self.free_slots.pop()
            at = slot * SLOT_SIZE + _HEADER.size
            _HEADER.pack_into(memory, slot * SLOT_SIZE, length := len(data), epoch)
            memory[at : at + length] = data
            tickets.append(serial << _SLOT_BITS | slot)
        self._serial += len(tickets)
        os.write(self._to_put.fileno(), array("q", tickets))
        return tickets

    def collect(self) -> list[int]:
        """The finished tickets. A negative one was taken in the wrong epoch, and not run."""
        return _read_tickets(self.finished)

    def take_back(self) -> list[int]:
        """Remove and return the tickets that no worker has taken."""
        return _read_tickets(self._to_take)

    def clear(self, ticket: int) -> bytes:
        """Free a ticket's slot, and return what was in it."""
        self.free_slots.append(slot := ticket & _SLOT_MASK)
        at = slot * SLOT_SIZE
        length = _TICKET.unpack_from(self._memory, at)[0]
        return self._memory[at + _HEADER.size : at + _HEADER.size + length]

    def close(self) -> None:
        with self._closing:
            for end in self.ends:
                end.close()
            self._memory.close()


class Consumer:
    """A worker's end of the queue."""

    def __init__(self, to_take: Any, to_finish: Any, file: Any, record_at: int) -> None:
        with file:
            self._memory = mmap.mmap(file.fileno(), 0)
        self._ends, self._record_at = (to_take, to_finish), record_at
        for end in self._ends:
            os.set_inheritable(end.fileno(), False)

    def work(
        self,
        run: Callable[[bytes], bytes],
        is_quiet: Callable[[], bool],
        deliver: Callable[[DirectResult], None],
    ) -> None:
        """Run tasks until the queue is empty.

        A result goes to `deliver` if it is too large for its slot, or if the job has sent output.
        Output goes by the socket, and a result in shared memory could overtake it.
        """
        memory, record_at = self._memory, self._record_at
        to_take, to_finish = (end.fileno() for end in self._ends)
        buffers = [memoryview(memory)[record_at : record_at + _TICKET.size]]
        while True:
            try:
                if not os.readv(to_take, buffers):
                    return
            except BlockingIOError:
                return
            ticket, my_epoch = _WORKER_RECORD.unpack_from(memory, record_at)
            slot = (ticket & _SLOT_MASK) * SLOT_SIZE
            at = slot + _HEADER.size
            length, epoch = _HEADER.unpack_from(memory, slot)
            if epoch != my_epoch:  # Its job or its settings may be out of date.
                os.write(to_finish, _TICKET.pack(-ticket))
                return
            data = run(memory[at : at + length])
            if len(data) <= MAX_PAYLOAD and is_quiet():
                _TICKET.pack_into(memory, slot, len(data))
                memory[at : at + len(data)] = data
                os.write(to_finish, buffers[0])
            else:
                deliver(DirectResult(ticket, data))


def _pipe() -> tuple[Any, Any]:
    """A pipe as two connections, which `multiprocess` can pass on under any start method."""
    reading, writing = os.pipe()
    return Connection(reading), Connection(writing)


def _read_tickets(end: Any) -> list[int]:
    try:
        return array("q", os.read(end.fileno(), 1 << 16)).tolist()
    except BlockingIOError:
        return []
