"""One picture for each question, drawn from saved results. Bands span the least to the most."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments import store

Results = Callable[[str], pd.DataFrame]


def _panels(count: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(max(6, 4.2 * count), 3.8), dpi=90, layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def _lines(ax: Axes, rows: pd.DataFrame, x: str, y: str, by: list[str], **labels: Any) -> None:
    for key, group in rows.groupby(by, sort=False):
        spread = group.groupby(x)[y].agg(["median", "min", "max"])
        label = ", ".join(map(str, key))
        (line,) = ax.plot(spread.index, spread["median"], "o-", ms=3, label=label)
        ax.fill_between(
            spread.index, spread["min"], spread["max"], color=line.get_color(), alpha=0.15
        )
    ax.set(**{"xlabel": x, **labels})
    ax.grid(alpha=0.25)
    ax.legend(fontsize=8)


def workers(results: Results) -> Figure:
    figure, (ax,) = _panels(1)
    title = "Waiting 2 ms (simulated), ε = 1, short queries"
    rows = results("workers")
    _lines(
        ax,
        rows,
        "workers",
        "speed_up",
        ["map", "algorithm"],
        xscale="log",
        ylabel="speed-up",
        title=title,
    )
    return figure


def delays(results: Results) -> Figure:
    figure, (ax,) = _panels(1)
    rows = results("delays")
    rows["crew"] = rows.workers.astype(str) + " × " + rows.backend
    scales = {
        "xscale": "log",
        "yscale": "log",
        "xlabel": "delay asked for (s)",
        "ylabel": "speed-up",
    }
    _lines(ax, rows, "delay", "speed_up", ["work", "crew"], title="`runahead`, ε = 1", **scales)
    ax.axhline(1, color="black", linewidth=0.8)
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
    by_map = list(results("anytime").query("repeat == 0").groupby("map", sort=False))
    figure, axes = _panels(len(by_map))
    for ax, (name, rows) in zip(axes, by_map, strict=True):
        for colour, (planner, run) in zip(("C0", "C1"), rows.groupby("planner"), strict=True):
            ax.step(
                run.seconds,
                run.cost_ratio,
                "o-",
                ms=3,
                color=colour,
                where="post",
                label=f"{planner} cost",
            )
            ax.step(
                run.seconds, run.bound, ":", color=colour, where="post", label=f"{planner} bound"
            )
        ax.set(
            title=name, xscale="log", xlabel="seconds (waiting 2 ms, simulated)", ylabel="× optimum"
        )
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        ax.legend(fontsize=8)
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


FIGURES = {f.__name__: f for f in (workers, delays, scaling, rules, weights, anytime, depth)}


def draw(name: str, folder: Path) -> Figure:
    return FIGURES[name](lambda experiment: store.load(folder, experiment)[0])
