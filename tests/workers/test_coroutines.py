import asyncio
import functools
import json
import threading
import time
from collections import Counter
from contextlib import suppress

import pytest
import tenacity

import para
from tests.workers.faults import ladder

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


def on_a_loop(test):
    """Runs a coroutine as a test, which must leave no task and no thread behind."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        async def main():
            before = set(threading.enumerate())
            await test(*args, **kwargs)
            await asyncio.sleep(0.01)
            assert asyncio.all_tasks() == {asyncio.current_task()}
            for thread in set(threading.enumerate()) - before:
                thread.join(1)
                assert not thread.is_alive()

        asyncio.run(main())

    return run


class Service:
    """A ladder that never answers for a negative state, and is slow to clean up."""

    def __init__(self):
        self.now = self.most = 0
        self.calls, self.loops = Counter(), set()

    async def successors(self, n):
        self.calls[n] += 1
        self.loops.add(asyncio.get_running_loop())
        self.now += 1
        self.most = max(self.most, self.now)
        try:
            await asyncio.sleep(60 if n < 0 else 0.001)
            return ladder(n)
        finally:
            with suppress(asyncio.CancelledError):
                await asyncio.sleep(0.002 * (n < 0))
            self.now -= 1


async def fetch(n):
    return ladder(n)


async def stream(n):
    for edge in ladder(n):
        yield edge


async def step(n, d):
    return n + d, d + 1


async def gap(n, goal):
    return max(0, goal - n)


async def free(a, b):
    return True


async def many(states):
    return list(map(ladder, states))


async def connect():
    return fetch


DECLARED = {
    "successors": para.Domain(fetch),
    "generator": para.Domain(stream),
    "evaluate": para.Domain.from_edges(lambda n: [1, 2], step),
    "check": para.Domain.lazy(ladder, free, gap),
    "heuristic": para.Domain(ladder, gap),
    "guide": para.Domain(ladder, guide=gap),
    "batched": para.Domain(para.batched(many, 4)),
    "async factory": para.Domain(para.per_worker(connect)),
}
HIDDEN = {
    "hidden successors": para.Domain(lambda n: fetch(n)),
    "hidden generator": para.Domain(lambda n: stream(n)),
    "hidden evaluate": para.Domain.from_edges(lambda n: [1, 2], lambda n, d: step(n, d)),
    "hidden check": para.Domain.lazy(ladder, lambda a, b: free(a, b)),
    "hidden heuristic": para.Domain(ladder, lambda n, goal: gap(n, goal)),
    "hidden in_workers": para.Domain(ladder, para.in_workers(lambda n, goal: gap(n, goal))),
    "hidden guide": para.Domain(lambda n: fetch(n), guide=lambda n, goal: gap(n, goal)),
    "hidden batched": para.Domain(para.batched(lambda states: many(states), 4)),
    "hidden factory": para.Domain(para.per_worker(lambda: fetch)),
}
DOMAINS = DECLARED | HIDDEN


@pytest.mark.parametrize("name", DOMAINS)
@on_a_loop
async def test_every_kind_of_function_is_awaited(name):
    domain = DOMAINS[name]
    for result in (
        await para.aplan(domain, 0, 20),
        await para.aplan(domain, 0, 20, workers=3, backend="async"),
        para.plan(domain, 0, 20, workers="auto", remember=True),
    ):
        assert (result.cost, result.stats.backend) == (30, "async")
    report = para.check(domain, 0, 20, max_states=30)
    assert report and report.explored >= 10


@pytest.mark.parametrize("name", ["hidden successors", "hidden evaluate", "hidden in_workers"])
def test_a_hidden_coroutine_takes_the_place_of_processes_unless_a_backend_is_named(name):
    stats = para.plan(HIDDEN[name], 0, 20, workers=2).stats
    assert (stats.backend, stats.workers) == ("async", 2)
    with pytest.raises(para.DomainError, match="backend='async'"):
        para.plan(HIDDEN[name], 0, 20, backend="thread", workers=2)


def test_a_decorator_that_runs_the_coroutine_itself_stays_plain():
    plain = functools.wraps(fetch)(lambda n: asyncio.run(fetch(n)))
    assert para.plan(para.Domain(plain), 0, 4).stats.backend == "inline"


def test_calls_before_a_coroutine_turns_up_count_against_the_cap():
    calls = []
    domain = para.Domain(lambda n: calls.append(n) or (ladder(n) if n < 4 else fetch(n)))
    result = para.plan(domain, 0, 99, max_evaluations=12)
    assert result.status is para.Status.LIMIT_REACHED
    assert len(calls) == result.stats.evaluations == 12


@on_a_loop
async def test_deadlines_and_cancels_end_the_calls_in_flight():
    service = Service()
    async with para.Planner(para.Domain(service.successors), workers=3) as planner:
        assert (await planner.aplan(-9, 0, time_limit=0.05)).status is para.Status.TIMED_OUT
        assert service.now == 0
        for seconds in (0, 0.0005, 0.03):
            task = asyncio.create_task(planner.aplan(-9, 0))
            await asyncio.sleep(seconds)
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task
            assert service.now == 0
        assert (await planner.aplan(para.any_of(range(6)), 25)).cost == 30
    assert service.most == 3
    assert service.loops == {asyncio.get_running_loop()}


@pytest.mark.parametrize("size", [0, 4])
@on_a_loop
async def test_call_timeout_ends_a_call_before_it_is_tried_again(size, monkeypatch):
    service = Service()
    # The pool's clock jumps as each call begins, so none times out while it waits for a core.
    monkeypatch.setattr(
        "para.workers.pool.perf_counter", lambda: time.perf_counter() + 200 * service.calls[-1]
    )
    monkeypatch.setattr("para.workers.coroutines.CANCEL_TIMEOUT", 30)

    async def batch(states):
        return [await service.successors(n) for n in states]

    domain = para.Domain(para.batched(batch, size) if size else service.successors)
    with pytest.warns(para.ParaWarning), pytest.raises(para.WorkerError, match="call_timeout"):
        await para.aplan(domain, -1, 5, call_timeout=100)
    assert (service.now, service.most, service.calls[-1]) == (0, 1, 4)


@on_a_loop
async def test_a_task_that_is_refused_or_cancelled_leaves_another_s_query_alone():
    async with para.Planner(para.Domain(Service().successors)) as planner:
        reported = asyncio.Event()
        first = asyncio.create_task(planner.aplan(-9, 0, on_progress=lambda _: reported.set()))
        await reported.wait()
        with pytest.raises(para.ParaError, match="busy"):
            await planner.aplan(0, 2)
        second = asyncio.create_task(planner.aplan(0, 2))
        await asyncio.sleep(0)
        second.cancel()
        await asyncio.gather(second, return_exceptions=True)
        for _ in range(2):  # One report may have been on its way already.
            reported.clear()
            await asyncio.wait_for(reported.wait(), 30)
        planner.cancel()
        assert (await first).status is para.Status.CANCELLED


@pytest.mark.parametrize("backend", ["async", "inline", "thread", "process"])
@on_a_loop
async def test_solutions_left_early_and_callbacks(backend):
    domain, heard = para.Domain(Service().successors if backend == "async" else ladder), []

    async def hear(solution):  # With a plain query inside.
        heard.append((para.plan(DOMAINS["successors"], 0, 2).cost, asyncio.get_running_loop()))

    async with para.Planner(domain, backend=backend, workers=2 - (backend == "inline")) as planner:
        for _ in range(3):
            async for _ in planner.asolutions(0, 20, epsilon=[3, 2, 1]):
                break
            assert (await planner.aplan(0, 20, on_solution=hear)).cost == 30
        assert [s.cost async for s in planner.asolutions(0, 20, epsilon=[2, 1])][-1] == 30
        with pytest.raises(ZeroDivisionError):
            await planner.aplan(0, 20, on_solution=lambda solution: 1 / 0)
        with pytest.raises(TypeError, match="needs aplan"):
            planner.plan(0, 20, on_solution=hear)
        with pytest.raises(para.ParaError, match="another query has ended"):
            async for _ in planner.asolutions(0, 20, epsilon=[3, 1]):
                await planner.aplan(0, 2)
    assert heard == [(3, asyncio.get_running_loop())] * 3


@on_a_loop
async def test_remember_update_and_an_object_for_each_call_in_flight():
    tolls, built = {}, []

    class Connection:
        def __init__(self):
            self.loop, self.lock = asyncio.get_running_loop(), asyncio.Lock()
            built.append(self)

        async def __call__(self, n):
            assert not self.lock.locked()
            async with self.lock:
                await asyncio.sleep(0.001)
            return [(n + d, d * tolls.get(n, 1)) for d in (1, 2) if n < 20]

    domain = para.Domain(para.per_worker(Connection))
    async with para.Planner(domain, workers=3, remember=True) as planner:
        assert (await planner.aplan(0, 20)).cost == 20
        assert (await planner.aplan(0, 20)).stats.evaluations == 0
        assert 1 <= len(built) <= 3
        tolls[6] = tolls[7] = 5
        planner.update(lambda n: n in (6, 7))
        result = await planner.aplan(0, 20)
        assert result.cost == 24
        assert result.stats.evaluations <= 4


@on_a_loop
async def test_plain_functions_beside_a_coroutine_block_side_by_side_and_off_the_loop():
    meeting = threading.Barrier(40, timeout=10)  # More than a loop's own executor has threads.

    def evaluate(n, d):
        meeting.wait()
        return d, d

    domain = para.Domain.from_edges(lambda n: range(1, 41) if n == 0 else [], evaluate, gap)
    assert (await para.aplan(domain, 0, 40, workers=40)).cost == 40


def test_a_function_that_proves_to_block_leaves_the_loop():
    threads = []

    def successors(n):
        threads.append(threading.current_thread())
        time.sleep(0.003)
        return ladder(n)

    asyncio.run(para.aplan(para.Domain(successors), 0, 6, backend="async", workers=1))
    assert threading.current_thread() not in threads[1:]


@on_a_loop
async def test_an_http_service_that_fails_now_and_then():
    asked = Counter()

    async def serve(reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            n = int((await reader.readuntil(b"\r\n\r\n")).split()[1][1:])
            asked[n] += 1
            if asked[n] > 1 or n % 3 == 0:
                writer.write(f"HTTP/1.0 200 OK\r\n\r\n{json.dumps(ladder(n))}".encode())
            elif n % 3 == 1:  # The others are hung up on.
                writer.write(b"HTTP/1.0 503 Service Unavailable\r\n\r\n")
        writer.close()

    async def successors(n):
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        try:
            writer.write(f"GET /{n} HTTP/1.0\r\n\r\n".encode())
            head, _, body = (await reader.read()).partition(b"\r\n\r\n")
        finally:
            writer.close()
        if b" 200 " not in head:
            raise ConnectionError(head)
        return json.loads(body)

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        with pytest.raises(ConnectionError):
            await para.aplan(para.Domain(successors), 0, 20, workers=4)
        patient = tenacity.retry(stop=tenacity.stop_after_attempt(3))(successors)
        assert (await para.aplan(para.Domain(patient), 100, 120, workers=4)).cost == 30
        await asyncio.sleep(0.05)  # For the server to see the last hang-ups.
    assert {asked[n] for n in range(100, 118)} == {1, 2}
