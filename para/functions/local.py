"""`per_worker`: objects that each worker builds for itself."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from types import SimpleNamespace
from typing import Any

from para.functions.returned import settled
from para.functions.wrappers import InWorkers, Preparable, is_async
from para.world.update import fingerprint

# Workers that share a thread, as coroutines do, each set this to keep their objects apart.
worker_objects: ContextVar[dict[bytes, Any] | None] = ContextVar("worker_objects", default=None)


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
    """The callable that `per_worker` returns.

    A worker finds its copy by the token, so the objects that it has built survive an update of the
    job.
    """

    def __init__(self, build: partial[Any]) -> None:
        self._build = build
        self._token, self._local = os.urandom(16), threading.local()
        self._is_copy = False
        # Fingerprints of the factory and its arguments, taken when objects were built.
        self._fingerprints: set[bytes] = set()
        self._builders = 0
        self._fingerprint_lock = threading.RLock()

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
        own = worker_objects.get()
        local = self._local if own is None else own.setdefault(self._token, SimpleNamespace())
        # A forked process inherits the thread's instance, and must not share its handles.
        if getattr(local, "pid", None) == os.getpid():
            return local.instance
        if is_async(self._build):
            self._fingerprints.add(self._fingerprint())
            instance: Any = _BuiltWhenAwaited(self._build)
        else:
            instance = _usable(self._build() if self._is_copy else self._build_and_fingerprint())
        local.instance, local.pid = instance, os.getpid()
        return instance

    def refresh(self) -> None:
        """Have new objects built from now on, if the factory or its arguments have changed."""
        fingerprint = self._fingerprint()
        if self._fingerprints - {fingerprint}:
            self._token, self._local = os.urandom(16), threading.local()
        self._fingerprints = {fingerprint}

    def _fingerprint(self) -> bytes:
        return fingerprint(self._build)

    def _build_and_fingerprint(self) -> Any:
        """Build an object, then fingerprint, so that the factory's own edits count as no change."""
        with self._fingerprint_lock:
            if not self._builders and self._fingerprints:
                self._fingerprints.discard(self._fingerprint())
            self._builders += 1
        try:
            return self._build()
        finally:
            with self._fingerprint_lock:
                self._builders -= 1
                if not self._builders:
                    self._fingerprints.add(self._fingerprint())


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
