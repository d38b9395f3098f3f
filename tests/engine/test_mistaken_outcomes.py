"""Futures, cancellations, `StopIteration` and passing errors are taken for what they are."""

import asyncio
import threading
from collections import Counter

import pytest

import para


def distance(n, goal):
    return abs(goal - n)


def test_stop_iteration_in_the_slow_function_does_not_shorten_plan_many():
    def successors(n):
        return [(next(iter(range(n + 1, 4))), 1)]

    with para.Planner(para.Domain(successors)) as planner:
        with pytest.raises((StopIteration, RuntimeError)):
            planner.plan_many([(0, 2), (0, 9), (0, 3)])
        assert planner.last_result.status is para.Status.FAILED
        assert [result.cost for result in planner.plan_many([(0, 2), (0, 3)])] == [2, 3]


def test_a_finished_future_is_not_read_as_no_successors():
    async def main():
        loop = asyncio.get_running_loop()

        def successors(n):
            future = loop.create_future()
            future.set_result([(n + 1, 2)])
            return future

        return await para.aplan(para.Domain(successors), 0, 4)

    assert asyncio.run(main()).cost == 8


def test_a_cancellation_inside_the_slow_function_does_not_cancel_the_caller():
    async def successors(n):
        if n == -1:
            abandoned = asyncio.get_running_loop().create_future()
            abandoned.cancel()
            await abandoned
        return [(n + 1, 1), (n - 1, 1)]

    async def main():
        async with para.Planner(para.Domain(successors, distance)) as planner:
            query = asyncio.ensure_future(planner.aplan(0, -3))
            await asyncio.wait([query])
            assert not query.cancelled()
            assert isinstance(query.exception(), Exception)
            assert (await planner.aplan(0, 3)).cost == 3

    asyncio.run(main())


def test_a_task_that_is_cancelled_at_every_await_leaves_the_planner_free():
    """The cancel scopes of anyio and Trio cancel like this."""
    entered, released = threading.Event(), threading.Event()

    def successors(n):
        if n == 100:
            entered.set()
            released.wait(10)
        return [(n + 1, 1)]

    async def main():
        async with para.Planner(para.Domain(successors)) as planner:
            query = asyncio.ensure_future(planner.aplan(100, 0))
            await asyncio.to_thread(entered.wait, 10)
            # The call ends well after a task that did not wait for it would have.
            threading.Timer(0.05, released.set).start()
            while not query.done():
                query.cancel()
                await asyncio.sleep(0)
            assert query.cancelled()
            assert (await planner.aplan(0, 2)).cost == 2

    asyncio.run(main())


def service_that_fails_at_the_ferry(failures):
    """The search needs the ferry last. The road answers only once speculation has tried it."""
    calls, tried = Counter(), asyncio.Event()

    async def successors(place):
        calls[place] += 1
        if place == "ferry":
            tried.set()
            if calls[place] <= failures:
                raise ConnectionError("try again")
            return [("island", 1)]
        if place == "home":
            return [(0, 1), ("ferry", 30)]
        await tried.wait()
        await asyncio.sleep(0.001)
        return [(place + 1, 1)] if place < 9 else []

    return para.Domain(successors), calls


def test_a_speculative_call_that_failed_is_made_again_when_it_is_needed():
    domain, calls = service_that_fails_at_the_ferry(failures=1)
    result = para.plan(domain, "home", "island", workers=4)
    assert (result.path, calls["ferry"]) == (["home", "ferry", "island"], 2)
    assert result.stats.evaluations >= calls.total()


def test_a_needed_call_that_fails_is_not_made_again():
    domain, calls = service_that_fails_at_the_ferry(failures=99)
    with pytest.raises(ConnectionError):
        para.plan(domain, "home", "island", workers=4)
    assert calls["ferry"] == 2
