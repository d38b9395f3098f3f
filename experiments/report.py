"""Writes saved results into the docs, so that no figure is copied by hand."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from experiments import store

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


def fill_tables(text: str, folder: Path) -> str:
    return _TABLE.sub(lambda found: found[1] + table(folder, found[2]) + found[3], text)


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
