"""Wrappers that say how a slow function is to be called."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from para.errors import DomainError, brief
from para.world.checksum import Wrapper


def per_worker(factory: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Callable[..., Any]:
    """A callable that each worker builds once for itself, as `factory(*args, **kwargs)`.

    Use it for a simulator that cannot be pickled or shared between threads. The factory must
    return a callable. Only the factory and its arguments travel to the workers.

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


class Preparable(Wrapper):
    """A callable with set-up work that should not count as part of its first call."""

    def prepare(self) -> None:
        raise NotImplementedError


def prepare(function: object) -> None:
    if isinstance(function, Preparable):
        function.prepare()


class WorkerLocal(Preparable):
    def __init__(self, build: Callable[[], Any]) -> None:
        self._build = build
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return WorkerLocal, (self._build,)

    def __call__(self, *args: Any) -> Any:
        self.prepare()
        return self._local.instance(*args)

    def prepare(self) -> None:
        # A forked process inherits the thread's instance, and must not share its handles.
        if getattr(self._local, "pid", None) == os.getpid():
            return
        instance = self._build()
        if not callable(instance):
            raise TypeError(
                f"the per_worker factory returned {instance!r}, which is not callable; "
                "return a function, a bound method or an object with __call__"
            )
        self._local.instance, self._local.pid = instance, os.getpid()


def as_list(returned: Any, state: Any) -> list[Any]:
    # Iterating a dict keyed by (x, y) would pass for (state, cost) pairs.
    if isinstance(returned, Mapping) or not isinstance(returned, Iterable):
        raise DomainError(
            f"successors({brief(state)}) returned {brief(returned)}; "
            "return an iterable of (next_state, cost) pairs, such as a list or a dict's items()"
        )
    return list(returned)
