"""Workers in any `concurrent.futures.Executor`, which stays its owner's to shut down.

`workers` must say how many tasks to keep in it. The standard thread and process pools, loky and
Dask are tested. Python 3.14's `InterpreterPoolExecutor` is sent pickled functions, as a process
pool is, but that is tested only with an imitation of it.

- A call that is abandoned at a deadline keeps its place in the executor until it returns, and later
  queries use the other places. `call_timeout` is refused.
- A task that the executor loses is submitted again. If the executor is then broken, as the standard
  pool and loky are after a worker dies, the query ends with `WorkerError`. `backend="process"`
  survives that.
- Each of the executor's processes keeps the functions and `per_worker` objects of the last eight
  planners.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextvars import Context, copy_context
from functools import partial
from itertools import count
from math import inf
from typing import Any

from para.errors import WorkerError
from para.functions.objects import current_objects, thread_objects
from para.workers.context import variables_of
from para.workers.inbox import InboxPool
from para.workers.jobs import Job, Report, run_batch
from para.workers.pool import Worker
from para.workers.relay.settings import Settings
from para.workers.remote import RemoteJob, pack_arguments, pack_job, unpack_report

_SEND_THE_JOB = b""
_JOBS_KEPT = 8

# In each of the executor's processes: the jobs with their versions, the latest used last.
_jobs: dict[bytes, tuple[int, RemoteJob]] = {}
_jobs_lock = threading.Lock()


class Slot(Worker):
    """Stands in for a worker: the executor holds at most one batch for each slot."""

    arguments = b""
    used = False


class ExecutorWorkers(InboxPool[Slot]):
    """The executor chooses which process runs a task, so one that lacks the job asks for it."""

    name = "executor"
    keeps_order = False
    sets_up_in_first_call = True

    def __init__(self, job: Job, size: int, executor: Executor) -> None:
        super().__init__(job, size, None)
        self._executor = executor
        self.pickles = not _shares_objects(executor)
        self._token = os.urandom(16), 0  # This pool's id, and the version of its job.
        self._pack(job)
        self._serials = count()
        self._first_settings: Settings | None = None

    def start(self) -> None:
        self._context = copy_context()
        super().start()

    def warm_up(self, give_up: Callable[[], bool]) -> None:
        self.start()  # Slots are ready at once, and the executor's own workers are not ours.

    def _expiry(self, worker: Slot) -> float:
        """Give up on an abandoned call only if every slot is held by one.

        Freeing a slot does not free the executor's worker, so a new task could queue behind it.
        """
        return super()._expiry(worker) if self._stragglers == self._workers else inf

    def _with_settings(self, worker: Slot, arguments: list[Any]) -> Any:
        """Once the settings have changed, send them with every task: any process may get it."""
        settings = self._listener.settings
        self._first_settings = self._first_settings or settings
        if not self.pickles or settings is self._first_settings:
            worker.settings = settings
            return arguments
        return settings, arguments

    def _launch(self) -> Slot:
        slot = Slot()
        self._inbox.put(slot, None)
        return slot

    def _pack(self, job: Job) -> None:
        self._packed_job = pack_job(job) if self.pickles else b""
        self._token = self._token[0], self._token[1] + 1

    def _send_job(self, worker: Slot) -> None:
        worker.used = False
        self._inbox.put(worker, None)

    def _send(self, worker: Slot, arguments: list[Any]) -> None:
        if self.pickles:
            worker.arguments = pack_arguments(arguments)
            self._send_packed(worker, with_job=not worker.used)
        else:
            # Submitting may start a thread, which on free-threaded Python inherits our context
            # and would keep this query's variables for every later one.
            Context().run(self._submit, worker, _run_in_thread, self._context, self.job, arguments)

    def _receive(self, timeout: float) -> list[tuple[Slot, Any]]:
        messages = []
        for slot, message in super()._receive(timeout):
            if message != _SEND_THE_JOB:
                messages.append(
                    (slot, unpack_report(message) if type(message) is bytes else message)
                )
            elif slot in self._workers:
                self._send_packed(slot, with_job=True)
        return messages

    def _dismiss(self, workers: list[Slot]) -> None:
        """Let their tasks finish, since Dask counts a cancelled task's thread as free too early."""

    def _send_packed(self, slot: Slot, with_job: bool) -> None:
        slot.used = True
        job = (self._packed_job, self._listener.settings) if with_job else None
        # The serial number keeps Dask from answering with the result of an equal earlier task.
        self._submit(slot, _run, self._token, job, slot.arguments, next(self._serials))

    def _submit(self, slot: Slot, *call: Any) -> None:
        try:
            future = self._executor.submit(*call)
        except Exception as error:
            raise WorkerError(f"the executor takes no more tasks: {error!r}") from error
        future.add_done_callback(partial(self._deliver, slot))


def _shares_objects(executor: Executor) -> bool:
    """Python 3.14's `InterpreterPoolExecutor` is a thread pool whose threads share nothing."""
    ancestors = {ancestor.__name__ for ancestor in type(executor).__mro__}
    return isinstance(executor, ThreadPoolExecutor) and "InterpreterPoolExecutor" not in ancestors


def _run_in_thread(context: Context, job: Job, arguments: list[Any]) -> Report:
    """A task is the only way to reach an executor's thread, so each closes what is outdated."""
    objects = thread_objects()
    with variables_of(context):
        objects.close(only_replaced=True)
        return objects.run(run_batch, job, arguments)


def _run(
    token: tuple[bytes, int],
    packed_job: tuple[bytes, Settings] | None,
    arguments: bytes,
    serial: int,
) -> bytes:
    with _jobs_lock:
        owner, wanted = token
        version, job = _jobs.get(owner, (0, None))
        if job is None or version < wanted:
            if packed_job is None:
                return _SEND_THE_JOB
            version, job = wanted, RemoteJob(*packed_job)
        _jobs.pop(owner, None)
        if job.failure is not None:
            return job.setup_report()
        _jobs[owner] = version, job
        if len(_jobs) > _JOBS_KEPT:
            del _jobs[next(iter(_jobs))]
    current_objects().close(only_replaced=True)
    return job.run_captured(arguments)
