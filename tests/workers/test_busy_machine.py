"""Time that a thread loses to others is not waiting."""

import sys
import threading
import time

import pytest

import para
from para.workers import jobs, stopwatch
from para.workers.thread import ThreadWorkers
from tests.workers.faults import ladder

CALL = 0.004


def taking(machine, computing=0.0, waiting=0.0):
    def successors(n):
        machine.compute(computing)
        if waiting:
            machine.wait(waiting)
        return ladder(n)

    return successors


def hired(successors):
    return para.plan(para.Domain(successors), 0, 60, workers="auto", backend="thread").stats.workers


def assert_auto_tells_computing_from_waiting(machine):
    assert hired(taking(machine, computing=CALL)) == 2
    assert hired(taking(machine, computing=CALL, waiting=1e-5)) == 2
    assert hired(taking(machine, computing=1e-5, waiting=CALL)) > 8


def test_other_processes_fool_neither_auto_nor_check(machine, monkeypatch):
    machine.rival_processes = 3
    assert_auto_tells_computing_from_waiting(machine)
    compute = taking(machine, computing=CALL)
    assert "computing" in para.check(para.Domain(compute), 0, 4, max_states=5).advice
    monkeypatch.setattr(jobs, "_CPU_SAMPLING", 1)
    _, seconds, computed = jobs.run_batch(jobs.Job(successors=compute), [("successors", (0,))] * 5)
    assert computed > seconds / 2


def test_threads_that_hold_the_gil_do_not_fool_auto(machine, monkeypatch):
    machine.rival_threads = 2
    monkeypatch.setattr(threading, "active_count", lambda: 3)
    assert_auto_tells_computing_from_waiting(machine)


def test_without_the_systems_accounts_the_slowdown_is_measured(machine, monkeypatch):
    machine.rival_processes = 3
    monkeypatch.setattr(stopwatch, "_counts_switches", lambda: False)
    monkeypatch.setattr(stopwatch, "_time_queued", lambda: None)
    assert_auto_tells_computing_from_waiting(machine)


def test_time_stolen_by_the_host_is_not_waiting(machine):
    machine.stolen = 3
    watch = stopwatch.Stopwatch()
    machine.compute(CALL)
    assert watch.read() == pytest.approx((4 * CALL, CALL, 0), rel=0.01)


@pytest.mark.skipif(
    sys.platform != "linux" or stopwatch._time_queued() is None, reason="needs Linux's accounts"
)
def test_linux_counts_this_threads_sleeps_and_its_time_in_the_queue():
    """These are the readings that the simulated machine stands in for."""
    sleeps, queued = stopwatch.sleeps(), stopwatch._time_queued()
    time.sleep(0.05)
    assert stopwatch.sleeps() > sleeps
    assert 0 <= queued <= stopwatch._time_queued() < time.monotonic()


def test_stuck_workers_are_ended_together(monkeypatch):
    """Each ending can take a second on a busy machine, and no deadline is seen meanwhile."""
    groups, dismiss, released = [], ThreadWorkers._dismiss, threading.Event()
    monkeypatch.setattr(
        ThreadWorkers, "_dismiss", lambda pool, w: (groups.append(len(w)), dismiss(pool, w))
    )
    pool = ThreadWorkers(jobs.Job(successors=lambda n: released.wait(10) and []), 6, None)
    pool.warm_up(lambda: False)
    assert pool.submit([(n, ("successors", (n,))) for n in range(6)]) == 6
    pool.abandon()
    time.sleep(0.21)
    pool.start()
    released.set()
    pool.stop()
    assert groups == [6, 6]
