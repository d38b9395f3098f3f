"""The pool of worker processes."""

from __future__ import annotations

import contextlib
import pickle
import selectors
import socket
import sys
import threading
from collections import deque
from time import perf_counter
from typing import Any

from para.errors import WorkerError
from para.functions.objects import CLEANUP_TIMEOUT
from para.workers.cores import usable_cores
from para.workers.jobs import Job
from para.workers.pool import Death, Pool, Worker
from para.workers.process import seeding
from para.workers.process.child import HAS_CLEANUP, Reader, frame
from para.workers.process.environment import Environment, EnvironmentChange
from para.workers.process.launcher import (
    Child,
    allow_descriptors,
    default_start_method,
    socket_pair,
)
from para.workers.remote import JobUpdate, WorkerOutput, pack_arguments, pack_job, unpack_report

_EXIT_TIMEOUT = 0.04  # Seconds for idle workers to exit by themselves.
_KILL_TIMEOUT = 1.0
_READS_AT_ONCE = 8  # From a live worker, which could print for ever.
_DRAIN_INTERVAL = 0.01  # Seconds between reads of what a worker prints as it cleans up.


class ProcessWorker(Worker):
    child: Child
    reader: Reader
    has_cleanup = False  # Whether it has code after a factory's `yield` to run.

    def __init__(self, packed_job: bytes) -> None:
        super().__init__()
        self.packed_job = packed_job  # Its shared arrays must last until the worker has them.
        self.attached = False
        # Whether our environment has changed since its last message.
        self.environment_stale = False
        self.unsent = bytearray()


class ProcessWorkers(Pool[ProcessWorker]):
    """Each worker has sockets of its own, so a killed one cannot garble another's message."""

    name = "process"
    pickles = acknowledges = True
    _unpack = staticmethod(unpack_report)

    def __init__(
        self, job: Job, size: int, call_timeout: float | None, start_method: str | None
    ) -> None:
        super().__init__(job, size, call_timeout)
        self._allow_descriptors()  # The job's shared arrays need some too.
        self._pack(job)
        self._start_method = start_method or default_start_method()
        self._blas_threads = max(1, usable_cores() // size)
        self._starter: _Starter | None = None

    def start(self) -> None:
        if self._starter is None:
            self._allow_descriptors()
            self._selector = selectors.DefaultSelector()
            self._environment = Environment()
            self._starter = _Starter(self._start_method, self._blas_threads, self._generators())
            self._selector.register(self._starter.wakeup_reader, selectors.EVENT_READ)
        elif not self._environment.is_current():
            self._environment = Environment()
            for worker in self._workers:
                worker.environment_stale = True
        super().start()

    def wake(self) -> None:
        if starter := self._starter:
            starter.wake()

    def stop(self) -> None:
        starter, self._starter = self._starter, None
        if starter is not None:
            unclaimed = []
            for worker, child in starter.close():
                if worker in self._workers:  # It may have run a factory already.
                    self._attach(worker, child)
                else:
                    unclaimed.append(child)
            try:
                self._let_clean_up(list(self._workers))
            finally:
                super().stop()
                self._selector.close()
                _end(unclaimed, [])

    def close(self) -> None:
        super().close()
        # Free its shared memory now, without waiting for the garbage collector.
        self._packed_job = b""

    def _allow_descriptors(self) -> None:
        allow_descriptors(4 * self.size + 256)

    def _generators(self) -> list[Any] | None:
        """The generators that workers inherit and must reseed, or None for a single worker.

        The planner finds them, since a scan in a forked worker would copy the whole heap.
        """
        if self.size == 1:
            return None
        return seeding.generators() if self._start_method == "fork" else []

    def _with_environment(self, worker: ProcessWorker, message: bytes) -> bytes:
        change = EnvironmentChange(worker.child.environment, self._environment, message)
        worker.child.environment, worker.environment_stale = self._environment, False
        return pickle.dumps(change)

    def _launch(self) -> ProcessWorker:
        return self._request_start(ProcessWorker(self._packed_job))

    def _request_start(self, worker: ProcessWorker) -> ProcessWorker:
        assert self._starter is not None
        self._starter.request(worker)
        return worker

    def _pack(self, job: Job) -> None:
        self._packed_job = pack_job(job, share_arrays=True)

    def _send_job(self, worker: ProcessWorker) -> None:
        worker.packed_job = self._packed_job
        self._send(worker, JobUpdate(bytes(self._packed_job)))

    def _send(self, worker: ProcessWorker, arguments: Any) -> None:
        self._send_packed(worker, pack_arguments(arguments))

    def _send_packed(self, worker: ProcessWorker, data: bytes) -> None:
        data = frame(self._with_environment(worker, data) if worker.environment_stale else data)
        if not worker.unsent:
            sent = _try_send(worker.child.tasks, data)
            if sent == len(data):
                return
            data = data[sent:]
            self._selector.register(worker.child.tasks, selectors.EVENT_WRITE, worker)
        worker.unsent += data

    def _receive(self, timeout: float) -> list[tuple[ProcessWorker, Any]]:
        assert self._starter is not None
        if self._starter.pending and self._start_method == "fork":
            self._starter.start_one()
            timeout = 0
        messages: list[tuple[ProcessWorker, Any]] = []
        began = perf_counter()
        events = self._selector.select(timeout)
        self.blocked_time += perf_counter() - began
        if not events and timeout:
            return self._died_while_starting()
        for key, _ in events:
            worker = key.data
            if worker is None:
                self._attach_started(self._starter)
            elif key.events == selectors.EVENT_WRITE:
                self._send_more(worker)
            elif (received := worker.reader.read()) is None:
                worker.child.ends_within(_EXIT_TIMEOUT)
                messages.append((worker, Death(worker.child.cause_of_death())))
            else:
                for data in received:
                    if data == HAS_CLEANUP:
                        worker.has_cleanup = True
                    else:
                        messages.append((worker, self._unpack(data)))
        return messages

    def _died_while_starting(self) -> list[tuple[ProcessWorker, Any]]:
        """Poll the starting workers: on Windows, one that dies early leaves its socket open."""
        booting = [worker for worker in self._workers if worker.attached and not worker.ready]
        return [(w, Death(w.child.cause_of_death())) for w in booting if w.child.ends_within(0)]

    def _let_clean_up(self, workers: list[ProcessWorker]) -> None:
        """Give those with code after a `yield` the time to end their calls, run it and exit."""
        give_up, ending = perf_counter() + CLEANUP_TIMEOUT, []
        for worker in workers:
            if not worker.attached or worker.child.reports.fileno() < 0:
                continue
            if not worker.ready or worker.batches:
                self._read_output(worker)
            if worker.has_cleanup:
                with contextlib.suppress(OSError):
                    worker.child.tasks.shutdown(socket.SHUT_WR)
                ending.append(worker)
            elif not worker.ready:  # At once, before it can begin a factory.
                worker.child.kill()
        while ending and perf_counter() < give_up:
            for worker in ending:
                self._read_output(worker)
            if ending[-1].child.ends_within(_DRAIN_INTERVAL):
                ending.pop()

    def _dismiss(self, workers: list[ProcessWorker]) -> None:
        attached = [worker for worker in workers if worker.attached]
        for worker in attached:
            for end in (worker.child.reports, worker.child.tasks):
                with contextlib.suppress(KeyError, ValueError):
                    self._selector.unregister(end)
        idle = [worker.child for worker in attached if worker.ready and not worker.batches]
        readable = [worker for worker in attached if worker.child.reports.fileno() >= 0]
        for worker in readable:  # Keep this socket open, to read the worker's last output.
            worker.reader.socket = socket.socket(fileno=worker.child.reports.detach())
        _end([worker.child for worker in attached if worker.child not in idle], idle)
        with contextlib.ExitStack() as each:
            for worker in readable:
                each.callback(self._drain_output, worker)

    def _drain_output(self, worker: ProcessWorker) -> None:
        with worker.reader.socket as source:
            source.setblocking(False)
            self._read_output(worker, reads=sys.maxsize)
        self._listener.flush(worker)

    def _read_output(self, worker: ProcessWorker, reads: int = _READS_AT_ONCE) -> None:
        """Pass on what a worker that is ending has printed. Its reports are of no more use."""
        for _ in range(reads):
            if (received := worker.reader.read()) is None or worker.reader.is_dry:
                return
            for data in received:
                if data == HAS_CLEANUP:
                    worker.has_cleanup = True
                elif type(message := unpack_report(data)) is WorkerOutput:
                    with contextlib.suppress(Warning):  # There is no query left to fail.
                        self._listener.replay(worker, message.notices)

    def _attach_started(self, starter: _Starter) -> None:
        for worker, child in starter.collect():
            self._attach(worker, child)

    def _attach(self, worker: ProcessWorker, child: Child) -> None:
        worker.child, worker.reader, worker.attached = child, Reader(child.reports), True
        self._selector.register(child.reports, selectors.EVENT_READ, worker)

    def _send_more(self, worker: ProcessWorker) -> None:
        del worker.unsent[: _try_send(worker.child.tasks, worker.unsent)]
        if not worker.ready:  # It is reading a large job, and so is not frozen.
            worker.since = perf_counter()
        if not worker.unsent:
            self._selector.unregister(worker.child.tasks)


class _Starter:
    """Starts processes in a thread, so that start-up never holds up a deadline.

    Forking from a second thread is unsafe, so under "fork" the pool calls `start_one` itself.
    """

    def __init__(self, start_method: str, blas_threads: int, generators: list[Any] | None) -> None:
        self._start_method = start_method
        self._settings = (blas_threads, generators)
        self.pending: deque[ProcessWorker] = deque()
        self._started: deque[tuple[ProcessWorker, Child]] = deque()
        self._error: Exception | None = None
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._closed = False
        self.wakeup_reader, self._wakeup_writer = socket_pair()
        self.wakeup_reader.setblocking(False)
        self._wakeup_writer.setblocking(False)

    def wake(self) -> None:
        with contextlib.suppress(OSError):
            self._wakeup_writer.send(b"!")

    def request(self, worker: ProcessWorker) -> None:
        with self._lock:
            self.pending.append(worker)
            if self._thread is None and self._start_method != "fork":
                thread = threading.Thread(target=self._run, name="para-start", daemon=True)
                thread.start()
                self._thread = thread  # Only now, since starting it can fail.

    def start_one(self) -> None:
        worker = self.pending.popleft()
        try:
            child = Child(self._start_method, worker.packed_job, *self._settings)
        except Exception as error:
            self._error = error
            self.wake()
            return
        with self._lock:
            if not self._closed:
                self._started.append((worker, child))
                self.wake()
                return
        _end([child], [])

    def collect(self) -> list[tuple[ProcessWorker, Child]]:
        with contextlib.suppress(BlockingIOError):
            self.wakeup_reader.recv(4096)
        if self._error:
            raise WorkerError(f"cannot start a worker process: {self._error!r}") from self._error
        return [self._started.popleft() for _ in range(len(self._started))]

    def close(self) -> list[tuple[ProcessWorker, Child]]:
        """Stop starting processes, and return those that were never collected."""
        with self._lock:
            self._closed = True
            thread = self._thread
            self.wakeup_reader.close()
            self._wakeup_writer.close()
        if thread is not None and thread is not threading.current_thread():
            thread.join(_EXIT_TIMEOUT)
        return list(self._started)

    def _run(self) -> None:
        while True:
            with self._lock:
                if self._closed or self._error or not self.pending:
                    self._thread = None
                    return
            self.start_one()


def _try_send(target: socket.socket, data: bytes | bytearray) -> int:
    try:
        return target.send(data)
    except BlockingIOError:
        return 0
    except OSError:
        return len(data)  # The worker is dead, which its report socket will show.


def _end(busy: list[Child], idle: list[Child]) -> None:
    """Kill the busy processes. Idle ones get a moment to flush their output and exit."""
    for child in busy:
        child.kill()
    for child in busy + idle:
        child.close_sockets()
    give_up = perf_counter() + _EXIT_TIMEOUT
    for child in idle:
        if not child.ends_within(give_up - perf_counter()):
            child.kill()
    give_up = perf_counter() + _KILL_TIMEOUT
    for child in busy + idle:
        if child.ends_within(give_up - perf_counter()):
            child.release()
