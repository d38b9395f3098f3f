"""Time that a thread loses to others is not waiting."""

import contextlib
import os
import subprocess
import sys
import threading
import time

import pytest

import para
from para.workers import jobs, stopwatch
from para.workers.thread import ThreadWorkers
from tests.workers.faults import ladder

linux = pytest.mark.skipif(stopwatch._time_queued() is None, reason="needs Linux's accounts")


def compute(n, seconds=0.004):
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass
    return ladder(n)


def compute_and_nap(n):
    time.sleep(1e-5)
    return compute(n)


def wait(n):
    time.sleep(0.004)
    return ladder(n)


@contextlib.contextmanager
def rival_processes():
    """Three of them, on the one core that this thread may use."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    spin = "import time\nprint(flush=True)\nwhile time.process_time() < 5: pass"
    command = [sys.executable, "-S", "-c", spin]
    with contextlib.ExitStack() as undo:
        undo.callback(os.sched_setaffinity, 0, cores)
        for _ in range(3):
            rival = undo.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            undo.callback(rival.kill)
            rival.stdout.readline()
        yield


@contextlib.contextmanager
def rival_threads():
    done = []

    def spin():
        while not done:
            pass

    threads = [threading.Thread(target=spin) for _ in range(2)]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        done.append(True)
        for thread in threads:
            thread.join()


@pytest.fixture
def hired(monkeypatch):
    monkeypatch.setattr("para.engine.backends.usable_cores", lambda: 2)
    how = {"workers": "auto", "backend": "thread"}
    return lambda function: para.plan(para.Domain(function), 0, 30, **how).stats.workers


@linux
def test_other_processes_fool_neither_auto_nor_check(hired, monkeypatch):
    monkeypatch.setattr("para.tools.advice.usable_cores", lambda: 2)
    monkeypatch.setattr(jobs, "_CPU_SAMPLING", 1)
    with rival_processes():
        assert hired(compute) == hired(compute_and_nap) == 2
        assert hired(wait) > 8
        _, seconds, computed = jobs.run_batch(jobs.Job(compute), [0] * 5)
        assert computed > seconds / 2
        assert "computing" in para.check(para.Domain(compute), 0, 4, max_states=5).advice


@linux
def test_threads_that_hold_the_gil_do_not_fool_auto(hired):
    with rival_threads():
        assert hired(compute) == 2
        assert hired(wait) > 8


@linux
def test_without_the_systems_accounts_the_slowdown_is_measured(hired, monkeypatch):
    monkeypatch.setattr(stopwatch, "_counts_switches", lambda: False)
    monkeypatch.setattr(stopwatch, "_time_queued", lambda: None)
    with rival_processes():
        assert hired(compute) <= 4
        assert hired(wait) > 8


@linux
def test_time_stolen_by_the_host_is_not_waiting(monkeypatch):
    watch = stopwatch.Stopwatch()
    monkeypatch.setattr(stopwatch, "sleeps", lambda: watch._sleeps)
    time.sleep(0.01)  # As the thread sees it: time passes, with no switch and no queue.
    assert watch.read()[2] == 0


def test_stuck_workers_are_ended_together(monkeypatch):
    """Each ending can take a second on a busy machine, and no deadline is seen meanwhile."""
    groups, dismiss, released = [], ThreadWorkers._dismiss, threading.Event()
    monkeypatch.setattr(
        ThreadWorkers, "_dismiss", lambda pool, w: (groups.append(len(w)), dismiss(pool, w))
    )
    pool = ThreadWorkers(jobs.Job(lambda n: released.wait(10) and []), 6, None)
    pool.warm_up(lambda: False)
    assert pool.submit([(n, n) for n in range(6)]) == 6
    pool.abandon()
    time.sleep(0.21)
    pool.start()
    released.set()
    pool.stop()
    assert groups == [6, 6]
