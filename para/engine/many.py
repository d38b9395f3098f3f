"""`plan_many`: a list of queries in one turn."""

from collections.abc import Callable, Sequence

from para.engine.driver import Driver
from para.engine.progress import SharedLine
from para.result import Result
from para.search.assembly import Request
from para.workers.cores import usable_cores


class ManyQueries:
    """Runs a list of queries. Kernels release the GIL, so threads can run them side by side."""

    def __init__(self, begin: Callable[[Request], Driver]) -> None:
        self._begin = begin
        self._running: set[Driver] = set()
        self._cancelled = False
        self._latest: Result | None = None
        self._failed: Result | None = None
        self._line: SharedLine | None = None

    def cancel(self) -> None:
        self._cancelled = True
        for driver in self._running.copy():
            driver.cancel()

    def run(self, requests: Sequence[Request], in_threads: bool) -> list[Result]:
        if requests and requests[0][2].progress:
            self._line = SharedLine(len(requests))
            self._line.begin()
        # Not `map`, which would take a `StopIteration` from the user's function for its own end.
        if not in_threads:
            return [self._answer(request) for request in requests]
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(usable_cores(), "para-query")
        try:
            futures = [pool.submit(self._answer, request) for request in requests]
            results = [future.result() for future in futures]
            self._latest = results[-1] if results else None
            return results
        except BaseException:
            self.cancel()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def result(self) -> Result | None:
        """That of the query that raised, if one did. Otherwise that of the last."""
        return self._latest if self._failed is None else self._failed

    def close(self) -> None:
        for driver in self._running.copy():
            driver.close()
        if self._line is not None:
            self._line.close()

    def _answer(self, request: Request) -> Result:
        driver = self._begin(request)
        driver.line = self._line
        self._running.add(driver)
        try:
            if self._cancelled:
                driver.cancel()
            driver.run_to_end()
            result = self._latest = driver.result()
            return result
        except BaseException:
            self._failed = driver.result()
            raise
        finally:
            driver.close()
            self._running.discard(driver)
