import subprocess
import sys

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
