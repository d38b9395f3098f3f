"""Writes saved results into the docs, so that no figure is copied by hand."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from experiments import store
from experiments.harness import ROOT
from experiments.headlines import HEADLINES

PAGES = ROOT / "docs" / "performance.md", ROOT / "experiments" / "results" / "README.md"
_TABLE = re.compile(r"(<!-- results: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(folder: Path, name: str, *, targets: bool = False) -> str:
    """A headline experiment as Markdown. `targets` are for the console, and not for the docs."""
    rows, about = store.load(folder, name)
    columns = ["Figure", "Median", "Range", *["Target"] * targets]
    lines = [f"| {' | '.join(columns)} |", "|---" * len(columns) + "|"]
    for label, group in rows.groupby("figure", sort=False):
        cells = [label, *_cells(group)][: len(columns)]
        lines.append(f"| {' | '.join(cells)} |")
    stolen = about["hardware"]["share_of_time_stolen_by_host"]
    noise = (
        f" The host withheld {stolen:.0%} of the CPU time asked for."
        if (stolen or 0) >= 0.01
        else ""
    )
    return "\n".join(lines) + f"\n\n`python -m experiments {name}`.{noise}\n"


def headlines(folder: Path) -> str:
    lines = ["| Work | Against | Result | Experiment |", "|---|---|---|---|"]
    for work, peer, sense, name, label in HEADLINES:
        rows = store.load(folder, name)[0]
        median = _cells(rows[rows.figure.str.contains(label, na=False)])[0]
        lines.append(f"| {work} | {peer} | {median} {sense} | `{name}` |")
    return "\n".join(lines) + "\n"


def fill_tables(text: str, folder: Path) -> str:
    def filled(found: re.Match[str]) -> str:
        name = found[2]
        rows = headlines(folder) if name == "headlines" else table(folder, name)
        return found[1] + rows + found[3]

    return _TABLE.sub(filled, text)


def _cells(group: pd.DataFrame) -> tuple[str, str, str]:
    values = group.value
    unit, target = ("" if pd.isna(text) else text for text in group[["unit", "target"]].iloc[0])
    median = values.median()
    spread = f"{_number(values.min())}–{_number(values.max())}" if len(values) > 1 else ""
    if target:
        sign, goal = target.split()
        met = median >= float(goal) if sign == ">=" else median <= float(goal)
        target = f"{'≥' if sign == '>=' else '≤'} {goal}{unit}: {'met' if met else '**missed**'}"
    return f"{_number(median)}{unit}", spread, target


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
