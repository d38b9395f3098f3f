"""The async backend's own threads: one runs an event loop, and others run blocking calls."""

import asyncio
import contextlib
import contextvars
import inspect
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

from para.functions.objects import WorkerObjects
from para.workers.failure import Failure

Loop = asyncio.AbstractEventLoop
CANCEL_TIMEOUT = 0.1  # Seconds for cancelled calls to end.


def runs_here(loop: Loop | None) -> bool:
    """Whether the loop runs in this thread, where waiting for it would block it."""
    try:
        return asyncio.get_running_loop() is loop
    except RuntimeError:
        return False


def close_on(loop: Loop, objects: WorkerObjects, only_replaced: bool = False) -> list[Future[Any]]:
    """Have the loop close a worker's objects. Gives what this thread can wait for, if anything."""
    if not objects.has_opened or not loop.is_running():
        # An async generator ends with its loop, which cancels its task.
        objects.close(only_replaced)
        return []
    closing = asyncio.run_coroutine_threadsafe(objects.aclose(only_replaced), loop)
    return [] if runs_here(loop) else [closing]


class OwnLoop:
    """An event loop in its own thread, so that it works even if the caller is running a loop."""

    def __init__(self) -> None:
        started: Future[Loop] = Future()
        self._closing = asyncio.Event()

        async def serve() -> None:
            started.set_result(asyncio.get_running_loop())
            await self._closing.wait()

        def run() -> None:
            with contextlib.closing(serving := serve()):
                try:
                    asyncio.run(serving)
                except Exception as error:  # Such as a lack of descriptors for the loop.
                    if started.done():
                        raise
                    started.set_exception(error)

        self._thread = threading.Thread(target=run, name="para-loop", daemon=True)
        self._thread.start()
        self.loop = started.result()

    def close(self) -> None:
        with contextlib.suppress(RuntimeError):  # It has ended already.
            self.loop.call_soon_threadsafe(self._closing.set)
        if self._thread is not threading.current_thread():
            self._thread.join(CANCEL_TIMEOUT)


class SideThread:
    """A daemon thread for calls that block.

    A loop's default executor will not do: it has few threads, and a stuck one prevents exit.
    """

    def __init__(self) -> None:
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._latest: Future[Any] | None = None
        self.objects = WorkerObjects()
        self._thread = threading.Thread(target=self._serve, name="para-worker", daemon=True)
        self._thread.start()

    async def call(self, function: Callable[[], Any]) -> Any:
        """The result, or a `Failure`."""
        future = self._latest = Future()
        context = contextvars.copy_context()
        self._calls.put((lambda: context.run(self.objects.run, function), future))
        try:
            return await asyncio.wrap_future(future)
        except asyncio.CancelledError:
            future.add_done_callback(_discard)
            raise

    @property
    def busy(self) -> bool:
        return self._latest is not None and not self._latest.done()

    def close_objects(self, only_replaced: bool) -> list[Future[Any]]:
        """Close them after the call that is running. Gives what to wait for, if anything."""
        closing: Future[Any] = Future()
        self._calls.put((lambda: self.objects.close(only_replaced), closing))
        return [closing] if self.objects.has_opened else []

    def close(self) -> None:
        self._calls.put(None)
        if not self.busy and self._thread is not threading.current_thread():
            self._thread.join(CANCEL_TIMEOUT)

    def _serve(self) -> None:
        while (call := self._calls.get()) is not None:
            function, future = call
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except BaseException as error:
                    future.set_result(Failure(error))


def _discard(future: Future[Any]) -> None:
    """Close a coroutine that nobody will await, or Python would warn about it."""
    if not future.cancelled() and inspect.iscoroutine(returned := future.result()):
        returned.close()
