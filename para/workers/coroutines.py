"""Workers as asyncio tasks, on the caller's loop or on one of our own."""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import ContextVar
from functools import partial
from time import perf_counter
from typing import Any

from para.functions.local import belongings
from para.functions.returned import settled
from para.functions.wrappers import is_async
from para.workers.base import OnLate
from para.workers.failure import Failure
from para.workers.inbox import InboxPool
from para.workers.jobs import Job, Report
from para.workers.pool import Worker

Loop = asyncio.AbstractEventLoop
callers_loop: ContextVar[Loop | None] = ContextVar("callers_loop", default=None)
_FAREWELL = 0.1  # Seconds for cancelled calls to end.


class Slot(Worker):
    """The right to have one call in flight. Its `per_worker` objects belong to one loop."""

    loop: Loop | None = None
    task: asyncio.Task[Report] | None = None

    def __init__(self) -> None:
        super().__init__()
        self.belongings: dict[bytes, Any] = {}

    def soon(self, callback: Callable[[], object]) -> None:
        if self.loop is not None:
            with contextlib.suppress(RuntimeError):  # The loop is closed, and its tasks are over.
                self.loop.call_soon_threadsafe(callback)

    def cancel(self) -> None:
        self.soon(lambda: self.task and self.task.cancel())


class AsyncWorkers(InboxPool[Slot]):
    """The search has a thread to itself, so the loop only ever runs the user's calls."""

    name = "async"
    keeps_order = False

    def __init__(self, job: Job, size: int, call_timeout: float | None) -> None:
        super().__init__(job, size, call_timeout)
        self._one_by_one = True
        self._own: _OwnLoop | None = None

    def abandon(self, on_late: OnLate | None = None) -> None:
        loops = {slot.loop for slot in self._busy}
        for slot in self._busy - self._stragglers:
            slot.cancel()
        super().abandon(on_late)
        with contextlib.suppress(RuntimeError):  # No loop runs in this thread.
            if asyncio.get_running_loop() in loops:
                return
        give_up = perf_counter() + _FAREWELL
        while self._busy and perf_counter() < give_up:
            self.wait(give_up)

    def stop(self) -> None:
        super().stop()
        own, self._own = self._own, None
        if own is not None:
            own.close()

    def _launch(self) -> Slot:
        slot = Slot()
        self._send_job(slot)
        return slot

    def _send_job(self, worker: Slot) -> None:
        self._inbox.put(worker, None)

    def _send(self, worker: Slot, arguments: list[Any]) -> None:
        if (loop := callers_loop.get()) is None:
            self._own = self._own or _OwnLoop()
            loop = self._own.loop
        if worker.loop is not loop:
            worker.loop, worker.belongings = loop, {}
        loop.call_soon_threadsafe(self._begin, worker, self.job, arguments)

    def _dismiss(self, workers: list[Slot]) -> None:
        for slot in workers:
            if slot.batches:
                slot.cancel()

    def _begin(self, slot: Slot, job: Job, arguments: list[Any]) -> None:
        slot.task = asyncio.create_task(_run(slot, job, arguments))
        slot.task.add_done_callback(partial(self._report, slot))

    def _report(self, slot: Slot, task: asyncio.Task[Report]) -> None:
        try:
            self._inbox.put(slot, task.result())
        except BaseException as error:
            self._inbox.put(slot, Failure(error))


async def _run(slot: Slot, whole: Job, arguments: list[Any]) -> Report:
    belongings.set(slot.belongings)
    job = whole.part_for(arguments[0])
    # Beside a function that is known to be async, a plain one may block.
    blocks = not is_async(job.function) and whole.is_async()
    function = partial(asyncio.to_thread, job.inner) if blocks else job.inner
    steps, result, began = job.steps(arguments), None, perf_counter()
    while True:
        try:
            call = steps.send(result)
        except StopIteration as done:
            return done.value, perf_counter() - began, 0.0
        try:
            result = await settled(await settled(function(*call)))
        except asyncio.CancelledError:
            raise
        except BaseException as error:
            result = Failure(error)


class _OwnLoop:
    def __init__(self) -> None:
        started: Future[Loop] = Future()
        self._closing = asyncio.Event()

        async def serve() -> None:
            started.set_result(asyncio.get_running_loop())
            await self._closing.wait()

        self._thread = threading.Thread(
            target=asyncio.run, args=(serve(),), name="para-loop", daemon=True
        )
        self._thread.start()
        self.loop = started.result()

    def close(self) -> None:
        self.loop.call_soon_threadsafe(self._closing.set)
        if self._thread is not threading.current_thread():
            self._thread.join(_FAREWELL)
