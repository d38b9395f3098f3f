"""The ways in which a worker can fail, with real processes and real signals."""

import os
import threading
import traceback
import warnings

import pytest

import para
from tests.support import ALGORITHMS, from_successors
from tests.workers.faults import TwoArgumentError, faulty, ladder


@pytest.fixture(params=ALGORITHMS)
def algorithm(request):
    return request.param


def plan(successors, algorithm="auto", **options):
    domain = from_successors(successors, algorithm)
    return para.plan(domain, 0, 20, algorithm=algorithm, **{"workers": 2, **options})


def shown(error):
    return "".join(traceback.format_exception(error))


def test_a_killed_worker_costs_only_a_warning(algorithm, start_method, tmp_path):
    with pytest.warns(para.ParaWarning, match="killed by SIGKILL") as caught:
        result = plan(faulty("kill", 6, tmp_path / "once"), algorithm, start_method=start_method)
    assert (result.cost, result.stats.workers_lost) == (30, 1)
    assert sum(warning.category is para.ParaWarning for warning in caught) == 1


@pytest.mark.parametrize(
    ("fault", "cause"), [("crash", "SIGSEGV"), ("exit", "code 3"), ("halfway", "SIGKILL")]
)
def test_other_deaths(fault, cause, start_method, tmp_path):
    with pytest.warns(para.ParaWarning, match=cause):
        assert plan(faulty(fault, 6, tmp_path / "once"), start_method=start_method).cost == 30


@pytest.mark.filterwarnings("ignore::para.errors.ParaWarning")
def test_a_state_that_kills_every_worker_is_named(algorithm, start_method):
    with pytest.raises(para.WorkerError, match=r"state 6 cost 4 workers.*SIGKILL"):
        plan(faulty("kill", 6), algorithm, start_method=start_method)


def test_a_stalled_call_is_tried_again(crew, tmp_path):
    with pytest.warns(para.ParaWarning, match="stalled"):
        assert plan(faulty("stall", 6, tmp_path / "once"), call_timeout=0.3, **crew).cost == 30


@pytest.mark.filterwarnings("ignore::para.errors.ParaWarning")
@pytest.mark.parametrize("backend", ["thread", None])
def test_a_state_that_keeps_stalling_is_named(algorithm, backend):
    with pytest.raises(para.WorkerError, match=r"state 0 cost 4 workers.*call_timeout=0.1"):
        plan(faulty("stall", 0), algorithm, call_timeout=0.1, workers=1, backend=backend)


@pytest.mark.parametrize("algorithm", ["runahead", "edge"])
def test_a_failure_that_only_speculation_meets_is_never_raised(algorithm, tmp_path):
    def successors(state):
        if state == "far":
            (tmp_path / "met").touch()
            raise RuntimeError
        while state == 1 and not (tmp_path / "met").exists():
            pass
        return {0: [(1, 1), ("far", 99)], 1: [(20, 1)]}[state]

    with para.Planner(from_successors(successors, algorithm), workers=4) as planner:
        planner.warm_up()
        result = planner.plan(0, 20)
    assert (result.cost, result.stats.wasted_evaluations > 0) == (2, True)


def test_an_exception_keeps_its_type_state_and_traceback(algorithm, crew):
    def collide(n):
        if n == 6:
            raise TwoArgumentError("elbow", 3)
        return ladder(n)

    with pytest.raises(TwoArgumentError, match="joint elbow at 3") as caught:
        plan(collide, algorithm, **crew)
    assert caught.value.joint == "elbow"
    assert "the state 6" in shown(caught.value)
    assert "in collide" in shown(caught.value)


def test_an_exception_that_cannot_be_pickled(start_method):
    class HoldsALockError(Exception):
        pass

    def successors(n):
        error = HoldsALockError("no way", threading.Lock())
        error.lock = threading.Lock()
        raise error

    with pytest.raises(HoldsALockError, match="no way") as caught:
        plan(successors, start_method=start_method)
    assert "in successors" in shown(caught.value)


def test_a_function_that_cannot_be_pickled_points_to_per_worker(start_method):
    lock = threading.Lock()
    with pytest.raises(para.WorkerError, match="per_worker"):
        plan(lambda n: lock.locked(), start_method=start_method)


def test_a_state_that_cannot_travel_is_explained():
    with pytest.raises(para.DomainError, match="cannot be pickled"):
        plan(lambda n: [(threading.Lock(), 1)])
    with pytest.raises(para.DomainError, match="not equal to its own pickled copy"):
        para.plan(para.Domain(ladder), object(), 1, workers=2)


def test_workers_that_die_as_they_start_are_not_replaced_for_ever(start_method):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", para.ParaWarning)
        with pytest.raises(para.WorkerError, match=r"cannot start.*code 5"):
            plan(para.per_worker(os._exit, 5), start_method=start_method)
