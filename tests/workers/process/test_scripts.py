"""Whole programs, since `__main__`, Ctrl-C and exit cannot be tested from inside one."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from tests.support import run_script, script


def test_main_module_classes_functions_and_no_guard(tmp_path, start_method):
    done = run_script(
        tmp_path,
        """
        import dataclasses, enum, sys
        import para

        print("top level")

        @dataclasses.dataclass(frozen=True)
        class Place:
            name: str
            n: int

        class Move(enum.Enum):
            STEP = 1

        class Blocked(Exception):
            pass

        def onward(place):
            return Place("room", place.n + 1)

        def blocked(place):
            raise Blocked("here")

        domains = [
            para.Domain(lambda place: [(onward(place), 1)]),
            # These never name the classes, so those first travel with a task.
            para.Domain(lambda place: [(dataclasses.replace(place, n=place.n + 1), 1)]),
            para.Domain.from_edges(
                lambda place: list(Move), lambda p, move: (type(p)(p.name, p.n + move.value), 1)
            ),
        ]
        how = {"workers": 2, "start_method": sys.argv[1], "max_expansions": 50}
        for domain in domains:
            result = para.plan(domain, Place("room", 0), Place("room", 5), **how)
            print(result.cost, all(type(place) is Place for place in result.path))
        try:
            para.plan(para.Domain(blocked), 0, 1, **how)
        except Blocked:
            print("caught")
        """,
        start_method,
    )
    assert (done.stdout, done.stderr) == ("top level\n" + "5 True\n" * 3 + "caught\n", "")


BUSY_PLANNER = """
    import ctypes, os, sys, threading
    import para

    def successors(n):
        os.write(1, b"%d\\n" % os.getpid())
        ctypes.PyDLL(None).sleep(30)  # A call that keeps the GIL.

    planner = para.Planner(para.Domain(successors), workers=3, start_method=sys.argv[1])
    planner.warm_up()
    if sys.argv[2] == "exit":
        planner.plan(0, 1, time_limit=0.5)
    else:
        planner.plan(0, 1)
"""


def still_running(processes):
    def running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    give_up = time.monotonic() + 2
    while (left := list(filter(running, processes))) and time.monotonic() < give_up:
        time.sleep(0.02)
    return left


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a call must release the GIL")
@pytest.mark.parametrize("ending", ["ctrl-c", "kill", "exit"])
def test_no_worker_outlives_the_planning_process(tmp_path, start_method, ending):
    command = [*script(tmp_path, BUSY_PLANNER), start_method, ending]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as planner:
        busy = int(planner.stdout.readline())
        family = psutil.Process(planner.pid).children(recursive=True)
        assert busy in [process.pid for process in family]
        if ending == "ctrl-c":
            os.killpg(planner.pid, signal.SIGINT)
        elif ending == "kill":
            planner.kill()
        planner.wait(10)
        assert still_running(family) == []
        errors = planner.stderr.read()
    assert errors.count("Traceback") == errors.count("KeyboardInterrupt") == (ending == "ctrl-c")


def test_ctrl_c_while_workers_start_prints_no_worker_traceback(tmp_path, start_method):
    source = """
        import os, signal, sys, threading
        import para
        os.setsid()
        line = para.Domain(lambda n: [(n + 1, 1)])
        planner = para.Planner(line, workers=8, start_method=sys.argv[1])
        signal.signal(signal.SIGALRM, lambda *_: os.killpg(0, signal.SIGINT))
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.06)
            planner.plan(0, -1)
        except KeyboardInterrupt:
            print(planner.plan(0, 5).cost)
    """
    done = run_script(tmp_path, source, start_method)
    assert (done.stdout, done.stderr) == ("5\n", "")


def test_the_command_line_prints_its_best_path_after_ctrl_c(tmp_path):
    cells = np.full((60, 60), ".")
    cells[1:-1, 30] = "@"
    path = tmp_path / "wall.map"
    path.write_text("type octile\nheight 60\nwidth 60\nmap\n" + "\n".join(map("".join, cells)))
    query = "--from 29,29 --to 31,29 --epsilon 50,1 --workers 2 --delay 2ms"
    command = [sys.executable, "-m", "para", "plan", str(path), *query.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as para:
        assert para.stdout.readline().startswith("epsilon 50")
        os.killpg(para.pid, signal.SIGINT)
        out, err = para.communicate(timeout=10)
    assert (para.returncode, err) == (130, "")
    assert out.startswith("cancelled: cost")
    assert "path: 29,29" in out


@pytest.mark.parametrize("preloaded", [True, False])
@pytest.mark.parametrize("chosen", [None, "2"])
def test_blas_threads_are_capped_unless_the_user_chose(
    tmp_path, start_method, monkeypatch, preloaded, chosen
):
    for name in [name for name in os.environ if name.endswith("_THREADS")]:
        monkeypatch.delenv(name)
    if chosen:
        monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    source = f"""
        import os, sys
        {"import numpy" if preloaded else ""}
        import para

        def successors(state):
            import numpy, threadpoolctl
            return [(1, threadpoolctl.threadpool_info()[0]["num_threads"])]

        how = dict(workers=max(2, os.cpu_count()), start_method=sys.argv[1])
        print(para.plan(para.Domain(successors), 0, 1, **how).cost)
    """
    expected = min(int(chosen or 1), os.cpu_count())
    assert json.loads(run_script(tmp_path, source, start_method).stdout) == expected
