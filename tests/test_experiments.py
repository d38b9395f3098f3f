import json
import re
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from experiments import against, isolation, report, store
from experiments.__main__ import EXPERIMENTS, RESULTS, main
from experiments.cases import CASES
from experiments.figures import FIGURES
from tests.support import ROOT


@pytest.mark.timeout(300)
def test_quick_mode_runs_everything_and_the_soak_is_clean(tmp_path):
    command = [sys.executable, "-m", "experiments", "--quick", "--out", str(tmp_path)]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    for name in set(EXPERIMENTS) - (set() if isolation.unshare() else {"ray"}):
        rows, about = store.load(tmp_path, name)
        assert len(rows)
        assert about["seed"] == 1
        assert about["hardware"]["cores"]
    assert {picture.stem for picture in tmp_path.glob("*.png")} == set(FIGURES)

    soak = store.load(tmp_path, "soak")[0].set_index("figure")
    assert soak.value["soak: workers lost"] > 0
    assert list(soak[soak.target == "<= 0"].value) == [0, 0, 0, 0]


@pytest.mark.parametrize("file", report.PAGES, ids=lambda file: file.name)
def test_the_docs_show_the_saved_results(file):
    page = file.read_text("utf-8")
    assert "<!-- results: " in page
    assert report.fill_tables(page, RESULTS) == page


def test_results_of_an_unknown_version_are_refused(tmp_path):
    (tmp_path / "later.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(ValueError, match="version 99"):
        store.load(tmp_path, "later")


def test_targets_show_on_the_console_and_not_in_the_manual():
    assert "| ≥ 7×: " in report.table(RESULTS, "parallel", targets=True)
    verdict = re.compile(r"\|\s*Targets?\s*\||: \**(met|missed)\b|\b(its|their|the) targets\b")
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        assert not verdict.search(page.read_text("utf-8")), page.name


needs_git = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not in a git checkout")


@needs_git
def test_a_quick_comparison_with_the_last_commit():
    # No kernels here: a fresh export would have to compile them.
    names = ["wait1-edge", "callables", "lazy-readme-wait1"]
    done = CliRunner().invoke(main, ["--quick", "--against", "HEAD", "--repeats", "3", *names])
    assert done.exit_code == 0, done.output
    rows = [line.strip("| ").split(" | ") for line in done.output.splitlines()[2:]]
    assert [row[0] for row in rows] == [
        "wait1-edge: wall time",
        "wait1-edge: coordinator CPU per evaluation",
        "callables: time per query",
        "lazy-readme-wait1: checks",
        "lazy-readme-wait1: wall time",
    ]
    assert re.fullmatch(r"[\d,]+( \(.+\))?", rows[3][1])
    assert all(float(row[3]) > 0 and row[5] == "3" for row in rows)


@pytest.mark.parametrize("name", [name for name in CASES if name != "ray"])
def test_each_case_gives_a_validated_sample(name):
    samples = CASES[name].samples(None)
    assert min(next(samples).values()) > 0
    samples.close()


def test_a_side_that_imports_another_para_fails(tmp_path, capfd):
    (tmp_path / "para").mkdir()  # Empty, so the import finds the working tree's.
    side = against.Side("nowhere", tmp_path, quick=True, isolated=False)
    side.ask("callables")
    with pytest.raises(click.ClickException, match="nowhere"):
        side.answer()
    side.close()
    assert "AssertionError: imported" in capfd.readouterr().err


def test_sides_alternate_and_their_samples_are_paired():
    answered = []

    class Scripted:
        def __init__(self, name, times):
            self.name, self.times = name, iter(times)

        def ask(self, case):
            pass

        def answer(self):
            answered.append(self.name)
            return next(self.times)

    before, now = against.take_turns(
        [Scripted("a", [99.0, 1.0, 2.0, 4.0]), Scripted("b", [99.0, 3.0, 1.0, 5.0])], "case", 3
    )
    assert "".join(answered) == "ab" + "ab" + "ba" + "ab"
    assert against.summary(before, now) == [
        "2,000.00 ms",
        "3,000.00 ms",
        "1.250",
        "0.500–3.000",
        "3",
    ]


def test_counts_are_shown_as_counts_with_their_range_if_they_vary():
    assert against.summary([1600, 1600], [400, 1201]) == [
        "1,600",
        "800.5 (400–1,201)",
        "0.500",
        "0.250–0.751",
        "2",
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        pytest.param("--against no-such-commit", "cannot export", marks=needs_git),
        ("--against HEAD soak", "'soak' is not one of"),
        ("callables", "'callables' is not one of"),
        ("--repeats 3", "needs --against"),
    ],
)
def test_wrong_arguments_are_refused(arguments, cause):
    done = CliRunner().invoke(main, ["--quick", *arguments.split()])
    assert done.exit_code == 2
    assert cause in done.output


def test_the_readme_repeats_the_saved_comparison_with_ompl():
    rows = store.load(RESULTS, "arms")[0]
    medians = rows.groupby("figure").value.median()
    readme = (ROOT / "README.md").read_text("utf-8").replace("**", "")
    for planner in ("para", "OMPL at range 0.5"):
        name = f"Panda, 70 problems, {planner}"
        assert f"| {medians[f'{name}: calls']:,.0f} | {medians[f'{name}: length']:.2f} |" in readme
