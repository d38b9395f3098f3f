"""The pool of worker processes."""

from __future__ import annotations

import contextlib
import pickle
import selectors
import socket
import threading
from collections import deque
from functools import partial
from time import perf_counter
from typing import Any

from para.errors import WorkerError
from para.workers.cores import usable_cores
from para.workers.jobs import Job
from para.workers.pool import Death, Pool, Worker
from para.workers.process import streams
from para.workers.process.belt import Belt
from para.workers.process.child import Reader, frame
from para.workers.process.launcher import (
    Child,
    allow_descriptors,
    default_start_method,
    socket_pair,
)
from para.workers.process.surroundings import Move, Surroundings
from para.workers.remote import Renewal, Said, pack_arguments, pack_job, unpack_report

_FAREWELL = 0.04  # Seconds for idle workers to exit by themselves.
_REAPING = 1.0


class ProcessWorker(Worker):
    child: Child
    reader: Reader
    belt: Belt | None = None  # A shared queue, and its seat there.
    seat = 0
    fate = "was replaced"

    def __init__(self, packed_job: bytes) -> None:
        super().__init__()
        self.packed_job = packed_job  # Its shared arrays must last until the worker has them.
        self.attached = False
        self.left_behind = False  # Whether our surroundings changed since its last message.
        self.unsent = bytearray()


class ProcessWorkers(Pool[ProcessWorker]):
    """Each worker has sockets of its own, so a killed one cannot garble another's message."""

    name = "process"
    pickles = True
    _unpack = staticmethod(unpack_report)

    def __init__(
        self, job: Job, size: int, call_timeout: float | None, start_method: str | None
    ) -> None:
        super().__init__(job, size, call_timeout)
        self._pack(job)
        self._start_method = start_method or default_start_method()
        self._blas_threads = max(1, usable_cores() // size)
        self._nursery: _Nursery | None = None

    def start(self) -> None:
        if self._nursery is None:
            allow_descriptors(4 * self.size + 256)
            self._selector = selectors.DefaultSelector()
            self._surroundings = Surroundings()
            self._nursery = _Nursery(self._start_method, self._blas_threads, self._generators())
            self._selector.register(self._nursery.bell, selectors.EVENT_READ)
            self._watch(self._selector)
        elif not self._surroundings.are_current():
            self._surroundings = Surroundings()
            for worker in self._workers:
                worker.left_behind = True
        super().start()

    def wake(self) -> None:
        if nursery := self._nursery:
            nursery.ring()

    def stop(self) -> None:
        nursery, self._nursery = self._nursery, None
        if nursery is not None:
            unclaimed = nursery.close()
            super().stop()
            self._selector.close()
            _end(unclaimed, [])

    def close(self) -> None:
        super().close()
        self._packed_job = b""  # Its shared memory must not wait for the garbage collector.

    def _generators(self) -> list[Any] | None:
        """Found here, once: a forked worker that looked for them would copy the whole heap."""
        if self.size == 1:
            return None
        return streams.generators() if self._start_method == "fork" else []

    def _with_move(self, worker: ProcessWorker, message: bytes) -> bytes:
        move = Move(worker.child.surroundings, self._surroundings, message)
        worker.child.surroundings, worker.left_behind = self._surroundings, False
        return pickle.dumps(move)

    def _launch(self) -> ProcessWorker:
        return self._order(ProcessWorker(self._packed_job))

    def _watch(self, selector: selectors.BaseSelector) -> None:
        """Register whatever else should end a wait."""

    def _order(self, worker: ProcessWorker) -> ProcessWorker:
        assert self._nursery is not None
        self._nursery.order(worker)
        return worker

    def _pack(self, job: Job) -> None:
        self._packed_job = pack_job(job, share_arrays=True)

    def _send_job(self, worker: ProcessWorker) -> None:
        worker.packed_job = self._packed_job
        self._send(worker, Renewal(bytes(self._packed_job)))

    def _send(self, worker: ProcessWorker, arguments: Any) -> None:
        self._send_packed(worker, pack_arguments(arguments))

    def _send_packed(self, worker: ProcessWorker, data: bytes) -> None:
        data = frame(self._with_move(worker, data) if worker.left_behind else data)
        if not worker.unsent:
            sent = _try_send(worker.child.tasks, data)
            if sent == len(data):
                return
            data = data[sent:]
            self._selector.register(worker.child.tasks, selectors.EVENT_WRITE, worker)
        worker.unsent += data

    def _receive(self, timeout: float) -> list[tuple[ProcessWorker, Any]]:
        assert self._nursery is not None
        if self._nursery.orders and self._start_method == "fork":
            self._nursery.start_one()
            timeout = 0
        messages: list[tuple[ProcessWorker, Any]] = []
        began = perf_counter()
        events = self._selector.select(timeout)
        self.blocked_time += perf_counter() - began
        if not events and timeout:
            return self._dead_on_arrival()
        for key, _ in events:
            worker = key.data
            if worker is None:
                self._attach_newborn(self._nursery)
            elif type(worker) is Belt:
                continue
            elif key.events == selectors.EVENT_WRITE:
                self._send_more(worker)
            elif (received := worker.reader.read()) is None:
                worker.child.ends_within(_FAREWELL)
                messages.append((worker, Death(worker.child.cause_of_death())))
            else:
                for data in received:
                    messages.append((worker, self._unpack(data)))
        return messages

    def _dead_on_arrival(self) -> list[tuple[ProcessWorker, Any]]:
        """On Windows, the socket of a worker that died before taking it over stays open."""
        booting = [worker for worker in self._workers if worker.attached and not worker.ready]
        return [(w, Death(w.child.cause_of_death())) for w in booting if w.child.ends_within(0)]

    def _dismiss(self, workers: list[ProcessWorker]) -> None:
        attached = [worker for worker in workers if worker.attached]
        for worker in attached:
            for end in (worker.child.reports, worker.child.tasks):
                with contextlib.suppress(KeyError, ValueError):
                    self._selector.unregister(end)
        idle = [worker.child for worker in attached if worker.ready and not worker.batches]
        heard = [worker for worker in attached if worker.child.reports.fileno() >= 0]
        for worker in heard:  # This socket outlives the hang-up, for the worker's last words.
            worker.reader.socket = socket.socket(fileno=worker.child.reports.detach())
        _end([worker.child for worker in attached if worker.child not in idle], idle)
        with contextlib.ExitStack() as each:
            for worker in heard:
                each.callback(self._hear_out, worker)

    def _hear_out(self, worker: ProcessWorker) -> None:
        with worker.reader.socket as source, selectors.DefaultSelector() as unread:
            source.setblocking(False)
            unread.register(source, selectors.EVENT_READ)
            while unread.select(0) and (received := worker.reader.read()) is not None:
                for message in map(unpack_report, received):
                    if type(message) is Said:
                        with contextlib.suppress(Warning):  # There is no query left to fail.
                            self._listener.hear(worker, message.notices)
        self._listener.finish(worker)

    def _attach_newborn(self, nursery: _Nursery) -> None:
        for worker, child in nursery.collect():
            worker.child, worker.reader, worker.attached = child, Reader(child.reports), True
            self._selector.register(child.reports, selectors.EVENT_READ, worker)

    def _send_more(self, worker: ProcessWorker) -> None:
        del worker.unsent[: _try_send(worker.child.tasks, worker.unsent)]
        if not worker.unsent:
            self._selector.unregister(worker.child.tasks)


class _Nursery:
    """Starts processes in a thread, so that start-up never holds up a deadline.

    Forking from a second thread is unsafe, so under "fork" the pool calls `start_one` itself.
    """

    def __init__(self, start_method: str, blas_threads: int, generators: list[Any] | None) -> None:
        self._start_method = start_method
        self._settings = (blas_threads, generators)
        self.orders: deque[ProcessWorker] = deque()
        self._born: deque[tuple[ProcessWorker, Child]] = deque()
        self._error: Exception | None = None
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._closed = False
        self.bell, self._bell_pull = socket_pair()
        self.bell.setblocking(False)
        self._bell_pull.setblocking(False)

    def ring(self) -> None:
        with contextlib.suppress(OSError):
            self._bell_pull.send(b"!")

    def order(self, worker: ProcessWorker) -> None:
        with self._lock:
            self.orders.append(worker)
            if self._thread is None and self._start_method != "fork":
                self._thread = threading.Thread(target=self._run, name="para-start", daemon=True)
                self._thread.start()

    def start_one(self) -> None:
        worker = self.orders.popleft()
        try:
            seat = None if worker.belt is None else partial(worker.belt.pass_for, worker.seat)
            child = Child(self._start_method, worker.packed_job, *self._settings, seat)
        except Exception as error:
            self._error = error
            self.ring()
            return
        with self._lock:
            if not self._closed:
                self._born.append((worker, child))
                self.ring()
                return
        _end([child], [])

    def collect(self) -> list[tuple[ProcessWorker, Child]]:
        with contextlib.suppress(BlockingIOError):
            self.bell.recv(4096)
        if self._error:
            raise WorkerError(f"cannot start a worker process: {self._error!r}") from self._error
        return [self._born.popleft() for _ in range(len(self._born))]

    def close(self) -> list[Child]:
        """Start no more. Returns the processes that were never collected."""
        with self._lock:
            self._closed = True
            thread = self._thread
            self.bell.close()
            self._bell_pull.close()
        if thread is not None and thread is not threading.current_thread():
            thread.join(_FAREWELL)
        return [child for _, child in self._born]

    def _run(self) -> None:
        while True:
            with self._lock:
                if self._closed or self._error or not self.orders:
                    self._thread = None
                    return
            self.start_one()


def _try_send(target: socket.socket, data: bytes | bytearray) -> int:
    try:
        return target.send(data)
    except BlockingIOError:
        return 0
    except OSError:
        return len(data)  # The worker is dead, and its other socket is about to say so.


def _end(busy: list[Child], idle: list[Child]) -> None:
    """Kill the busy processes. Idle ones get a moment to flush their output and exit."""
    for child in busy:
        child.kill()
    for child in busy + idle:
        child.hang_up()
    give_up = perf_counter() + _FAREWELL
    for child in idle:
        if not child.ends_within(give_up - perf_counter()):
            child.kill()
    give_up = perf_counter() + _REAPING
    for child in busy + idle:
        if child.ends_within(give_up - perf_counter()):
            child.release()
