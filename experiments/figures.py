"""One picture for each question, drawn from saved results. Bands span the least to the most."""

from __future__ import annotations

from collections.abc import Callable
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from experiments import store

Results = Callable[[str], pd.DataFrame]
_MARKERS = "os^xv+"  # Hollow and different, since many lines coincide.


def _panels(count: int, rows: int = 1) -> tuple[Figure, Any]:
    columns = -(-count // rows)
    figure = Figure(figsize=(max(6, 4.2 * columns), 3.6 * rows), dpi=90, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).flat[:count]


def _lines(ax: Axes, rows: pd.DataFrame, x: str, y: str, by: list[str], **labels: Any) -> None:
    for marker, (key, group) in zip(cycle(_MARKERS), rows.groupby(by, sort=False)):
        spread = group.groupby(x)[y].agg(["median", "min", "max"])
        label = ", ".join(map(str, key))
        (line,) = ax.plot(spread["median"], marker=marker, mfc="none", lw=1.2, label=label)
        ax.fill_between(
            spread.index, spread["min"], spread["max"], color=line.get_color(), alpha=0.15
        )
    _finish(ax, **{"xlabel": x, **labels})
    ax.legend(fontsize=8)
    if labels.get("xscale") == "log":
        ax.set_xticks(rows[x].unique())


def _finish(ax: Axes, **labels: Any) -> None:
    ax.set(**labels)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.25)


def _by_map(rows: pd.DataFrame, title: str, lines: int = 1) -> tuple[Figure, Any]:
    """A figure, and for each map a panel with its rows."""
    groups = list(rows.groupby("map", sort=False))
    figure, axes = _panels(len(groups), min(lines, len(groups)))
    figure.suptitle(title)
    for ax, (name, _) in zip(axes, groups, strict=True):
        ax.set_title(name)
    return figure, [(ax, group) for ax, (_, group) in zip(axes, groups, strict=True)]


def workers(results: Results) -> Figure:
    figure, panels = _by_map(results("workers"), "Waiting 2 ms (simulated), ε = 1")
    for ax, rows in panels:
        ax.axhline(rows.limit.iloc[0], color="black", linestyle=":", label="limit")
        labels = {"xscale": "log", "ylabel": "speed-up", "ylim": (0, None)}
        _lines(ax, rows, "workers", "speed_up", ["algorithm"], **labels)
    return figure


def delays(results: Results) -> Figure:
    every = results("delays")
    every["crew"] = every.workers.astype(str) + " × " + every.backend
    every["ms"] = every.delay * 1e3
    figure, panels = _by_map(every, "runahead, ε = 1; only computing uses real cores")
    labels = {"xscale": "log", "yscale": "log", "xlabel": "delay asked for (ms)"}
    for ax, rows in panels:
        ax.axhline(1, color="black", linewidth=0.8)
        _lines(ax, rows, "ms", "speed_up", ["work", "crew"], ylabel="speed-up", **labels)
    return figure


def scaling(results: Results) -> Figure:
    by_epsilon = list(results("scaling").groupby("epsilon"))
    figure, axes = _panels(len(by_epsilon))
    for ax, (epsilon, rows) in zip(axes, by_epsilon, strict=True):
        labels = {"xscale": "log", "yscale": "log", "ylabel": "speed-up in virtual time"}
        _lines(ax, rows, "workers", "speed_up", ["algorithm"], title=f"ε = {epsilon:g}", **labels)
    return figure


def rules(results: Results) -> Figure:
    figure, (calls, wall) = _panels(2)
    rows = results("scaling").query("algorithm in ('wpase', 'epase') and workers > 1").copy()
    rows["calls"] = rows.pairwise_calls / rows.expansions
    rows["bound"] = rows.epsilon.map("ε = {:g}".format)
    labels = {"xscale": "log", "ylabel": "pairwise calls per expansion", "title": "Virtual time"}
    _lines(calls, rows, "workers", "calls", ["algorithm", "bound"], **labels)
    labels = {"xlabel": "ε", "ylabel": "seconds", "title": "Waiting 1 ms (simulated), 32 workers"}
    _lines(wall, results("rules"), "epsilon", "seconds", ["algorithm"], ylim=(0, None), **labels)
    return figure


def weights(results: Results) -> Figure:
    figure, axes = _panels(2)
    rows = results("weights")
    rows["floor"] = rows.c_l.map("c_l = {:g}".format)
    for ax, y in zip(axes, ("ticks", "expansions"), strict=True):
        labels = {
            "yscale": "log",
            "xlabel": "w",
            "ylabel": y,
            "title": "ε = 1.5, 128 virtual workers",
        }
        _lines(ax, rows, "weight", y, ["algorithm", "floor"], **labels)
    return figure


def anytime(results: Results) -> Figure:
    first_runs = results("anytime").query("repeat == 0")
    figure, panels = _by_map(first_runs, "Waiting 2 ms (simulated); PARA* has 32 workers", 2)
    for ax, rows in panels:
        for colour, (planner, run) in zip(("C0", "C1"), rows.groupby("planner"), strict=True):
            style = {"color": colour, "where": "post"}
            ax.step(run.seconds, run.cost_ratio, "o-", ms=3, label=f"{planner} cost", **style)
            ax.step(run.seconds, run.bound, ":", label=f"{planner} bound", **style)
        _finish(ax, xscale="log", xlabel="seconds", ylabel="× optimum")
    # Inside a panel it would cover the lines.
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def depth(results: Results) -> Figure:
    figure, axes = _panels(2)
    rows = results("depth")
    rows["bound"] = rows.epsilon.map("ε = {:g}".format)
    for ax, term in zip(axes, ("first", "second"), strict=True):
        rows["share"] = rows.ticks / rows[f"{term}_term"]
        labels = {
            "xlabel": "w",
            "ylabel": f"depth / {term} term",
            "title": f"Theorem 2, {term} term",
        }
        _lines(ax, rows, "weight", "share", ["bound"], ylim=(0, None), **labels)
    return figure


def arms(results: Results) -> Figure:
    curves = results("arms").dropna(subset="planner")
    colours = {name: f"C{i}" for i, name in enumerate(curves.planner.unique())}
    selections = list(curves.groupby("selection", sort=False))
    compared = [each for each in selections if each[1].planner.nunique() > 1] or selections
    figure, axes = _panels(2 * len(compared), 2)
    for solved, length, (title, rows) in zip(axes, axes[len(compared) :], compared, strict=False):
        for planner, curve in rows.groupby("planner", sort=False):
            solved.plot(curve.calls, curve.solved, color=colours[planner], label=planner)
            length.plot(curve.calls, curve.length, color=colours[planner])
        calls = {"xscale": "log", "xlim": (rows.calls.min(), rows.calls.max())}
        _finish(solved, title=title, ylabel="solved (%)", ylim=(0, 102), **calls)
        _finish(length, xlabel="calls of the checker", ylabel="median length", **calls)
        for ax in (solved, length):
            ax.xaxis.set_major_locator(LogLocator())
    lines = {line.get_label(): line for ax in axes[: len(compared)] for line in ax.lines}
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=len(lines))
    return figure


FIGURES = {f.__name__: f for f in (workers, delays, scaling, rules, weights, anytime, depth, arms)}


def draw(name: str, folder: Path) -> Figure:
    return FIGURES[name](lambda experiment: store.load(folder, experiment)[0])
