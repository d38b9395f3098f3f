import runpy
import subprocess
import sys

import para
from tests.support import ROOT


def run(name, folder):
    command = [sys.executable, str(ROOT / "examples" / name)]
    return subprocess.check_output(command, text=True, cwd=folder)


def test_cities(tmp_path):
    printed = run("cities.py", tmp_path)
    assert "Watertown > Syracuse > Binghamton > New York: 331 minutes" in printed
    assert "Watertown > Massena > Plattsburgh: 232 minutes" in printed


def test_puzzle(tmp_path):
    assert "at most 1.00 times the fewest\nslide" in run("puzzle.py", tmp_path)


def test_arm(tmp_path):
    assert "free at a tenth of the step" in run("arm.py", tmp_path)
    assert (tmp_path / "arm.png").read_bytes().startswith(b"\x89PNG")


def test_the_arm_takes_a_target_that_cannot_be_hashed():
    arm = runpy.run_path(str(ROOT / "examples" / "arm.py"))
    result = para.plan(arm["make_domain"](), arm["START"], list(arm["TARGET"]), max_expansions=5)
    assert result.stats.expansions == 5
