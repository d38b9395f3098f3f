"""`per_worker`: objects that each worker builds for itself."""

from __future__ import annotations

import inspect
import os
import threading
import weakref
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from para.functions.objects import Built, WorkerObjects, current_objects
from para.functions.returned import settled
from para.functions.wrappers import InWorkers, Preparable, is_async
from para.world.update import fingerprint


def per_worker(factory: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Callable[..., Any]:
    """Make a slow function that each worker builds once for itself.

    Use it for a simulator or a client that cannot be pickled or shared between threads. Only the
    factory and its arguments travel to the workers. The factory or its callable may be an
    `async def`, and each call in flight then has an object to itself.

    The factory may be a generator, plain or async, that yields its callable once. The code after
    the `yield` runs in the worker's own thread or event loop: when the planner closes, at the end
    of `check`, and when `update` replaces the object, before the new one is built. An exception
    there becomes a `ParaWarning`. This cleanup has limits:

    - A process that is killed, as for outlasting `call_timeout`, does not clean up. A thread does,
      once its call returns.
    - Inline objects belong to the thread that made the query. `aplan` closes them after each query,
      since its thread ends. Otherwise the thread that calls `close` does.
    - On Ray, the result of `per_worker` must be one of the domain's functions, and its factory the
      generator function itself, with no lambda around either.
    - An executor's workers outlive the planner. Each closes a replaced object at its next task. The
      rest are left to Python, which runs only `with` and `finally` blocks when the thread ends, and
      a process may exit without even that.

    Args:
        factory: `factory(*args, **kwargs)` returns or yields the callable.
        *args: The factory's positional arguments.
        **kwargs: The factory's keyword arguments.

    Examples:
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
        objects = current_objects()
        built = objects.built.get(self._token)
        if built is None and not objects.shares_thread:
            built = getattr(self._local, "built", None)
        # A forked process inherits the thread's instance, and must not share its handles.
        if built is None or built.pid != os.getpid():
            if built is not None and built.is_open:
                _inherited.append(built)
            built = self._build_for(objects)
        return built.instance

    def _build_for(self, objects: WorkerObjects) -> Built:
        token, local = self._token, self._local
        built = Built(partial(_is_replaced, weakref.ref(self), token))
        if awaited := is_async(self._build):
            self._fingerprints.add(self._fingerprint())
            built.instance = _BuiltWhenAwaited(self._build, built)
        else:
            build = partial(_build_now, self._build, built)
            with objects.building():
                built.instance = build() if self._is_copy else self._build_and_fingerprint(build)
        if objects.shares_thread or built.is_open or (awaited and has_cleanup(self)):
            objects.built[token] = built
        else:
            local.built = built
        return built

    def discard(self) -> None:
        """Have new objects built from now on."""
        _copies.pop(self._token, None)
        self._token, self._local = os.urandom(16), threading.local()

    def refresh(self) -> None:
        """Have new objects built from now on, if the factory or its arguments have changed."""
        fingerprint = self._fingerprint()
        if self._fingerprints - {fingerprint}:
            self.discard()
        self._fingerprints = {fingerprint}

    def _fingerprint(self) -> bytes:
        return fingerprint(self._build)

    def _build_and_fingerprint(self, build: Callable[[], Any]) -> Any:
        """Build an object, then fingerprint, so that the factory's own edits count as no change."""
        with self._fingerprint_lock:
            if not self._builders and self._fingerprints:
                self._fingerprints.discard(self._fingerprint())
            self._builders += 1
        try:
            return build()
        finally:
            with self._fingerprint_lock:
                self._builders -= 1
                if not self._builders:
                    self._fingerprints.add(self._fingerprint())


def has_cleanup(function: object) -> bool:
    """Whether it is, or wraps, a `per_worker` callable whose factory is a generator function."""
    if isinstance(function, WorkerLocal):
        factory = function._build.func
        return any(
            inspect.isgeneratorfunction(one) or inspect.isasyncgenfunction(one)
            for one in (inspect.unwrap(factory), factory, type(factory).__call__)
        )
    return isinstance(function, Preparable) and any(map(has_cleanup, function.wrapped()))


def _is_replaced(reference: weakref.ref[WorkerLocal], token: bytes) -> bool:
    return (local := reference()) is None or local._token != token


def _build_now(build: Callable[[], Any], built: Built) -> Any:
    if isinstance(instance := build(), Generator):
        current_objects().note_opening()
        instance = built.open(instance)
    try:
        return _usable(instance)
    except TypeError:
        built.close()
        raise


class _BuiltWhenAwaited:
    def __init__(self, build: Callable[[], Any], built: Built) -> None:
        self._build, self._built = build, weakref.proxy(built)
        self._instance: Any = None
        self._was_yielded = False

    async def __call__(self, *args: Any) -> Any:
        # A generator ends with its loop, which the worker may outlive.
        if self._instance is None or (self._was_yielded and not self._built.is_open):
            with current_objects().building():
                self._instance = await self._build_now()
        return await settled(self._instance(*args))

    async def _build_now(self) -> Any:
        if not inspect.isasyncgen(building := self._build()):
            return _usable(await building)
        self._was_yielded = True
        current_objects().note_opening()
        instance = await self._built.aopen(building)
        try:
            return _usable(instance)
        except TypeError:
            await self._built.aclose()
            raise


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
_inherited: list[Built] = []  # Kept, since freeing a generator would run its `finally` here too.


@contextmanager
def keeping_built_objects() -> Iterator[set[WorkerLocal]]:
    """A `per_worker` callable that is unpickled in here keeps what an earlier copy of it built.

    Gives the set in which those callables are collected.
    """
    _in_a_worker.unpickled = set()
    try:
        yield _in_a_worker.unpickled
    finally:
        _in_a_worker.unpickled = None


def _copy_of_local(token: bytes) -> WorkerLocal:
    if (unpickled := getattr(_in_a_worker, "unpickled", None)) is None:
        return WorkerLocal(partial(object))
    if (local := _copies.get(token)) is None:
        local = _copies[token] = WorkerLocal(partial(object))
        local._token, local._is_copy = token, True
    unpickled.add(local)
    return local
