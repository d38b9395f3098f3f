import os
import threading
import traceback

import pytest

import para
from tests.workers.faults import ladder


def simulator(folder):
    """Holds a lock, and records who built it."""
    lock, builder = threading.Lock(), (os.getpid(), threading.get_ident())
    (folder / f"{builder}").touch(exist_ok=False)

    def successors(n):
        assert builder == (os.getpid(), threading.get_ident())
        with lock:
            return ladder(n)

    return successors


def test_each_worker_builds_its_own_once(crew, tmp_path):
    domain = para.Domain(para.per_worker(simulator, tmp_path))
    assert para.plan(domain, 0, 20).cost == 30  # An instance here, which a fork must not reuse.
    with para.Planner(domain, **crew) as planner:
        planner.warm_up()
        assert [planner.plan(0, 20).cost for _ in range(3)] == [30] * 3
    assert len(list(tmp_path.iterdir())) == 3


def test_a_failing_factory_is_reported_once(crew, capfd):
    def no_licence():
        raise PermissionError("no licence")

    with pytest.raises(PermissionError, match="no licence") as caught:
        para.plan(para.Domain(para.per_worker(no_licence)), 0, 1, **crew)
    assert "in no_licence" in "".join(traceback.format_exception(caught.value))
    assert capfd.readouterr().err == ""


def test_a_heuristic_gets_its_own_instance_in_the_planning_process():
    built = []

    def factory():
        built.append(os.getpid())
        return lambda n, goal: 0

    assert para.plan(para.Domain(ladder, para.per_worker(factory)), 0, 20, workers=2).cost == 30
    assert built == [os.getpid()]


def test_the_factory_must_return_a_callable():
    with pytest.raises(TypeError, match="not callable"):
        para.plan(para.Domain(para.per_worker(dict)), 0, 1)
