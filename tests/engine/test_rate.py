"""`Planner(rate=...)`."""

import asyncio
import time
from bisect import bisect_left

import pytest

import para
from para import Status
from para.engine.rate import RateLimit
from para.search.question import Question


def busiest_second(times):
    times = sorted(times)
    return max(bisect_left(times, at + 1) - index for index, at in enumerate(times))


def logged_tree(log):
    def successors(n):
        with open(log, "a") as file:
            print(time.time(), file=file)
        return [(2 * n, 1), (2 * n + 1, 1)]

    return successors


def awaited(function):
    async def call(state):
        await asyncio.sleep(0)
        return function(state)

    return call


@pytest.mark.parametrize(
    ("wrap", "how"),
    [(None, {}), (None, {"workers": 2}), (awaited, {"workers": 8})],
    ids=["inline", "process", "async"],
)
def test_no_second_has_more_calls_even_across_queries(tmp_path, wrap, how):
    successors = logged_tree(log := tmp_path / "log")
    domain = para.Domain(wrap(successors) if wrap else successors)
    with para.Planner(domain, rate=10.9, **how) as planner:
        assert [planner.plan(1, 8, speculation=0).cost for _ in range(2)] == [3, 3]
    times = list(map(float, log.read_text().split()))
    assert len(times) > 10 >= busiest_second(times)


def test_a_batch_is_one_call():
    sizes = []

    def successors(states):
        sizes.append(len(states))
        return [[(10 * n + digit, 1) for digit in range(10)] for n in states]

    planner = para.Planner(para.Domain(para.batched(successors, size=16)), rate=1 / 60)
    result = planner.plan(para.any_of(range(1, 9)), -1, time_limit=1)
    assert (result.status, sizes) == (Status.TIMED_OUT, [8])


@pytest.mark.parametrize("how", [{}, {"workers": 2, "backend": "thread"}])
def test_a_wait_for_the_rate_can_be_cancelled(how):
    planner = para.Planner(para.Domain(lambda n: [(n + 1, 1)]), rate=1e-3, **how)
    result = planner.plan(0, 5, on_progress=lambda stats: stats.expansions and planner.cancel())
    assert (result.status, result.stats.evaluations) == (Status.CANCELLED, 1)
    planner.close()


def test_remembered_answers_need_no_slot():
    with para.Planner(para.Domain(lambda n: [(n + 1, 1)]), rate=1e-3, remember=True) as planner:
        assert [planner.plan(0, 1, time_limit=30).cost for _ in range(3)] == [1, 1, 1]


def test_speculation_takes_no_slot_that_one_worker_would_use(machine):
    limit = RateLimit(20)

    def widest_after(seconds):
        for _ in range(30):
            limit.hear_of_call(question := Question("successors", (0,)))
            machine.wait(seconds)
            limit.hear_of_replies([(question, [])], seconds)
        return limit.sustained_width

    assert [widest_after(seconds) for seconds in (0.01, 0.09, 0.5)] == [1, 1, 9]


def test_a_call_that_was_held_up_keeps_its_slot_for_longer(machine):
    limit = RateLimit(1)
    limit.hear_of_call(question := Question("successors", (0,)))
    machine.wait(0.8)
    limit.hear_of_replies([(question, [])], 0.1)  # So it began 0.7 s after it was sent.
    machine.wait(0.85)
    assert not limit.free_slots()
    machine.wait(0.1)
    assert limit.free_slots() == 1


@pytest.mark.parametrize("rate", [0, -1, float("nan"), "10", True])
def test_a_wrong_rate_is_refused(rate):
    with pytest.raises((TypeError, ValueError), match="rate must be"):
        para.plan(para.Domain(lambda n: []), 0, 1, rate=rate)
