"""Prints, log records and warnings of workers reach the planning process."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import pytest

import para
from para.workers.jobs import Job
from para.workers.remote import RemoteJob, pack_job


@pytest.fixture(params=["fork", "forkserver", "spawn", "executor"])
def options(request):
    if request.param == "executor":
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as executor:
            yield {"workers": 2, "backend": executor}
    else:
        yield {"workers": 2, "start_method": request.param}


def test_everything_arrives_once(options, capsys, caplog):
    class SlipperyWarning(UserWarning):
        pass

    def factory():
        warnings.warn("stale", para.ParaWarning, stacklevel=1)
        return successors

    def successors(n):
        print("at", n)
        print(f"<{n}>", end="", file=sys.stderr)
        log, lock = logging.getLogger("sim"), threading.Lock()
        logging.debug("not enabled")
        log.debug("detail %d", n)
        try:
            raise KeyError(n)
        except KeyError:
            log.info("held %s", lock, exc_info=True, extra={"lock": lock, "cell": (n, n)})
        warnings.warn("ice", SlipperyWarning, stacklevel=1)
        return [(n + 1, 1)] if n < 2 else []

    caplog.set_level(logging.INFO, "sim")
    with para.Planner(para.Domain(para.per_worker(factory)), **options) as planner:
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            warnings.simplefilter("default", SlipperyWarning)
            planner.warm_up()
            planner.plan(0, 9)
        ours = [w.category for w in seen if w.category is not DeprecationWarning]
        assert ours == [para.ParaWarning, SlipperyWarning]
        assert capsys.readouterr() == ("at 0\nat 1\nat 2\n", "<0><1><2>")
        assert [(r.cell, r.exc_info[0]) for r in caplog.records] == [
            ((n, n), KeyError) for n in range(3)
        ]
        assert "in successors" in caplog.text

        caplog.set_level(logging.DEBUG, "sim")
        warnings.simplefilter("error", SlipperyWarning)
        with pytest.raises(SlipperyWarning):
            planner.plan(7, 9)
        assert "detail 7" in caplog.messages


def test_a_set_up_warning_can_be_an_error(options):
    def factory():
        warnings.warn("stale", para.ParaWarning, stacklevel=1)
        return lambda n: [(n + 1, 1)]

    with pytest.raises(para.ParaWarning, match="stale"):
        para.plan(para.Domain(para.per_worker(factory)), 0, 3, **options)


def test_last_words_of_killed_and_stuck_workers(tmp_path, capsys):
    def successors(n):
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            print("dying", end="")
            os.kill(os.getpid(), signal.SIGKILL)
        print("stuck", end="")
        time.sleep(30)

    with para.Planner(para.Domain(successors), workers=2) as planner:
        planner.warm_up()
        with pytest.warns(para.ParaWarning):
            planner.plan(0, 3, time_limit=0.5)
        assert capsys.readouterr().out == "dyingstuck"


def test_a_flood_keeps_lines_whole_and_the_deadline(capsys):
    def successors(n):
        while n:
            print(n, n, n)
        return [(k, 1) for k in (1, 2, 3)]

    with para.Planner(para.Domain(successors), workers=3) as planner:
        planner.warm_up()
        began = time.perf_counter()
        planner.plan(0, 9, time_limit=0.3)
        assert time.perf_counter() - began < 2
        lines = capsys.readouterr().out.split("\n")[:-1]
    assert lines and set(lines) <= {"1 1 1", "2 2 2", "3 3 3"}


def test_handlers_from_imports_and_forks_do_not_double(options, tmp_path, monkeypatch):
    name = f"noisy_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(
        "import logging\n"
        "log = logging.getLogger(__name__)\n"
        "log.addHandler(logging.FileHandler(__file__ + '.log'))\n"
        "def successors(n):\n"
        "    log.warning('at %d', n)\n"
        "    return []\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    module = __import__(name)
    para.plan(para.Domain(module.successors), 0, 1, **options)
    module.log.handlers.pop().close()
    assert (tmp_path / f"{name}.py.log").read_text() == "at 0\n"


def hooks():
    return type(sys.stdout), logging.Logger.handle.__qualname__, len(warnings.filters)


def test_an_executor_is_left_as_it_was():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
        before = executor.submit(hooks).result()
        para.plan(para.Domain(lambda n: [(n + 1, 1)]), 0, 2, workers=1, backend=executor)
        assert executor.submit(hooks).result() == before


def test_a_printing_thread_does_not_garble_large_reports(capsys):
    def successors(state):
        threading.Thread(target=lambda: [print("tick") for _ in range(200)]).start()
        return [((state[0] + 1, bytes(1_000_000 * (state[0] < 4))), 1)]

    assert para.plan(para.Domain(successors), (0, b""), (5, b""), workers=2).cost == 5
    assert "tick" in capsys.readouterr().out


def test_a_second_job_in_a_running_worker_is_heard_once(options, capsys):
    def factory():
        print("built")
        return lambda n: []

    def successors(n):
        RemoteJob(pack_job(Job(successors=para.per_worker(factory))))
        print("after")
        return []

    para.plan(para.Domain(successors), 0, 1, **options)
    assert capsys.readouterr().out == "built\nafter\n"
