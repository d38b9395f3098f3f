"""The actor that runs a node's worker processes, and forwards messages without unpickling them."""

import enum
import os
import threading
from time import perf_counter
from typing import Any

from para.workers.pool import Death
from para.workers.process import server
from para.workers.process.launcher import allow_descriptors
from para.workers.process.pool import ProcessWorker, ProcessWorkers
from para.workers.relay.settings import Settings

_POLL_INTERVAL = 1.0  # Seconds between checks for a process that died silently.
_SPARE_DESCRIPTORS = 512


class Command(enum.Enum):
    """What a worker may be sent, other than a packed batch."""

    START = enum.auto()
    UPDATE_JOB = enum.auto()
    END = enum.auto()
    CLEAN_UP = enum.auto()  # End, once the code after any factory's `yield` has run.


Commands = list[tuple[int, bytes | Command]]  # Each with the number of its worker.
Messages = list[tuple[int, bytes | Death]]


class Host:
    """Each Ray call delivers commands, waits until the workers have messages, and returns those.

    The next call must be able to end that wait, so calls run in threads. They are numbered, so that
    they take effect in order.
    """

    def __init__(self, size: int, cpus: float, settings: Settings) -> None:
        # Ray sets this to the CPUs of the whole actor, which the workers have to share.
        if os.environ.get("OMP_NUM_THREADS") == str(int(cpus)):
            os.environ["OMP_NUM_THREADS"] = "1"
        settings.apply()  # The workers inherit these settings.
        self._processes = _NodeProcesses(size)
        self._turns = threading.Condition()
        self._turn = 0
        self._arrived: set[int] = set()

    def close(self, number: int, commands: Commands) -> None:
        """The last exchange, which waits for no messages."""
        self._arrived.add(number + 1)
        self.exchange(number, commands, None)

    def exchange(
        self, number: int, commands: Commands, packed_job: bytes | None
    ) -> tuple[Messages, float]:
        """Run the commands, and return the workers' messages and the seconds that this took."""
        began = perf_counter()
        self._arrived.add(number)
        if number != self._turn:
            self._processes.wake()
        with self._turns:
            self._turns.wait_for(lambda: self._turn == number)
            try:
                self._processes.execute(commands, packed_job)
                received = self._processes.poll(0)
                while not received and number + 1 not in self._arrived:
                    received = self._processes.poll(_POLL_INTERVAL)
                return received, perf_counter() - began
            finally:
                self._arrived.remove(number)
                self._turn += 1
                self._turns.notify_all()


class _NodeProcesses(ProcessWorkers):
    """A process pool used only as a transport. The planner tracks tasks and replaces workers."""

    _unpack = staticmethod(bytes)  # type: ignore[assignment]

    def __init__(self, size: int) -> None:
        no_job: Any = None
        super().__init__(no_job, size, None, None)
        self._by_number: dict[int, ProcessWorker] = {}
        self._numbers: dict[ProcessWorker, int] = {}
        self.size = 0  # No worker starts until a command asks for it.
        allow_descriptors(4 * size + _SPARE_DESCRIPTORS)
        self.start()

    def execute(self, commands: Commands, packed_job: bytes | None) -> None:
        if packed_job is not None:
            self._packed_job = packed_job
        ending = [number for number, command in commands if command is Command.CLEAN_UP]
        self._let_clean_up([self._by_number[n] for n in ending if n in self._by_number])
        for number, command in commands:
            if command is Command.START:
                worker = self._by_number[number] = self._launch()
                self._numbers[worker] = number
                self._workers.add(worker)
            elif number not in self._by_number:  # It died, and the planner will soon be told.
                continue
            elif isinstance(command, bytes):
                self._send_packed(self._by_number[number], command)
            elif command is Command.UPDATE_JOB:
                self._send_job(self._by_number[number])
            else:
                self._end(number)

    def poll(self, timeout: float) -> Messages:
        received = [(self._numbers[worker], message) for worker, message in self._receive(timeout)]
        for number, message in received:
            if type(message) is Death:
                self._end(number)
        return received

    def _end(self, number: int) -> None:
        worker = self._by_number.pop(number)
        del self._numbers[worker]
        self._workers.remove(worker)
        self._dismiss([worker])

    def _attach_started(self, starter: Any) -> None:
        super()._attach_started(starter)
        if all(worker.attached for worker in self._workers):
            # Ray would kill the fork server with the actor, before it could remove its socket.
            server.retire()

    def _pack(self, job: object) -> None:
        """Do nothing, since the planner sends the job already pickled."""

    def _generators(self) -> None:
        """Leave the job's generators as they are, as a worker that is an actor does."""
