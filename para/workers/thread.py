"""Workers as threads, for slow functions that wait or release the GIL."""

import threading
from queue import SimpleQueue
from time import perf_counter
from typing import Any

from para.workers.inbox import Inbox, InboxPool
from para.workers.jobs import Job, run_batch, set_up
from para.workers.pool import Worker

_JOIN_TIMEOUT = 0.05


class ThreadWorker(Worker):
    def __init__(self, job: Job, inbox: Inbox) -> None:
        super().__init__()
        self.tasks: SimpleQueue[list[Any] | Job | None] = SimpleQueue()
        self.dismissed = False
        # A thread cannot be killed. As a daemon, one that is stuck at least lets the program exit.
        self.thread = threading.Thread(
            target=self._serve, args=(job, inbox), name="para-worker", daemon=True
        )
        self.thread.start()

    def _serve(self, job: Job, inbox: Inbox) -> None:
        inbox.put(self, set_up(job))
        while (message := self.tasks.get()) is not None and not self.dismissed:
            if isinstance(message, list):
                inbox.put(self, run_batch(job, message))
            else:
                inbox.put(self, set_up(job := message))


class ThreadWorkers(InboxPool[ThreadWorker]):
    name = "thread"

    def _launch(self) -> ThreadWorker:
        return ThreadWorker(self.job, self._inbox)

    def _send(self, worker: ThreadWorker, arguments: list[Any]) -> None:
        worker.tasks.put(arguments)

    def _send_job(self, worker: ThreadWorker) -> None:
        worker.tasks.put(self.job)

    def _dismiss(self, workers: list[ThreadWorker]) -> None:
        for worker in workers:
            worker.dismissed = True
            worker.tasks.put(None)
        give_up = perf_counter() + _JOIN_TIMEOUT
        for worker in workers:
            if worker.ready and not worker.batches:
                worker.thread.join(max(0, give_up - perf_counter()))
