"""The actor that runs a node's worker processes, and passes on their messages unopened."""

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

_LOOK_AGAIN = 1.0  # Seconds between looks for a process that died without a word.
_SPARE_DESCRIPTORS = 512


class Order(enum.Enum):
    """What a worker may be sent, other than a packed batch."""

    START = enum.auto()
    RENEW = enum.auto()
    END = enum.auto()


Orders = list[tuple[int, bytes | Order]]  # Each with the number of its worker.
News = list[tuple[int, bytes | Death]]


class Host:
    """One Ray call brings all orders and takes back all news, waiting until there is some.

    A later call ends that wait, so calls run in threads. Their numbers keep them in order.
    """

    def __init__(self, size: int, cpus: float, settings: Settings) -> None:
        if os.environ.get("OMP_NUM_THREADS") == str(int(cpus)):  # Ray's, for all of them together.
            os.environ["OMP_NUM_THREADS"] = "1"
        settings.impose()  # For the workers to inherit.
        self._crew = _Crew(size)
        self._turns = threading.Condition()
        self._turn = 0
        self._arrived: set[int] = set()

    def exchange(self, number: int, orders: Orders, packed_job: bytes | None) -> tuple[News, float]:
        """Also returns the seconds that it took."""
        began = perf_counter()
        self._arrived.add(number)
        if number != self._turn:
            self._crew.wake()
        with self._turns:
            self._turns.wait_for(lambda: self._turn == number)
            try:
                self._crew.obey(orders, packed_job)
                news = self._crew.listen(0)
                while not news and number + 1 not in self._arrived:
                    news = self._crew.listen(_LOOK_AGAIN)
                return news, perf_counter() - began
            finally:
                self._arrived.remove(number)
                self._turn += 1
                self._turns.notify_all()


class _Crew(ProcessWorkers):
    """Only the pool's transport is used. The planner keeps the books, and replaces the lost."""

    _unpack = staticmethod(bytes)  # type: ignore[assignment]

    def __init__(self, size: int) -> None:
        no_job: Any = None
        super().__init__(no_job, size, None, None)
        self._by_number: dict[int, ProcessWorker] = {}
        self._numbers: dict[ProcessWorker, int] = {}
        self.size = 0  # So that none starts before it is ordered.
        allow_descriptors(4 * size + _SPARE_DESCRIPTORS)
        self.start()

    def obey(self, orders: Orders, packed_job: bytes | None) -> None:
        if packed_job is not None:
            self._packed_job = packed_job
        for number, order in orders:
            if order is Order.START:
                worker = self._by_number[number] = self._launch()
                self._numbers[worker] = number
                self._workers.add(worker)
            elif number not in self._by_number:  # The news of its death is on its way.
                continue
            elif isinstance(order, bytes):
                self._send_packed(self._by_number[number], order)
            elif order is Order.RENEW:
                self._send_job(self._by_number[number])
            else:
                self._end(number)

    def listen(self, timeout: float) -> News:
        news = [(self._numbers[worker], message) for worker, message in self._receive(timeout)]
        for number, message in news:
            if type(message) is Death:
                self._end(number)
        return news

    def _end(self, number: int) -> None:
        worker = self._by_number.pop(number)
        del self._numbers[worker]
        self._workers.remove(worker)
        self._dismiss([worker])

    def _attach_newborn(self, nursery: Any) -> None:
        super()._attach_newborn(nursery)
        if all(worker.attached for worker in self._workers):
            server.retire()  # Ray kills it with the actor, too fast for it to remove its socket.

    def _pack(self, job: object) -> None:
        """It comes packed."""

    def _generators(self) -> None:
        """They keep their seeds, as in a worker that is an actor."""
