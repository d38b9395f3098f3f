"""The examples in the README, the docs and the notebooks all run."""

import re
import shlex
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from para.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


# The examples on the clusters page run with the tests of Ray and Dask.
RUNNABLE = [page for page in PAGES if blocks(page, "python") and page.stem != "clusters"]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A scratch folder in which the paths that the docs use exist."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda p: p.name)
def test_python_examples(page, checkout):
    (checkout / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    done = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True, timeout=55)
    assert (done.returncode, done.stderr) == (0, "")


def commands():
    for page in PAGES:
        for block in blocks(page, "sh"):
            yield from re.findall(r"^para (?:plan|scen) .*", block.replace("\\\n", ""), re.M)


@pytest.mark.parametrize("command", list(commands()))
def test_commands(command, checkout):
    assert main(shlex.split(command, comments=True)[1:]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", ["tutorial", "results"])
def test_notebooks(name):
    folder = ROOT / "notebooks"
    notebook = nbformat.read(folder / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=30, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
