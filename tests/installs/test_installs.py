"""para, installed as people install it, searches with process workers outside the checkout.

These tests download packages, so only `make test-installs` runs them.
"""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.timeout(600)

PROGRAM = """\
import json, os, sys

import numpy as np

import para

PRICES = np.array([2.0, 3.0])
COORDINATOR = os.getpid()


def successors(n):
    assert os.getpid() != COORDINATOR
    return [(n + 1, PRICES[0]), (n + 2, PRICES[1])]


how = {"workers": 2, "backend": "process", "start_method": sys.argv[1]}
one_line = para.plan(para.Domain(lambda n: [(n + 1, 1)]), 0, 3, **how)
with para.Planner(para.Domain(successors), **how) as planner:
    before = planner.plan(0, 10)
    PRICES[1] = 5
    planner.update()
    after = planner.plan(0, 10)
costs = [one_line.cost, before.cost, after.cost]
print(json.dumps({"costs": costs, "files": [para.__file__, np.__file__]}))
"""


def run(*command, cwd, **variables):
    """Runs a command that cannot find the checkout through the caller's PYTHONPATH."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def empty_environment(folder):
    """Makes a virtual environment with no packages, and returns its Python."""
    venv.create(folder, symlinks=True)
    return folder / "bin" / "python"


def site_packages(python):
    code = "import sysconfig; print(sysconfig.get_path('purelib'))"
    return Path(run(python, "-c", code, cwd=python.parent).stdout.strip())


def install(python, *arguments):
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "install", "--no-compile", *arguments, cwd=python.parent)


def assert_searches(python, packages, start_method, folder, **variables):
    (folder / "search.py").write_text(PROGRAM)
    done = run(python, "search.py", start_method, cwd=folder, **variables)
    assert done.stderr == ""
    found = json.loads(done.stdout)
    assert found["costs"] == [3, 15, 20]
    assert [Path(file).parent.parent for file in found["files"]] == [packages, packages]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, cwd=folder)
    [built] = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def wheel_python(wheel, tmp_path_factory):
    python = empty_environment(tmp_path_factory.mktemp("wheel"))
    install(python, wheel)
    return python


@pytest.fixture(scope="module")
def git_python(tmp_path_factory):
    """Has the latest commit, and so none of the working tree's changes."""
    python = empty_environment(tmp_path_factory.mktemp("git"))
    install(python, f"git+{ROOT.as_uri()}")
    return python


@pytest.fixture(scope="module")
def target(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("target")
    install(empty_environment(folder / "venv"), "--target", folder / "packages", wheel)
    return folder / "packages"


def test_a_wheel(wheel_python, start_method, tmp_path):
    assert_searches(wheel_python, site_packages(wheel_python), start_method, tmp_path)


def test_a_wheel_has_the_command(wheel_python, tmp_path):
    assert "scen" in run(wheel_python.with_name("para"), "--help", cwd=tmp_path).stdout


def test_a_git_url(git_python, start_method, tmp_path):
    assert_searches(git_python, site_packages(git_python), start_method, tmp_path)


def test_a_target_folder_on_pythonpath(target, start_method, tmp_path):
    python = empty_environment(tmp_path / "venv")
    assert_searches(python, target, start_method, tmp_path, PYTHONPATH=str(target))


def test_an_environment_layered_on_another(wheel_python, start_method, tmp_path):
    python, lower = empty_environment(tmp_path / "venv"), site_packages(wheel_python)
    # `uv run --with` layers its environments in this way.
    (site_packages(python) / "layer.pth").write_text(
        f"import site; site.addsitedir({str(lower)!r})\n"
    )
    assert_searches(python, lower, start_method, tmp_path)
