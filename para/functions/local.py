"""`per_worker`: objects that each worker builds for itself."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from types import SimpleNamespace
from typing import Any

from para.functions.returned import settled
from para.functions.wrappers import InWorkers, Preparable, is_async
from para.world.checksum import Checksum
from para.world.variables import World

# Workers that share a thread, as coroutines do, each set this to keep their objects apart.
belongings: ContextVar[dict[bytes, Any] | None] = ContextVar("belongings", default=None)


def per_worker(factory: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Callable[..., Any]:
    """A callable that each worker builds once for itself, as `factory(*args, **kwargs)`.

    Use it for a simulator that cannot be pickled or shared between threads. The factory must
    return a callable. Only the factory and its arguments travel to the workers. The factory or
    its callable may be `async def`: each call in flight then has an object to itself.

    >>> import para
    >>> class Simulator:
    ...     def __init__(self, stride):
    ...         self.stride = stride
    ...     def __call__(self, state):
    ...         return [(state + self.stride, 1)]
    >>> para.plan(para.Domain(para.per_worker(Simulator, 2)), 0, 6).path
    [0, 2, 4, 6]
    """
    if not callable(factory):
        raise TypeError(f"per_worker needs a class or function to call, not {factory!r}")
    return WorkerLocal(partial(factory, *args, **kwargs))


class WorkerLocal(Preparable):
    """Its token names the objects that it builds, so that they outlast an update of the job."""

    def __init__(self, build: partial[Any]) -> None:
        self._build = build
        self._token, self._local = os.urandom(16), threading.local()
        self._is_copy = False
        self._stamps: set[int] = set()  # Of the factory and arguments, when objects were built.
        self._builders = 0
        self._stamping = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _copy_of_local, (self._token,), {"_build": self._build}

    def __call__(self, *args: Any) -> Any:
        return self._instance()(*args)

    def prepare(self) -> None:
        self._instance()

    def is_async(self) -> bool:
        factory = self._build.func
        return is_async(factory.__call__ if isinstance(factory, type) else factory)

    def _instance(self) -> Any:
        own = belongings.get()
        local = self._local if own is None else own.setdefault(self._token, SimpleNamespace())
        # A forked process inherits the thread's instance, and must not share its handles.
        if getattr(local, "pid", None) == os.getpid():
            return local.instance
        if is_async(self._build):
            self._stamps.add(self._stamp())
            instance: Any = _BuiltWhenAwaited(self._build)
        else:
            instance = _usable(self._build() if self._is_copy else self._build_and_stamp())
        local.instance, local.pid = instance, os.getpid()
        return instance

    def refresh(self) -> None:
        """Have new objects built from now on, if the factory or its arguments have changed."""
        stamp = self._stamp()
        if self._stamps - {stamp}:
            self._token, self._local = os.urandom(16), threading.local()
        self._stamps = {stamp}

    def _stamp(self) -> int:
        """The world leaves out what the code also writes. An argument counts in full."""
        whole = 0
        with suppress(Exception):  # An object's own code failed.
            whole = Checksum(self._build, lambda name: True, local=True).number
        return hash((whole, World(self._build).stamp()))

    def _build_and_stamp(self) -> Any:
        """What the factory itself does to its arguments is no change."""
        with self._stamping:
            if not self._builders and self._stamps:
                self._stamps.discard(self._stamp())
            self._builders += 1
        try:
            return self._build()
        finally:
            with self._stamping:
                self._builders -= 1
                if not self._builders:
                    self._stamps.add(self._stamp())


class _BuiltWhenAwaited:
    def __init__(self, build: Callable[[], Any]) -> None:
        self._build = build
        self._instance: Any = None

    async def __call__(self, *args: Any) -> Any:
        if self._instance is None:
            self._instance = _usable(await self._build())
        return await settled(self._instance(*args))


def _usable(instance: Any) -> Any:
    if not callable(instance):
        raise TypeError(
            f"the per_worker factory returned {instance!r}, which is not callable; "
            "return a function, a bound method or an object with __call__"
        )
    if isinstance(instance, InWorkers):
        raise TypeError(
            "batched and in_workers go outside per_worker: write batched(per_worker(...), size)"
        )
    return instance


_copies: weakref.WeakValueDictionary[bytes, WorkerLocal] = weakref.WeakValueDictionary()
_in_a_worker = threading.local()


@contextmanager
def keeping_built_objects() -> Iterator[None]:
    """A `per_worker` callable that is unpickled in here keeps what an earlier copy of it built."""
    _in_a_worker.now = True
    try:
        yield
    finally:
        _in_a_worker.now = False


def _copy_of_local(token: bytes) -> WorkerLocal:
    if not getattr(_in_a_worker, "now", False):
        return WorkerLocal(partial(object))
    if (local := _copies.get(token)) is None:
        local = _copies[token] = WorkerLocal(partial(object))
        local._token, local._is_copy = token, True
    return local
