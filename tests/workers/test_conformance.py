import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import loky
import pytest

import para
from experiments import isolation
from tests.support import ROOT
from tests.workers.conformance import Conformance
from tests.workers.faults import faulty, ladder

SPAWN = multiprocessing.get_context("spawn")


class TestInline(Conformance):
    interruptible = False

    @pytest.fixture
    def how(self):
        return {"backend": "inline", "workers": 1}


class TestThread(Conformance):
    @pytest.fixture
    def how(self):
        return {"backend": "thread", "workers": 2}


class TestProcess(Conformance):
    survives_a_death = True

    @pytest.fixture
    def how(self, start_method):
        return {"backend": "process", "workers": 2, "start_method": start_method}


class TestExecutors(Conformance):
    @pytest.fixture(scope="class", params=["threads", "processes", "loky"])
    @classmethod
    def how(cls, request):
        make = {
            "threads": lambda: ThreadPoolExecutor(2),
            "processes": lambda: ProcessPoolExecutor(2, SPAWN),
            "loky": lambda: loky.ProcessPoolExecutor(2),
        }
        with make[request.param]() as executor:
            yield {"backend": executor, "workers": 2}
            assert executor.submit(abs, -1).result() == 1  # We never shut it down.


def test_an_executor_needs_a_count_and_cannot_time_calls():
    with ThreadPoolExecutor(1) as executor:
        for options in (
            {},
            {"workers": "auto"},
            {"workers": -1},
            {"workers": 2, "call_timeout": 1},
        ):
            with pytest.raises(ValueError, match="executor"):
                para.Planner(para.Domain(ladder), backend=executor, **options)


@pytest.mark.filterwarnings("ignore::para.errors.ParaWarning")
def test_a_broken_executor_is_an_error_and_not_a_hang():
    with ProcessPoolExecutor(2, SPAWN) as executor, pytest.raises(para.WorkerError, match="Broken"):
        para.plan(para.Domain(faulty("kill", 6)), 0, 20, backend=executor, workers=2)


def test_a_process_that_lacks_the_job_asks_for_it():
    class Forgetful(ProcessPoolExecutor):
        def submit(self, function, *arguments):
            super().submit(exec, "import para.workers.executor as e; e._jobs.clear()", {}).result()
            return super().submit(function, *arguments)

    with Forgetful(1, SPAWN) as executor:
        assert para.plan(para.Domain(ladder), 0, 6, backend=executor, workers=1).cost == 9


@pytest.mark.timeout(300)
@pytest.mark.parametrize("name", ["ray_cluster", "ray_private", "dask"])
def test_in_a_network_namespace(name, monkeypatch):
    if isolation.unshare() is None and not os.environ.get("CI"):
        pytest.skip("Ray and Dask run only in a network namespace, and none can be made here")
    monkeypatch.setenv("RAY_worker_niceness", "0")  # Or the other tests would starve its workers.
    command = [sys.executable, "-m", "pytest", "-q", f"tests/isolated/test_{name}.py"]
    done = subprocess.run(isolation.isolated(*command), cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
