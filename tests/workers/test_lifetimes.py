"""How `per_worker` objects are built and closed, and what a stuck worker can hold up."""

import asyncio
import contextvars
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import para
from para.workers import pool, thread
from para.workers.process import pool as process_pool

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
CREWS = {
    "inline": {},
    "thread": {"backend": "thread", "workers": 2},
    "async": {"backend": "async", "workers": 2},
    "process": {"workers": 2},
    "many processes": {"workers": 4},
}
each_crew = pytest.mark.parametrize("how", CREWS.values(), ids=CREWS)


def step(n):
    return [(n + 1, 1)]


def note(folder, event, label):
    with open(folder / event, "a") as file:
        print(label, os.getpid(), threading.get_ident(), file=file)


def noted(folder, event):
    path = folder / event
    return sorted(path.read_text().splitlines()) if path.exists() else []


def session(folder, settings, function=step):
    label = settings["label"]
    note(folder, "opened", label)
    yield function
    note(folder, "closed", label)


async def async_session(folder, settings):
    label, task = settings["label"], asyncio.current_task()
    note(folder, "opened", label)
    yield step
    await asyncio.sleep(0)
    assert asyncio.current_task() is task
    note(folder, "closed", label)


def assert_closed_where_opened(folder):
    assert noted(folder, "closed") == noted(folder, "opened") != []


def assert_update_and_close_clean_up(folder, factory, how):
    settings = {"label": "old"}
    with para.Planner(para.Domain(para.per_worker(factory, folder, settings)), **how) as planner:
        planner.warm_up()
        planner.plan(0, 3)
        planner.update()
        assert not noted(folder, "closed")
        old, settings["label"] = noted(folder, "opened"), "new"
        planner.update()
        assert noted(folder, "closed") == old
        assert planner.plan(0, 3).cost == 3
        assert len(noted(folder, "opened")) > len(old)
    assert_closed_where_opened(folder)


@each_crew
def test_update_and_close_run_the_code_after_the_yield(tmp_path, how):
    assert_update_and_close_clean_up(tmp_path, session, how)


def test_an_async_factory_is_closed_in_its_own_task(tmp_path):
    assert_update_and_close_clean_up(tmp_path, async_session, {"workers": 2})


@pytest.mark.parametrize("factory", [session, async_session])
@pytest.mark.parametrize("use", ["plan", "aplan", "check", "unclosed"])
def test_each_entry_point_cleans_up(tmp_path, factory, use):
    domain = para.Domain(para.per_worker(factory, tmp_path, {"label": use}))
    if use == "aplan":
        asyncio.run(para.aplan(domain, 0, 3))
    elif use == "unclosed":
        planner = para.Planner(domain)
        assert [asyncio.run(planner.aplan(0, 3)).cost for _ in range(2)] == [3, 3]
    else:
        getattr(para, use)(domain, 0, 3)
    assert_closed_where_opened(tmp_path)


def test_a_heuristic_is_closed_by_its_own_planner_only(tmp_path):
    heuristic = para.per_worker(session, tmp_path, {"label": "h"}, lambda n, goal: goal - n)
    domain = para.Domain(step, heuristic)
    with para.Planner(domain, workers=2, backend="thread") as planner:
        list(planner.solutions(0, 3))
        para.plan(domain, 0, 3)
        assert (len(noted(tmp_path, "opened")), len(noted(tmp_path, "closed"))) == (2, 1)
    assert_closed_where_opened(tmp_path)


@pytest.mark.parametrize("backend", ["thread", "process"])
def test_a_worker_that_is_busy_at_close_cleans_up(tmp_path, backend):
    def slow(n):
        note(tmp_path, "called", n)
        while not noted(tmp_path, "released"):
            time.sleep(0.005)
        return []

    domain = para.Domain(para.per_worker(session, tmp_path, {"label": "busy"}, slow))
    with para.Planner(domain, workers=1, backend=backend) as planner:
        planner.plan(0, 3, on_progress=lambda _: noted(tmp_path, "called") and planner.cancel())
        threading.Timer(0.1, note, (tmp_path, "released", "")).start()
    assert_closed_where_opened(tmp_path)


def test_an_executors_thread_closes_a_replaced_object_at_its_next_task(tmp_path):
    settings = {"label": "old"}
    domain = para.Domain(para.per_worker(session, tmp_path, settings))
    with ThreadPoolExecutor(1) as threads, para.Planner(domain, backend=threads, workers=1) as p:
        p.plan(0, 3)
        old, settings["label"] = noted(tmp_path, "opened"), "new"
        p.update()
        p.plan(0, 3)
        assert noted(tmp_path, "closed") == old != []


@pytest.mark.parametrize("how", [{}, {"workers": 1, "backend": "process"}])
def test_mistaken_generators_are_reported(how):
    def failing():
        yield step
        raise OSError("no route")

    with pytest.warns(para.ParaWarning, match="after its yield.*no route"):
        assert para.plan(para.Domain(para.per_worker(failing)), 0, 3, **how).cost == 3
    with pytest.warns(para.ParaWarning, match="second time"):
        para.plan(para.Domain(para.per_worker(lambda: (step for _ in "12"))), 0, 3, **how)
    with pytest.raises(TypeError, match="without yielding"):
        para.plan(para.Domain(para.per_worker(lambda: (step for _ in ""))), 0, 3, **how)


@pytest.mark.parametrize("backend", ["thread", "process"])
def test_close_gives_up_on_a_stuck_cleanup(tmp_path, monkeypatch, backend):
    def stuck():
        yield step
        while not noted(tmp_path, "released"):
            time.sleep(0.005)

    for module in (thread, process_pool):
        monkeypatch.setattr(module, "CLEANUP_TIMEOUT", 0.05)
    domain = para.Domain(para.per_worker(stuck))
    assert para.plan(domain, 0, 3, workers=1, backend=backend).cost == 3
    note(tmp_path, "released", "")


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize(
    "how",
    [{}, {"remember": True}, {"workers": "auto"}, {"workers": 1, "backend": "thread"}],
    ids=str,
)
def test_a_factorys_time_is_not_that_of_calls(machine, how, hidden):
    def load():
        machine.wait(30)
        return step

    model = para.per_worker(load)
    stats = para.plan(para.Domain((lambda n: model(n)) if hidden else model), 0, 60, **how).stats
    assert stats.workers == 1
    assert stats.worker_time < 1


def test_call_timeout_does_not_cover_an_async_factory(machine):
    async def connect():
        machine.wait(300)
        await asyncio.sleep(0.15)  # The pool looks at its deadlines meanwhile.
        return step

    stats = para.plan(para.Domain(para.per_worker(connect)), 0, 3, call_timeout=60).stats
    assert stats.workers_lost == 0
    assert stats.worker_time < 1


@posix
def test_update_replaces_a_frozen_worker(monkeypatch):
    monkeypatch.setattr(pool, "_TIME_TO_ACKNOWLEDGE", 0.05)
    domain = para.Domain(lambda n: [(n + 1, 1, os.getpid())])
    with para.Planner(domain, workers=1, backend="process") as planner:
        frozen = planner.plan(0, 1).actions[0]
        os.kill(frozen, signal.SIGSTOP)
        planner.update()
        with pytest.warns(para.ParaWarning, match="did not answer an update"):
            assert planner.plan(0, 1).actions[0] != frozen


def test_warm_up_goes_on_without_a_stuck_factory(monkeypatch):
    monkeypatch.setattr(pool, "_SHORTEST_SET_UP_WAIT", 0.05)
    first, released = threading.Lock(), threading.Event()

    def load():
        if not first.acquire(blocking=False):
            released.wait()
        return step

    with para.Planner(para.Domain(para.per_worker(load)), workers=2, backend="thread") as planner:
        with pytest.warns(para.ParaWarning, match="without 1 worker"):
            planner.warm_up()
        assert planner.plan(0, 3).cost == 3
        released.set()


@pytest.mark.parametrize("in_executor", [False, True])
def test_warm_threads_see_the_context_of_each_query(in_executor):
    toll = contextvars.ContextVar("toll", default=1)
    domain = para.Domain(lambda n: [(n + 1, toll.get())])
    with ThreadPoolExecutor(2) as threads:
        backend = threads if in_executor else "thread"
        with para.Planner(domain, workers=2, backend=backend) as planner:
            planner.warm_up()
            token = toll.set(5)
            assert planner.plan(0, 2).cost == 10
            toll.reset(token)
            assert planner.plan(0, 2).cost == 2


def test_a_thread_that_inherits_a_context_builds_its_own_object():
    whose = para.per_worker(lambda: lambda me=threading.get_ident(): me)  # noqa: B008

    async def successors(n):
        return [(n + 1, 1, (whose(), await asyncio.to_thread(whose)))]

    on_the_loop, in_the_thread = para.plan(para.Domain(successors), 0, 1).actions[0]
    assert on_the_loop != in_the_thread


@posix
def test_a_workers_programs_do_not_ignore_sigint():
    ask = [sys.executable, "-Sc", "import signal as s; print(s.getsignal(s.SIGINT) == s.SIG_IGN)"]
    domain = para.Domain(lambda n: [(n + 1, 1, subprocess.check_output(ask).strip())])
    assert para.plan(domain, 0, 1, workers=1, backend="process").actions == [b"False"]


@posix
def test_the_limit_on_files_allows_for_those_that_are_open():
    program = """if True:
        import os, resource, para
        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (400, hard))
        held = [os.open(os.devnull, os.O_RDONLY) for _ in range(392)]
        print(para.plan(para.Domain(lambda n: [(n + 1, 1)]), 0, 3, workers=4).cost)
    """
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"3"


@pytest.mark.parametrize("backend", ["thread", "process"])
def test_a_planner_recovers_from_a_thread_that_could_not_start(monkeypatch, backend):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    with para.Planner(para.Domain(step), workers=2, backend=backend) as planner:
        with monkeypatch.context() as patch:
            patch.setattr(threading.Thread, "start", refuse)
            with pytest.raises(RuntimeError, match="new thread"):
                planner.plan(0, 3)
        assert planner.plan(0, 3).cost == 3
