"""The disk cache, tried on a copy of para with one tiny kernel, which compiles quickly."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import para
from tests.support import run_script

HELPER = "from para.kernels.jit import inlined\n@inlined\ndef price():\n    return {}\n"
KERNEL = """
from para.kernels.helper import price
from para.kernels.jit import kernel
@kernel("i8()")
def answer():
    return price()
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
NO_FOLDER = """
import tempfile
def refuse(*arguments, **options):
    raise PermissionError
tempfile.TemporaryFile = refuse  # Numba's test of a folder. To root, every real one is writable.
"""


@pytest.fixture
def copy(tmp_path):
    ignore = shutil.ignore_patterns("*.nbi", "*.nbc")
    shutil.copytree(Path(para.__file__).parent, tmp_path / "para", ignore=ignore)
    (tmp_path / "para/kernels/helper.py").write_text(HELPER.format(9))
    (tmp_path / "para/kernels/tiny.py").write_text(KERNEL)
    return tmp_path


def ask(copy, prelude=""):
    """The kernel's answer, and whether it came from the cache."""
    source = "from para.kernels.tiny import answer\nprint(answer(), len(answer.stats.cache_hits))"
    run = subprocess.run(
        [sys.executable, "-B", "-c", f"{prelude}\n{source}"],
        env={**os.environ, "NUMBA_CACHE_DIR": str(copy / "cache")},
        cwd=copy,
        capture_output=True,
        text=True,
    )
    assert not run.stderr
    return tuple(map(int, run.stdout.split()))


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_an_edit_to_a_helper_is_noticed_even_on_a_full_disk(copy):
    assert ask(copy) == (9, 0)
    (copy / "para/kernels/helper.py").write_text(HELPER.format(5))
    assert [ask(copy, FULL_DISK), ask(copy)] == [(5, 0), (5, 0)]


def test_a_damaged_cache_heals(copy):
    ask(copy)
    for pattern, content in (("*.nbi", b""), ("*.nbc", b"\x80\x04rubbish")):
        (file,) = (copy / "cache").rglob(pattern)
        file.write_bytes(content)
        assert ask(copy) == (9, 0)
    assert ask(copy) == (9, 1)


def test_no_folder_is_writable(copy):
    assert ask(copy, NO_FOLDER) == (9, 0)
    assert not list(copy.rglob("*.nbi"))


def test_with_the_compiler_off_python_answers(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    source = """
        import para
        grid = para.Grid.from_obstacles([[0, 0, 0]])
        result = para.plan(grid, (0, 0), (2, 0))
        print(result.cost, result.stats.backend, para.distances(grid, (0, 0))[2, 0])
    """
    assert run_script(tmp_path, source).stdout == "2.0 inline 2.0\n"
