"""When answers are kept, a call that was sent may finish, and is not sent again."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import para
from para import Status
from para.search.answers import Answers

KINDS = ["async", "thread", "process", "executor", "async batches", "thread batches"]


class Service:
    """A chain that bills each call in a file, and holds the call for state 2 until released."""

    def __init__(self, folder):
        self.folder = folder

    def bill(self):
        path = self.folder / "bill"
        return sorted(map(int, path.read_text().split())) if path.exists() else []

    def release(self, *_):
        (self.folder / "released").touch()

    def charge(self, n):
        with (self.folder / "bill").open("a") as bill:
            bill.write(f"{n}\n")

    def holds(self, n):
        return n == 2 and not (self.folder / "released").exists()

    def answer(self, n):
        if n == 2 and (self.folder / "fails").exists():
            (self.folder / "fails").unlink()
            raise ConnectionError
        return [(n + 1, 1)]

    def plain(self, n):
        self.charge(n)
        while self.holds(n):
            time.sleep(0.002)
        return self.answer(n)

    async def coroutine(self, n):
        self.charge(n)
        while self.holds(n):
            await asyncio.sleep(0.002)
        return self.answer(n)

    def plain_batch(self, states):
        return [self.plain(n) for n in states]

    async def coroutine_batch(self, states):
        return [await self.coroutine(n) for n in states]

    def once_held(self, action):
        return lambda stats: 2 in self.bill() and action()


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.setattr("para.engine.driver.PROGRESS_INTERVAL", 0.005)
    monkeypatch.setattr("para.workers.pool._MIN_GRACE_PERIOD", 0)
    monkeypatch.setattr("para.workers.pool._MIN_TIME_TO_FINISH", 600)
    service = Service(tmp_path)
    yield service
    service.release()


@pytest.fixture
def planner(service, request):
    kind = request.param
    function = {
        "async": service.coroutine,
        "async batches": para.batched(service.coroutine_batch, 4),
        "thread batches": para.batched(service.plain_batch, 4),
    }.get(kind, service.plain)
    with ThreadPoolExecutor(2) as executor:
        backend = executor if kind == "executor" else kind.split()[0]
        domain = para.Domain(function)
        with para.Planner(domain, workers=2, backend=backend, remember=True) as planner:
            yield planner
            service.release()


def leave_a_call_in_flight(planner, service):
    result = planner.plan(0, 4, on_progress=service.once_held(planner.cancel))
    assert (result.status, service.bill()) == (Status.CANCELLED, [0, 1, 2])


def on_third_report(action):
    """By then a query has had the time to send its first call."""
    reports = []
    return lambda stats: reports.append(stats) or (len(reports) == 3 and action())


@pytest.mark.parametrize("planner", KINDS, indirect=True)
def test_the_next_query_waits_for_a_call_in_flight(planner, service):
    leave_a_call_in_flight(planner, service)
    assert planner.plan(0, 4, time_limit=0.02).status is Status.TIMED_OUT
    result = planner.plan(0, 4, max_evaluations=1, on_progress=on_third_report(service.release))
    assert (result.cost, result.stats.evaluations, service.bill()) == (4, 1, [0, 1, 2, 3])


@pytest.mark.parametrize("planner", ["async", "thread"], indirect=True)
def test_an_answer_that_came_between_queries_serves_the_start(planner, service):
    leave_a_call_in_flight(planner, service)
    service.release()
    assert (planner.plan(2, 4).cost, service.bill()) == (2, [0, 1, 2, 3])


@pytest.mark.parametrize("planner", ["async", "thread batches"], indirect=True)
def test_a_late_call_that_raises_is_made_again(planner, service):
    leave_a_call_in_flight(planner, service)
    (service.folder / "fails").touch()
    assert planner.plan(0, 4, on_progress=service.release).cost == 4
    assert service.bill() == [0, 1, 2, 2, 3]


@pytest.mark.parametrize("planner", ["async", "thread", "executor"], indirect=True)
def test_a_late_call_that_is_stuck_is_made_again(planner, service, monkeypatch):
    leave_a_call_in_flight(planner, service)
    monkeypatch.setattr("para.workers.pool._MIN_TIME_TO_FINISH", 0)
    monkeypatch.setattr("para.workers.pool._CALLS_OF_GRACE", 0)
    result = planner.plan(
        0, 4, on_progress=lambda _: service.bill().count(2) == 2 and service.release()
    )
    assert (result.cost, service.bill()) == (4, [0, 1, 2, 2, 3])


@pytest.mark.parametrize("planner", ["async", "thread"], indirect=True)
def test_a_call_from_before_an_update_is_not_awaited(planner, service):
    leave_a_call_in_flight(planner, service)
    planner.update(lambda n: n == 2)
    result = planner.plan(
        0, 4, on_progress=lambda _: service.bill().count(2) == 2 and service.release()
    )
    assert (result.cost, service.bill()) == (4, [0, 1, 2, 2, 3])


def test_a_call_on_the_callers_loop_outlasts_its_cancelled_task(service):
    async def main():
        async with para.Planner(para.Domain(service.coroutine), workers=2, remember=True) as p:
            task = asyncio.create_task(p.aplan(0, 4))
            while 2 not in service.bill():
                await asyncio.sleep(0.002)
            task.cancel()
            await asyncio.wait([task])
            return await p.aplan(0, 4, on_progress=on_third_report(service.release))

    assert (asyncio.run(main()).cost, service.bill()) == (4, [0, 1, 2, 3])


@pytest.mark.parametrize("planner", ["async"], indirect=True)
def test_a_call_on_a_loop_that_has_stopped_is_not_awaited(planner, service):
    loop = asyncio.new_event_loop()
    loop.run_until_complete(planner.aplan(0, 4, on_progress=service.once_held(planner.cancel)))
    service.release()
    assert planner.plan(0, 4).cost == 4
    loop.run_until_complete(asyncio.wait(asyncio.all_tasks(loop)))
    loop.close()


@pytest.fixture
def kept(monkeypatch):
    """The states whose answers go into a store that lasts longer than its planner."""
    states, keep = [], Answers.keep

    def note_and_keep(answers, question, answer):
        states.append(question.args[0])
        keep(answers, question, answer)

    monkeypatch.setattr(Answers, "outlives_planner", True)
    monkeypatch.setattr(Answers, "keep", note_and_keep)
    monkeypatch.setattr("para.engine.backends._TIME_TO_FINISH", 600)
    return states


@pytest.mark.parametrize("planner", ["async", "thread", "process"], indirect=True)
def test_closing_keeps_the_answer_of_a_call_in_flight(kept, planner, service):
    leave_a_call_in_flight(planner, service)
    service.release()
    planner.close()
    assert kept == [0, 1, 2]


@pytest.mark.parametrize("planner", ["async", "thread"], indirect=True)
def test_closing_gives_up_on_a_stuck_call(kept, planner, service, monkeypatch):
    monkeypatch.setattr("para.engine.backends._TIME_TO_FINISH", 0.01)
    leave_a_call_in_flight(planner, service)
    planner.close()
    assert kept == [0, 1]


@pytest.mark.parametrize("planner", ["async", "thread"], indirect=True)
def test_closing_after_ctrl_c_waits_for_nothing(kept, planner, service):
    leave_a_call_in_flight(planner, service)
    with pytest.raises(KeyboardInterrupt), planner:
        raise KeyboardInterrupt
    assert kept == [0, 1]


def test_closing_in_a_cancelled_task_waits_for_nothing(kept, service):
    async def main():
        task = asyncio.create_task(para.aplan(para.Domain(service.coroutine), 0, 4, remember=True))
        while 2 not in service.bill():
            await asyncio.sleep(0.002)
        task.cancel()
        await asyncio.wait([task])

    asyncio.run(main())
    assert kept == [0, 1]
