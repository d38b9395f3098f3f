"""Workers as threads, for slow functions that wait or release the GIL."""

import threading
from contextvars import Context, copy_context
from queue import SimpleQueue
from time import perf_counter
from typing import Any

from para.functions.local import has_cleanup
from para.functions.objects import CLEANUP_TIMEOUT, WorkerObjects
from para.workers.context import variables_of
from para.workers.inbox import Inbox, InboxPool
from para.workers.jobs import Job, run_batch, set_up
from para.workers.pool import Worker

_JOIN_TIMEOUT = 0.05


class ThreadWorker(Worker):
    def __init__(self, job: Job, inbox: Inbox, context: Context) -> None:
        super().__init__()
        self.tasks: SimpleQueue[tuple[Context, list[Any] | Job] | None] = SimpleQueue()
        self.dismissed = False
        self.objects = WorkerObjects()
        # A thread cannot be killed. As a daemon, one that is stuck at least lets the program exit.
        # Its context begins empty, or it could inherit variables that a later query has not set.
        self.thread = threading.Thread(
            target=Context().run,
            args=(self._serve, job, inbox, context),
            name="para-worker",
            daemon=True,
        )
        self.thread.start()

    def _serve(self, job: Job, inbox: Inbox, context: Context) -> None:
        message: tuple[Context, list[Any] | Job] | None = context, job
        while message is not None:  # Once for each query, so that no call pays for the variables.
            context = message[0]
            with variables_of(context):
                self.objects.claim_context()
                while message is not None and message[0] is context:
                    if isinstance(work := message[1], list):
                        inbox.put(self, run_batch(job, work))
                    else:
                        inbox.put(self, set_up(job := work))
                    message = self.tasks.get()
                    if self.dismissed:
                        message = None
                if message is None:
                    self.objects.close()


class ThreadWorkers(InboxPool[ThreadWorker]):
    name = "thread"

    def start(self) -> None:
        self._context = copy_context()
        super().start()

    def stop(self) -> None:
        workers = list(self._workers)
        super().stop()
        give_up, expected = perf_counter() + CLEANUP_TIMEOUT, has_cleanup(self.job)
        for worker in workers:
            cleans_up = expected or worker.objects.has_opened
            if cleans_up and worker.thread is not threading.current_thread():
                worker.thread.join(max(0, give_up - perf_counter()))

    def _launch(self) -> ThreadWorker:
        return ThreadWorker(self.job, self._inbox, self._context)

    def _send(self, worker: ThreadWorker, arguments: list[Any]) -> None:
        worker.tasks.put((self._context, arguments))

    def _send_job(self, worker: ThreadWorker) -> None:
        worker.tasks.put((self._context, self.job))

    def _dismiss(self, workers: list[ThreadWorker]) -> None:
        for worker in workers:
            worker.dismissed = True
            worker.tasks.put(None)
        give_up = perf_counter() + _JOIN_TIMEOUT
        for worker in workers:
            if worker.ready and not worker.batches:
                worker.thread.join(max(0, give_up - perf_counter()))
