"""para inside other programs: forks, pools and notebooks."""

import os
import sys
import tempfile
import textwrap
import time

import pytest

from tests.support import run_script

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these fork")

PRELUDE = """
import os, signal, sys, warnings, para
warnings.simplefilter("ignore", DeprecationWarning)
line = para.Domain(lambda n: [(n + 1, 1)])

def in_child(action):
    if (pid := os.fork()) == 0:
        signal.alarm(20)
        try:
            print(action())
        except para.ParaError as error:
            print("refused" if "fork" in str(error) else error)
        sys.exit()  # With finalizers and all.
    os.waitpid(pid, 0)
"""


def output(tmp_path, source, *arguments):
    prelude = PRELUDE + "sys.stdout.reconfigure(line_buffering=True)\n"
    done = run_script(tmp_path, prelude + textwrap.dedent(source), *arguments)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_a_warm_planner_serves_both_sides_of_a_fork(tmp_path, crew):
    source = f"""
        import time
        who = para.Domain(lambda n: time.sleep(0.005) or [(n + 1, os.getpid())])
        planner = para.Planner(who, **{crew})
        planner.warm_up()
        def workers():
            return {{planner.plan(0, 1).cost for _ in range(4)}}
        def children():
            import psutil
            return {{p.pid for p in psutil.Process().children(recursive=True)}} | {{os.getpid()}}
        before = children()
        in_child(lambda: workers() <= children() - before)
        in_child(planner.close)
        print(workers() <= before, children() == before, para.plan(line, 0, 3, **{crew}).cost)
    """
    assert output(tmp_path, source) == ["True", "None", "True", "True", "3"]


def test_what_cannot_cross_a_fork_is_refused(tmp_path):
    source = """
        from concurrent.futures import ThreadPoolExecutor
        planner = para.Planner(line, workers=2, backend=ThreadPoolExecutor(2))
        planner.plan(0, 3)
        in_child(lambda: planner.plan(0, 3))

        for backend in ("process", "thread"):
            forked = set()
            def estimate(n, goal):
                if n in (2, 4) and n not in forked:
                    forked.add(n)
                    if n == 2:
                        in_child(lambda: planner.plan(0, 3))
                    elif pid := os.fork():
                        os.waitpid(pid, 0)
                return 0
            domain = para.Domain(lambda n: [(n + 1, 1)], estimate)
            planner = para.Planner(domain, workers=2, backend=backend)
            try:
                print(planner.plan(0, 500).cost)
            except para.ParaError as error:
                sys.exit(print("carried-on" if "fork" in str(error) else error))
    """
    assert output(tmp_path, source) == ["refused", *["refused", "carried-on", "500"] * 2]


def test_in_pools_under_a_long_tmpdir(tmp_path, monkeypatch):
    (long := tmp_path / ("t" * 110)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    source = """
        import joblib, multiprocess, multiprocessing
        def job(method):
            return para.plan(line, 0, 3, workers=2, start_method=method).cost
        methods = ["forkserver", "fork", "spawn"]
        print(job(None))
        for library in (multiprocessing, multiprocess):
            with library.get_context("fork").Pool(1) as pool:
                print(*pool.map(job, methods))
        print(*joblib.Parallel(2)(map(joblib.delayed(job), methods)))
    """
    assert output(tmp_path, source) == ["3"] * 10


def test_a_killed_program_leaves_no_socket(tmp_path, monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as short:
        monkeypatch.setenv("TMPDIR", short)
        source = """
            para.plan(line, 0, 3, workers=2, start_method="forkserver")
            print(len(os.listdir(os.environ["TMPDIR"])))
            os._exit(0)
        """
        assert output(tmp_path, source) == ["1"]
        give_up = time.monotonic() + 2
        while os.listdir(short) and time.monotonic() < give_up:
            time.sleep(0.02)
        assert os.listdir(short) == []


def test_in_a_jupyter_kernel(tmp_path):
    pytest.importorskip("ipykernel")
    from jupyter_client.manager import start_new_kernel

    cell = """
import collections, para
Place = collections.namedtuple("Place", "n")
line = para.Domain(lambda place: [(Place(place.n + 1), 1)])
for method in ("forkserver", "spawn", "fork"):
    assert para.plan(line, Place(0), Place(3), workers=2, start_method=method).cost == 3
"""
    kernel, client = start_new_kernel(cwd=str(tmp_path))
    try:
        reply = client.execute_interactive(cell, timeout=40)["content"]
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    assert reply["status"] == "ok", reply
