"""The examples in the README, the docs and the notebooks all run, and the links lead somewhere."""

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
OTHER_PAGES = [ROOT / "CONTRIBUTING.md", ROOT / "experiments" / "results" / "README.md"]
PROGRESS = re.compile(r"|(starting|.*lower bound.*) \[[\d:]+\] *")
TUTORIAL = ROOT / "notebooks" / "tutorial.ipynb"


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
    complaints = [line for line in done.stderr.splitlines() if not PROGRESS.fullmatch(line)]
    assert (done.returncode, complaints) == (0, [])


def commands():
    for page in PAGES:
        for block in blocks(page, "sh"):
            yield from re.findall(r"^para (?:plan|scen) .*", block.replace("\\\n", ""), re.M)


@pytest.mark.parametrize("command", list(commands()))
def test_commands(command, checkout):
    assert main(shlex.split(command, comments=True)[1:]) == 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *OTHER_PAGES, TUTORIAL], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_tutorial_is_stored_with_its_outputs():
    cells = [c for c in nbformat.read(TUTORIAL, as_version=4).cells if c.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        pictures = [out for out in cell.outputs if "image/png" in out.get("data", {})]
        assert len(pictures) == cell.source.count("plt.show()")
        assert cell.outputs or "print(" not in cell.source
        for output in cell.outputs:
            assert output.output_type != "error" and output.get("name") != "stderr"
            text = output.get("text") or output.data["text/plain"]
            assert not re.search(r"/\w+/|\w:\\", text), "a path of the machine that ran it"
    assert TUTORIAL.stat().st_size < 300_000


@pytest.mark.parametrize("name", ["tutorial", "results"])
def test_notebooks(name):
    folder = ROOT / "notebooks"
    notebook = nbformat.read(folder / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=30, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
