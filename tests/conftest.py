import os
import shutil
import tempfile

import multiprocess
import pytest

from tests.machine import Machine

START_METHODS = multiprocess.get_all_start_methods()


def pytest_configure(config):
    """Gives the whole run one temporary folder, and removes it at the end.

    Ray, Dask and the programs that tests kill leave theirs behind. The name is short because the
    paths of sockets are limited, and runs within this one share the folder for the same reason.
    """
    if "PARA_TEST_FOLDER" not in os.environ:
        folder = tempfile.tempdir = tempfile.mkdtemp(prefix="t")
        os.environ.update(TMPDIR=folder, RAY_TMPDIR=folder, PARA_TEST_FOLDER=folder)
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


@pytest.fixture
def machine(monkeypatch):
    """Puts para on a simulated machine with two cores, where time passes only on request."""
    simulated = Machine()
    simulated.install(monkeypatch)
    return simulated


@pytest.fixture(params=START_METHODS)
def start_method(request):
    return request.param


@pytest.fixture(params=["thread", *START_METHODS])
def crew(request):
    """Planner options for two real workers, of each local kind."""
    if request.param == "thread":
        return {"workers": 2, "backend": "thread"}
    return {"workers": 2, "start_method": request.param}
