"""Prints, log records and warnings of workers reach the planning process."""

import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import pytest

import para
from para.workers.jobs import Job
from para.workers.relay import internals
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
    return type(sys.stdout), logging.Logger.handle.__qualname__, len(internals.warning_filters())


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


def test_a_para_warning_from_calls_is_issued_once_for_a_planner(options):
    def successors(n):
        warnings.warn("stale", para.ParaWarning, stacklevel=1)
        warnings.warn("ice", RuntimeWarning, stacklevel=1)
        return [(n + 1, 1)] if n < 2 else []

    planner = para.Planner(para.Domain(successors), **options)
    with planner, warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        planner.plan(0, 9)
        planner.plan(0, 9)
    texts = [str(warning.message) for warning in seen]
    assert (texts.count("stale"), texts.count("ice")) == (1, 6)


@pytest.fixture
def client_log():
    log = logging.getLogger("client")
    yield log
    log.filters.clear()


def prefixing(prefix):
    def add_prefix(record):
        record.msg = prefix + record.msg
        return "noise" not in record.msg

    return add_prefix


def test_each_log_filter_runs_once_in_the_process_that_added_it(options, client_log, caplog):
    def client():
        log = logging.getLogger("client")
        log.addFilter(prefixing("worker: "))
        return lambda n: log.warning("noise") or log.warning("retrying") or []

    client_log.addFilter(prefixing("planner: "))
    para.plan(para.Domain(para.per_worker(client)), 0, 1, **options)
    assert caplog.messages == ["planner: worker: retrying"]


def test_a_workers_own_handler_runs_after_the_filters(client_log, tmp_path, caplog):
    def client():
        log = logging.getLogger("client")
        log.addHandler(logging.FileHandler(tmp_path / "log"))
        return lambda n: log.warning("noise") or log.warning("retrying") or []

    client_log.addFilter(prefixing("> "))
    para.plan(para.Domain(para.per_worker(client)), 0, 1, workers=2, start_method="fork")
    assert (tmp_path / "log").read_text() == "> retrying\n"
    assert caplog.messages == ["> retrying"]


CONTEXT_AWARE = """
import multiprocessing, warnings
from concurrent.futures import ProcessPoolExecutor
import para

def successors(n):
    try:
        warnings.warn("no convergence", RuntimeWarning)
    except RuntimeWarning:
        return [(n + 1, 5)]
    return [(n + 1, 1)]

def cost(planner, action):
    with warnings.catch_warnings(action=action, category=RuntimeWarning):
        try:
            return planner.plan(0, 1).cost
        except RuntimeWarning:
            return "raised"

with warnings.catch_warnings(action="ignore"):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
        for options in [{"start_method": "fork"}, {"start_method": "spawn"}, {"backend": executor}]:
            with para.Planner(para.Domain(successors), workers=2, **options) as planner:
                print(*[cost(planner, action) for action in ("error", "ignore", "error")])
"""


@pytest.mark.skipif(sys.version_info < (3, 14), reason="context-aware warnings came in 3.14")
def test_filters_that_are_kept_in_the_context():
    command = [sys.executable, "-X", "context_aware_warnings=1", "-c", CONTEXT_AWARE]
    printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    assert printed.replace(".0", "").splitlines() == ["5 1 5", "5 1 5", "raised 1 raised"]


def test_undocumented_names_of_warnings_and_logging(client_log):
    with warnings.catch_warnings():
        warnings.simplefilter("error", BytesWarning)
        assert internals.warning_filters()[0] == ("error", None, BytesWarning, None, 0)

    assert {logging.root, client_log} <= set(internals.all_loggers())

    logging.disable(logging.INFO)
    try:
        assert internals.disabled_level() == logging.INFO
    finally:
        logging.disable(logging.NOTSET)


def test_jupyters_stream_is_recognised():
    iostream = pytest.importorskip("ipykernel.iostream")
    thread = mock.Mock(iostream.IOPubThread, io_loop=None)
    assert internals.is_jupyter_stream(iostream.OutStream(None, thread, "stdout", watchfd=False))
    assert not internals.is_jupyter_stream(sys.stdout)
