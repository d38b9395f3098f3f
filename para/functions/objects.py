"""One worker's `per_worker` objects: how long they took to build, and how they are closed."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import AsyncGenerator, Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypeVar

from para.errors import ParaWarning

if TYPE_CHECKING:
    import asyncio

T = TypeVar("T")
CLEANUP_TIMEOUT = 5.0  # Seconds for workers to end their calls and run the code after `yield`.
_NO_YIELD = "the per_worker factory ended without yielding its object"
_SECOND_YIELD = "it yielded a second time, but a factory yields one object"


class Built:
    """An object, with the rest of its factory if that is a generator."""

    def __init__(self, is_replaced: Callable[[], bool]) -> None:
        self.instance: Any = None
        self.is_replaced, self.pid = is_replaced, os.getpid()
        self._generator: Generator[Any, None, None] | None = None
        self._task: asyncio.Task[None] | None = None

    @property
    def is_open(self) -> bool:
        """Whether code after a `yield` is still to run."""
        return self._generator is not None or (self._task is not None and not self._task.done())

    def open(self, generator: Generator[Any, None, None]) -> Any:
        for instance in generator:
            self._generator = generator
            return instance
        raise TypeError(_NO_YIELD)

    async def aopen(self, generator: AsyncGenerator[Any, None]) -> Any:
        """One task runs the whole generator, since a task group must be left where it began."""
        import asyncio  # Slow to import.

        yielded = asyncio.get_running_loop().create_future()
        self._ending = asyncio.Event()
        task = self._task = asyncio.create_task(self._keep_open(generator, yielded))
        try:
            await asyncio.wait([yielded, task], return_when=asyncio.FIRST_COMPLETED)
        except asyncio.CancelledError:
            task.cancel()
            raise
        if not yielded.done():
            task.result()
            raise TypeError(_NO_YIELD)
        return yielded.result()

    def close(self) -> None:
        generator, self._generator = self._generator, None
        if generator is not None:
            with _warning_of_errors():
                for _ in generator:
                    generator.close()
                    raise TypeError(_SECOND_YIELD)

    async def aclose(self) -> None:
        import asyncio

        self.close()
        if self._task is not None:
            self._ending.set()
            await asyncio.wait([self._task])

    async def _keep_open(
        self, generator: AsyncGenerator[Any, None], yielded: asyncio.Future[Any]
    ) -> None:
        import asyncio

        try:
            yielded.set_result(await anext(generator))
        except StopAsyncIteration:
            return
        with suppress(asyncio.CancelledError):  # The loop is ending, and so is its worker.
            await self._ending.wait()
        with _warning_of_errors():
            async for _ in generator:
                await generator.aclose()
                raise TypeError(_SECOND_YIELD)


@contextmanager
def _warning_of_errors() -> Iterator[None]:
    """There is no query left to fail, and the other objects must still be closed."""
    try:
        yield
    except Exception as error:
        message = f"a per_worker factory failed after its yield: {error!r}"
        warnings.warn(message, ParaWarning, stacklevel=1)


class WorkerObjects:
    """The objects that end with one worker.

    What a plain factory returns belongs to its thread instead, so that a model which is loaded
    inline serves one `para.plan` after another.

    Args:
        shares_thread: Whether other workers run in its thread, as coroutines do. It then keeps
            the objects of plain factories too.

    Attributes:
        on_open: Called before a generator factory begins.
    """

    def __init__(self, shares_thread: bool = False) -> None:
        self.shares_thread = shares_thread
        self.built: dict[bytes, Built] = {}  # By the token of the `per_worker` callable.
        self.on_open: Callable[[], object] = lambda: None
        self.has_opened = False
        self._builders, self._began, self._seconds = 0, 0.0, 0.0

    @property
    def set_up_time(self) -> float:
        """Seconds in factories so far, including one that is running."""
        return self._seconds + (perf_counter() - self._began if self._builders else 0.0)

    @contextmanager
    def building(self) -> Iterator[None]:
        if not self._builders:  # One factory may call another's object.
            self._began = perf_counter()
        self._builders += 1
        try:
            yield
        finally:
            if self._builders == 1:
                self._seconds += perf_counter() - self._began
            self._builders -= 1

    def note_opening(self) -> None:
        self.has_opened = True
        self.on_open()

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call the function as this worker."""
        token = _current.set((self, threading.get_ident()))
        try:
            return function(*arguments)
        finally:
            _current.reset(token)

    def claim_context(self) -> None:
        """Make the rest of the running asyncio task, or thread, this worker's."""
        _current.set((self, threading.get_ident()))

    def close(self, only_replaced: bool = False) -> None:
        if self.built:
            with ExitStack() as latest_first:
                for built in self._take(only_replaced):
                    latest_first.callback(built.close)

    async def aclose(self, only_replaced: bool = False) -> None:
        for built in reversed(self._take(only_replaced)):
            await built.aclose()

    def _take(self, only_replaced: bool) -> list[Built]:
        # What a forked process has inherited is its parent's to close.
        return [
            self.built.pop(token)
            for token, built in list(self.built.items())
            if built.pid == os.getpid() and (not only_replaced or built.is_replaced())
        ]


class InlineObjects:
    """A planner's objects in the threads that call it, for its inline worker and its heuristic."""

    def __init__(self) -> None:
        self._by_thread: dict[int, WorkerObjects] = {}

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        if (objects := self._by_thread.get(thread := threading.get_ident())) is None:
            objects = self._by_thread[thread] = WorkerObjects()
        return objects.run(function, *arguments)

    def leave_thread(self) -> None:
        if (objects := self._by_thread.pop(threading.get_ident(), None)) is not None:
            objects.close()

    def close(self, only_replaced: bool = False) -> None:
        for objects in list(self._by_thread.values()):
            objects.close(only_replaced)


class _OfThread(threading.local):
    def __init__(self) -> None:
        self.objects = WorkerObjects()


_current: ContextVar[tuple[WorkerObjects, int] | None] = ContextVar("objects", default=None)
_of_thread = _OfThread()


def current_objects() -> WorkerObjects:
    """Those of the worker that is running. A thread that is nobody's has its own."""
    current = _current.get()
    # A thread may inherit its starter's context, but never its objects.
    if current is not None and current[1] == threading.get_ident():
        return current[0]
    return _of_thread.objects


def thread_objects() -> WorkerObjects:
    return _of_thread.objects


def clock_without_set_up() -> float:
    """A `perf_counter` that stands still while this worker runs a factory."""
    return perf_counter() - current_objects().set_up_time
