"""Running a query in a thread of its own, for a coroutine that awaits it."""

import asyncio
import contextlib
import contextvars
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

from para.functions.returned import settled
from para.workers.coroutines import callers_loop, foreign_cancel

T = TypeVar("T")
_EXIT_WAIT = 0.01  # Seconds for a thread that has reported to exit.
_CANCEL_WAIT = 2.0  # Seconds for a cancelled query to end. Only an inline call can take so long.


async def in_thread(
    function: Callable[[], T], cancel: Callable[[threading.Thread], None] = lambda thread: None
) -> T:
    """Not `asyncio.to_thread`, whose pool may be full, and would keep the program from exiting."""
    loop, context = asyncio.get_running_loop(), contextvars.copy_context()
    context.run(callers_loop.set, loop)
    done: asyncio.Future[None] = loop.create_future()
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(context.run(function))
        except BaseException as error:
            outcome.set_exception(error)
        with contextlib.suppress(RuntimeError):  # The loop is closed.
            loop.call_soon_threadsafe(done.set_result, None)

    thread = threading.Thread(target=run, name="para-query", daemon=True)
    thread.start()
    try:
        await asyncio.wait([done])
    except BaseException as error:
        if not outcome.done():
            cancel(thread)
        if isinstance(error, asyncio.CancelledError):
            await _wait_despite_cancels(done, loop.time() + _CANCEL_WAIT)
        raise
    finally:
        if outcome.done():
            thread.join(_EXIT_WAIT)
    if isinstance(raised := outcome.exception(), asyncio.CancelledError):
        raise foreign_cancel(raised)
    return outcome.result()


async def _wait_despite_cancels(done: asyncio.Future[None], deadline: float) -> None:
    """A cancel scope of anyio's cancels each later `await` too."""
    while not done.done() and (seconds := deadline - done.get_loop().time()) > 0:
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.wait([done], timeout=seconds)


class Callbacks:
    """A query's options, with callbacks that run on the caller's loop and may be `async def`."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._running: Future[Any] | None = None
        self._cancelled = False
        self.options: Any = dict(options)
        for name in ("on_solution", "on_progress"):
            if callable(callback := options.get(name)):
                self.options[name] = self._on_the_loop(callback)

    def cancel(self) -> None:
        self._cancelled = True
        if (running := self._running) is not None:
            running.cancel()

    def _on_the_loop(self, callback: Callable[[Any], object]) -> Callable[[Any], None]:
        async def call(argument: Any) -> None:
            callers_loop.set(None)  # A plain `plan` inside the callback would block this loop.
            if not self._cancelled:
                await settled(callback(argument))

        def from_the_query(argument: Any) -> None:
            loop = callers_loop.get()
            assert loop is not None
            running = self._running = asyncio.run_coroutine_threadsafe(call(argument), loop)
            try:
                running.result()
            except CancelledError as error:
                if not self._cancelled:
                    raise foreign_cancel(error) from error

        return from_the_query
