"""Where a package lies says neither whether it is a library, nor whether workers can import it."""

import copyreg
import importlib
import sys

import numpy as np
import pytest

import para
from para.workers import codec
from para.workers.pickling import modules
from para.world.libraries import is_library


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Import `overlaid.part` from a folder that also holds the given files."""

    def install(files, folder="overlay"):
        source = "def successors(n): return [(n + 1, 1)]"
        for name, text in {"overlaid/__init__.py": "", "overlaid/part.py": source, **files}.items():
            file = tmp_path / folder / name
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text)
        monkeypatch.syspath_prepend(tmp_path / folder)
        return importlib.import_module("overlaid.part")

    yield install
    for name in ("overlaid", "overlaid.part"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("folder", ["overlay", "site-packages"])
@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"Overlaid-1.0.dist-info/METADATA": ""}, True),
        ({"other-1.0.dist-info/RECORD": "overlaid/part.py,,\n"}, True),
        ({"other-1.0-py3.10.egg-info/top_level.txt": "overlaid\n"}, True),
        ({"other-1.0.dist-info/RECORD": "other/overlaid.py,,\n"}, False),
        ({"overlaid.egg-info/top_level.txt": "overlaid\n"}, False),  # An editable install.
        ({}, False),
    ],
)
def test_a_library_is_what_a_distribution_installed(install, files, expected, folder):
    part = install(files, folder)
    assert is_library("overlaid") == is_library("overlaid.part") == expected
    assert not modules.module_travels_by_value(part)


def test_python_and_para_are_libraries_and_the_script_is_not():
    assert all(map(is_library, ["sys", "os.path", "math", "collections.abc", "para.nx", "numpy"]))
    assert not any(map(is_library, ["__main__", __name__, "never_imported", "", None]))


def test_a_library_that_left_the_path_travels_by_value(install):
    part = install({"overlaid-1.0.dist-info/METADATA": ""})
    assert not modules.module_travels_by_value(part)
    del sys.path[0]
    assert modules.module_travels_by_value(part)


def test_a_module_is_looked_for_once(install, monkeypatch):
    part, asked, find = install({}), [], modules._find_spec
    monkeypatch.setattr(modules, "_find_spec", lambda *args: asked.append(args[0]) or find(*args))
    assert not any(modules.module_travels_by_value(part) for _ in range(3))
    assert asked == ["overlaid", "overlaid.part"]


def test_workers_start_though_no_library_is_recognised(monkeypatch):
    for module in (codec, modules):
        monkeypatch.setattr(module, "is_library", lambda name: False)
    assert np.ufunc in copyreg.dispatch_table
    domain = para.Domain(lambda n: [(n + 1, int(np.add(n, 1)))])
    assert para.plan(domain, 0, 3, workers=2).cost == 6
