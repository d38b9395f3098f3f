import gc
import multiprocessing
import subprocess
import sys

import multiprocess
import psutil
import pytest

import para
from para.workers.cores import usable_cores
from tests.support import ALGORITHMS, from_successors
from tests.workers.faults import ladder

LADDER = para.Domain(ladder)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_20_mb_states_do_not_deadlock(algorithm, start_method):
    def successors(state):
        n, _ = state
        return [((n + 1, b"x" * 20_000_000 if n == 0 else b""), 1)]

    domain = from_successors(successors, algorithm)
    how = {"algorithm": algorithm, "workers": 2, "start_method": start_method}
    assert para.plan(domain, (0, b""), (3, b""), **how).cost == 3


def test_a_large_function_reaches_the_workers(start_method):
    table = bytes(5_000_000)
    domain = para.Domain(lambda n: [(n + 1, len(table))])
    assert para.plan(domain, 0, 1, workers=2, start_method=start_method).cost == len(table)


def test_the_successor_function_may_start_processes(start_method):
    def successors(n):
        for library in (multiprocessing, multiprocess):
            child = library.get_context("fork").Process(target=abs, args=(n,))
            child.start()
            child.join()
            assert child.exitcode == 0
        return [(int(subprocess.check_output([sys.executable, "-S", "-c", f"print({n} + 1)"])), 1)]

    assert para.plan(para.Domain(successors), 0, 2, workers=2, start_method=start_method).cost == 2


@pytest.mark.parametrize(
    "files",
    [
        {"cpu.max": "200000 100000"},
        {"cpu.max": "max 100000", "pod/cpu.max": "150000 100000", "pod/app/cpu.max": "max 100000"},
        {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"},
    ],
)
def test_a_container_limited_to_2_of_64_cores(files, tmp_path, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(64), raising=False)
    membership = tmp_path / "membership"
    membership.write_text("0::/pod/app\n")
    assert usable_cores(tmp_path, membership) == 64
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path, membership) == 2


def footprint():
    gc.collect()
    me = psutil.Process()
    return me.num_fds(), len(me.children(recursive=True)), me.memory_info().rss


def assert_flat(action, times):
    for _ in range(times // 10):
        action()
    descriptors, children, memory = footprint()
    for _ in range(times):
        action()
    after = footprint()
    assert after[0] <= descriptors
    assert after[1] <= children
    assert after[2] < memory + 5_000_000


def test_many_planners_leave_nothing_behind(start_method):
    def open_and_close():
        assert para.plan(LADDER, 0, 4, backend="process", workers=1, start_method=start_method)

    assert_flat(open_and_close, 300 if start_method == "forkserver" else 20)


def test_5000_queries_on_one_planner():
    with para.Planner(LADDER, workers=2) as planner:
        planner.warm_up()
        assert_flat(lambda: planner.plan(0, 2), 5000)


def test_a_forgotten_planner_releases_its_workers():
    para.plan(LADDER, 0, 4, workers=2)
    before = footprint()
    para.Planner(LADDER, workers=2).warm_up()
    assert footprint()[1] <= before[1]
