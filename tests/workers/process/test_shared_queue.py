"""Busy worker processes take their tasks from one queue."""

import os
import random
import signal
import sys
import time

import pytest

import para
from para.workers.jobs import Job
from para.workers.process.shared import SharingWorkers
from para.workers.process.task_queue import TaskQueue

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the queue")
WIDTH = 120


def fan(leaf, slow_start=False):
    """From "start" to many leaves, and from each to "goal" at the cost that `leaf` gives."""

    def successors(state):
        time.sleep(1e-3)
        if state == "start":
            time.sleep(0.01 * slow_start)  # Or a fork's page faults could pass for computing.
            return [(n, 1) for n in range(WIDTH)]
        return leaf(state)

    return para.Domain(successors)


@pytest.fixture(autouse=True)
def tickets(monkeypatch):
    """Each test must really use the queue."""
    put, made = TaskQueue.put, []
    monkeypatch.setattr(TaskQueue, "put", lambda *both: made.extend(new := put(*both)) or new)
    yield made
    assert len(made) > 10


def test_large_results_prints_and_exceptions(start_method, capsys):
    def leaf(n):
        if n % 10 == 0:
            print("leaf", n)
        if n == 115 and os.environ.get("LEAF_FAILS"):
            raise KeyError(n)
        return [("goal", 500 - n, bytes(10_000 * (n % 7 == 0)))]

    with para.Planner(fan(leaf), workers=4, start_method=start_method) as planner:
        planner.warm_up()
        result = planner.plan("start", "goal")
        assert (result.cost, len(result.actions[1])) == (382, 10_000)
        assert result.stats.evaluations == WIDTH + 1
        printed = capsys.readouterr().out.splitlines()
        assert sorted(printed) == sorted(f"leaf {n}" for n in range(0, WIDTH, 10))
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("LEAF_FAILS", "1")
            with pytest.raises(KeyError):
                planner.plan("start", "goal")
        assert planner.plan("start", "goal").cost == 382


def test_a_killed_worker_loses_only_the_task_that_it_held(tmp_path, monkeypatch):
    # On a busy machine a message may carry several tasks, and all of those are lost together.
    monkeypatch.setattr("para.workers.pool.MAX_BATCH", 1)

    def leaf(n):
        if n % 30 == 29 and not (tmp_path / str(n)).exists():
            (tmp_path / str(n)).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return [("goal", 500 - n)]

    with pytest.warns(para.ParaWarning, match="SIGKILL"):
        result = para.plan(fan(leaf, True), "start", "goal", workers=4, start_method="fork")
    assert (result.cost, result.stats.workers_lost) == (382, 4)
    assert result.stats.evaluations == WIDTH + 1 + 4


def test_direct_tasks_cannot_starve_those_left_in_the_queue():
    workers = SharingWorkers(Job(successors=lambda n: time.sleep(0.002) or []), 4, "fork")
    call = "successors", (0,)
    try:
        workers.warm_up(lambda: False)
        while not workers.typical_call:  # The queue is used only once a call has been timed.
            workers.submit([("timed", call)])
            while not workers.wait(time.perf_counter() + 1):
                pass
        with pytest.MonkeyPatch.context() as patch:  # As if each worker had just found it empty.
            patch.setattr(workers, "_start_consumers", lambda: None)
            assert workers._queue([(n, call) for n in range(12)]) == 12
        workers.may_share, answered = False, set()
        for turn in range(1, 100):
            workers.submit([(100 * turn + n, call) for n in range(workers.room())])
            answered.update(key for key, _ in workers.wait(time.perf_counter() + 1))
        assert answered >= set(range(12))
    finally:
        workers.close()


def test_a_deadly_state_is_named():
    domain = fan(lambda n: os._exit(3) if n == 77 else [])
    with pytest.warns(para.ParaWarning), pytest.raises(para.WorkerError, match="the state 77"):
        para.plan(domain, "start", "goal", workers=4, start_method="fork")


def test_queries_cut_short_and_updates_never_mix_worlds():
    toll, dice = [0], random.Random(1)
    domain = fan(lambda n: time.sleep(0.01 * (n % 9 == 0)) or [("goal", 500 + toll[0] - n)])
    with para.Planner(domain, workers=6, remember=True, start_method="fork") as planner:
        planner.warm_up()
        for toll[0] in range(0, 2000, 200):
            planner.update()
            assert planner.plan("start", "goal").cost == 382 + toll[0]
            planner.update()
            planner.plan("start", "goal", time_limit=dice.uniform(0.002, 0.02))
