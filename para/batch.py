"""Answering many queries on a compiled domain, with a thread for each core."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from para.coordinator import Coordinator
from para.result import Result
from para.workers.cores import usable_cores


class Batch:
    """Kernels release the GIL, so threads run them side by side on one copy of the domain."""

    def __init__(self, begin: Callable[..., Coordinator]) -> None:
        self._begin = begin
        self._running: set[Coordinator] = set()
        self._cancelled = False
        self._latest: Result | None = None
        self._failed: Result | None = None

    @property
    def last_result(self) -> Result | None:
        """Of the query that raised, if one did. Otherwise of the last."""
        return self._latest if self._failed is None else self._failed

    def cancel(self) -> None:
        self._cancelled = True
        for coordinator in self._running.copy():
            coordinator.cancel()

    def run(self, queries: Sequence[tuple[Any, ...]], in_threads: bool) -> list[Result]:
        if not in_threads:
            return list(map(self._answer, queries))
        pool = ThreadPoolExecutor(usable_cores(), "para-batch")
        try:
            results = list(pool.map(self._answer, queries))
            self._latest = results[-1] if results else None
            return results
        except BaseException:
            self.cancel()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def _answer(self, query: tuple[Any, ...]) -> Result:
        coordinator = self._begin(*query)
        self._running.add(coordinator)
        try:
            if self._cancelled:
                coordinator.cancel()
            coordinator.run()
            result = self._latest = coordinator.result()
            return result
        except BaseException:
            self._failed = coordinator.result()
            raise
        finally:
            self._running.discard(coordinator)
            coordinator.close()
