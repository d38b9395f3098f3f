import json
import subprocess
import sys

import pytest

from experiments import isolation, report, store
from experiments.__main__ import EXPERIMENTS, RESULTS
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


def test_the_docs_show_the_saved_results():
    page = (ROOT / "docs" / "performance.md").read_text("utf-8")
    assert "<!-- results: parallel -->" in page
    assert report.fill_tables(page, RESULTS) == page


def test_results_of_an_unknown_version_are_refused(tmp_path):
    (tmp_path / "later.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(ValueError, match="version 99"):
        store.load(tmp_path, "later")
