"""Whoever makes the calls, and in whatever order they end, the promises hold."""

import asyncio
import dataclasses
import math
import pickle
import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import para
from para import Status
from para.workers.jobs import Job
from tests.continuous.worlds import DISC, OPTIMUM, SEALED, Recorder, outside_the_disc, points_of


def logged(file, q):
    """Notes the points that pass where another process can read them."""
    if is_free := outside_the_disc(q):
        with open(file, "ab") as log:
            log.write(q.tobytes())
    return is_free


def read_log(file):
    return list(map(tuple, np.fromfile(file).reshape(-1, 2).tolist()))


@pytest.fixture(scope="module")
def path_of_two_workers():
    return points_of(DISC.solve(workers=2, backend="thread"))


def test_every_local_backend_gives_the_same_checked_path(crew, tmp_path, path_of_two_workers):
    result = DISC.plan(partial(logged, tmp_path / "log"), **crew)
    DISC.verify(result, read_log(tmp_path / "log"))
    assert points_of(result) == path_of_two_workers


def test_an_executor(path_of_two_workers):
    with ThreadPoolExecutor(2) as executor:
        assert points_of(DISC.solve(workers=2, backend=executor)) == path_of_two_workers


@pytest.mark.parametrize("workers", [8, 32])
def test_more_workers_find_as_short_a_path(workers):
    assert 0.999 * OPTIMUM < DISC.solve(workers=workers, backend="thread").cost < 1.03 * OPTIMUM


def test_auto_hires_no_workers_for_a_quick_checker(machine):
    assert DISC.solve(workers="auto").stats.backend == "inline"


def test_quick_checks_travel_several_to_a_message(machine, monkeypatch):
    sizes, run = [], Job.run

    def counted_run(job, calls, caught):
        sizes.append(len(calls))
        return run(job, calls, caught)

    monkeypatch.setattr(Job, "run", counted_run)
    result = dataclasses.replace(DISC, resolution=0.002).plan(workers=2, backend="thread")
    assert sum(sizes) == result.stats.evaluations and max(sizes) > 1


def test_per_worker_builds_one_checker_for_each_worker():
    built = []

    def build():
        built.append(recorder := Recorder(DISC.is_free))
        return recorder

    result = DISC.plan(para.per_worker(build), workers=2, backend="thread")
    assert 1 <= len(built) <= 2
    DISC.verify(result, [point for recorder in built for point in recorder.passed()])


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: para.per_worker(lambda: f)])
def test_a_batch_is_an_array_with_a_row_for_each_point(wrap):
    recorder, sizes = Recorder(DISC.is_free), []

    def are_free(points):
        assert type(points) is np.ndarray and points.dtype == float and points.shape[1:] == (2,)
        sizes.append(len(points))
        return np.array([recorder(q) for q in points])

    result = DISC.plan(para.batched(wrap(are_free), 16))
    DISC.verify(result, recorder.passed())
    assert max(sizes) == 16 and sum(sizes) == result.stats.evaluations > 4 * len(sizes)


def test_batches_in_worker_processes():
    checker = para.batched(lambda points: np.hypot(*(points - 0.5).T) > 0.25, 16)
    paths = [DISC.plan(checker, workers=2, backend=backend) for backend in ("thread", "process")]
    assert points_of(paths[0]) == points_of(paths[1]) != []


def test_coroutines_overlap_and_their_order_does_not_change_the_path():
    def plan(timing):
        dice, recorder, in_flight, most = random.Random(timing), Recorder(DISC.is_free), [], []

        async def is_free(q):
            in_flight.append(q)
            most.append(len(in_flight))
            for _ in range(dice.randrange(6)):
                await asyncio.sleep(0)
            in_flight.pop()
            return recorder(q)

        result = DISC.plan(is_free, workers=4)
        DISC.verify(result, recorder.passed())
        assert 1 < max(most) <= 4
        return points_of(result)

    assert plan(0) == plan(1)


def test_a_batched_coroutine_under_aplan():
    recorder = Recorder(DISC.is_free)

    async def are_free(points):
        assert points.ndim == 2
        return [recorder(q) for q in points]

    domain = DISC.domain(para.batched(are_free, 8))
    DISC.verify(asyncio.run(para.aplan(domain, DISC.start, DISC.goal)), recorder.passed())


@pytest.mark.parametrize("workers", [1, 2])
def test_slow_calls_give_the_same_path_as_quick_ones(workers):
    dice = random.Random(0)

    def dawdling(q):
        time.sleep(dice.choice([0, 0, 0.002]))
        return outside_the_disc(q)

    quick, slow = (DISC.plan(f, workers=workers, backend="thread") for f in (None, dawdling))
    assert points_of(quick) == points_of(slow)


def test_slowed_gives_the_same_path():
    result = para.plan(para.slowed(DISC.domain(), 1e-5), DISC.start, DISC.goal)
    assert points_of(result) == points_of(DISC.plan())


def test_an_error_of_the_checker_reaches_the_caller():
    def is_free(q):
        return outside_the_disc(q) or 1 / 0

    for options in ({}, {"workers": 2, "backend": "thread"}):
        with pytest.raises(ZeroDivisionError):
            DISC.plan(is_free, **options)


def never_called(q):
    raise AssertionError("a Search called the checker")


def drive(world, order, **options):
    """Answers copies of the questions in a random order, twice each, and loses some."""
    dice, recorder, outstanding = random.Random(order), Recorder(world.is_free), []
    search = para.Search(world.domain(never_called), world.start, world.goal, **options)
    while not search.done:
        outstanding = outstanding or search.ask(8)
        assert outstanding or search.done, "it waits for no answer"
        if not outstanding:
            break
        question = pickle.loads(pickle.dumps(outstanding.pop(dice.randrange(len(outstanding)))))
        assert question.kind == "is_valid"
        if dice.random() < 0.05:
            search.retry(question)
            continue
        verdict = recorder(*question.args)
        search.tell(question, verdict)
        search.tell(question, verdict)
        assert search.done or search.result.status is Status.RUNNING
    return search.result, recorder


def test_a_search_takes_its_answers_in_any_order():
    paths = []
    for order in range(3):
        result, recorder = drive(DISC, order)
        assert result.status is Status.SOLVED
        DISC.verify(result, recorder.passed())
        paths.append(points_of(result))
    assert paths[0] == paths[1] == paths[2]


def test_a_search_keeps_to_its_budget():
    result, recorder = drive(SEALED, 0, max_evaluations=200)
    assert result.status is Status.LIMIT_REACHED and len(recorder.calls) <= 200


def test_a_search_refuses_an_answer_that_is_no_truth_value_and_goes_on():
    recorder = Recorder(DISC.is_free)
    search = para.Search(DISC.domain(never_called), DISC.start, DISC.goal, epsilon=math.inf)
    while not search.done:
        for question in search.ask(4):
            with pytest.raises(para.DomainError, match="is_valid"):
                search.tell(question, "free")
            search.tell(question, recorder(*question.args))
    DISC.verify(search.result, recorder.passed())
