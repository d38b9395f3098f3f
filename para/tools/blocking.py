"""Calling a domain's functions one by one, whether or not they must be awaited."""

import inspect
from collections.abc import Callable
from concurrent import futures
from time import perf_counter
from typing import TYPE_CHECKING, Any

from para.domain import Domain, guide_of, is_continuous, with_checker, with_function
from para.functions.objects import CLEANUP_TIMEOUT, WorkerObjects
from para.functions.returned import settled
from para.functions.wrappers import Around, is_async, rewrapped
from para.space import LaboriousHeuristic

if TYPE_CHECKING:
    from para.workers.loops import OwnLoop


class OutOfTime(BaseException):
    """Not an `Exception`, which would be taken for one from the user's function."""


class Waiter:
    """Runs coroutines on a loop of its own, and ends one that outlasts the deadline."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._own: OwnLoop | None = None
        self.has_awaited = False
        self.objects = WorkerObjects()

    def plain(self, domain: Domain) -> Domain:
        """The same problem, with functions that return when they are done."""
        if is_continuous(domain):
            return with_checker(domain, self._wrap)
        slow = self._wrap(domain.evaluate or domain.successors)
        twin = with_function(domain, slow, domain.actions)
        twin.heuristic, twin._steering = self._wrap(domain.heuristic), self._wrap(guide_of(domain))
        return twin

    def wait_for(self, call: Callable[[], Any]) -> Any:
        import asyncio  # Slow to import.

        from para.workers.loops import OwnLoop

        async def run() -> Any:
            self.objects.claim_context()
            return await settled(await settled(call()))

        self._own, self.has_awaited = self._own or OwnLoop(), True
        future = asyncio.run_coroutine_threadsafe(run(), self._own.loop)
        if not futures.wait([future], min(max(0, self._deadline - perf_counter()), 1e6)).done:
            future.cancel()
            raise OutOfTime
        return future.result()

    def close(self) -> None:
        if self._own is not None:
            from para.workers.loops import close_on

            futures.wait(close_on(self._own.loop, self.objects), CLEANUP_TIMEOUT)
            self._own.close()

    def _wrap(self, function: Any) -> Any:
        built_in = isinstance(function, LaboriousHeuristic) or hasattr(function, "toward_any")
        if function is None or built_in:
            return function
        return rewrapped(function, lambda own: _Blocking(own, self))


class _Blocking(Around):
    def __init__(self, function: Callable[..., Any], waiter: Waiter) -> None:
        super().__init__(function)
        self._waiter, self._declared = waiter, is_async(function)

    def __call__(self, *arguments: Any) -> Any:
        if self._declared:  # A `per_worker` object may need the loop to be built.
            return self._waiter.wait_for(lambda: self.function(*arguments))
        returned = self.function(*arguments)
        if inspect.iscoroutine(returned) or inspect.isasyncgen(returned):
            return self._waiter.wait_for(lambda: returned)
        return returned

    def prepare(self) -> None:
        if not self._declared:
            super().prepare()

    def is_async(self) -> bool:
        return False
