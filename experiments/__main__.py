"""Runs experiments, saves their results, and redraws the docs from them."""

from __future__ import annotations

import contextlib
import time
from pathlib import Path

import click

from experiments import (
    cluster,
    compiled,
    figures,
    parallel,
    report,
    robots,
    serial,
    soak,
    store,
    sweeps,
    virtual,
)
from experiments.harness import DATA, ROOT, Setup

RESULTS = ROOT / "experiments" / "results"
EXPERIMENTS = {
    "parallel": parallel.run,
    "serial": serial.run,
    "soak": soak.run,
    "maps": compiled.maps,
    "roads": compiled.roads,
    "open_lists": compiled.open_lists,
    "robots": robots.run,
    "ray": cluster.ray,
    "coordinator": cluster.coordinator,
    "workers": sweeps.workers,
    "delays": sweeps.delays,
    "rules": sweeps.rules,
    "anytime": sweeps.anytime,
    "scaling": virtual.scaling,
    "weights": virtual.weights,
    "depth": virtual.depth,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice([*EXPERIMENTS, "report"]))
@click.option("--quick", is_flag=True, help="Only check that everything runs. Needs no data.")
@click.option("--seed", default=1, show_default=True)
@click.option(
    "--out", type=click.Path(path_type=Path), help="Write here, and leave the docs alone."
)
def main(names: tuple[str, ...], quick: bool, seed: int, out: Path | None) -> None:
    """Run the named experiments, or all. "report" only redraws. Run nothing else meanwhile."""
    chosen = [name for name in names or EXPERIMENTS if name != "report"]
    if chosen and not quick and not DATA.is_dir():
        raise click.UsageError("set PARA_DATA to the folder of benchmark data, or use --quick")
    if quick and out is None:
        out = ROOT / "build" / "experiments"
    results, setup = out or RESULTS, Setup(quick, seed)
    for name in chosen:
        began, (stolen_before, asked_before) = time.perf_counter(), store.cpu_ticks()
        rows = list(EXPERIMENTS[name](setup))
        if not rows:
            continue
        stolen, asked = store.cpu_ticks()
        share = (stolen - stolen_before) / (asked - asked_before) if asked > asked_before else None
        store.save(results, name, rows, setup, share and round(share, 3))
        click.echo(f"{name}: {len(rows)} rows in {time.perf_counter() - began:.0f} s")
        if "figure" in rows[0]:
            click.echo(report.table(results, name))

    pictures = out or ROOT / "docs" / "figures"
    pictures.mkdir(exist_ok=True)
    for name in figures.FIGURES:
        with contextlib.suppress(FileNotFoundError):  # That experiment has not been run.
            figures.draw(name, results).savefig(pictures / f"{name}.png")
    if out is None:
        page = ROOT / "docs" / "performance.md"
        page.write_text(report.fill_tables(page.read_text("utf-8"), results), "utf-8")


if __name__ == "__main__":
    main()
