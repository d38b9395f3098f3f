"""Runs experiments, saves their results, and redraws the docs from them."""

from __future__ import annotations

import contextlib
import time
from pathlib import Path

import click

from experiments import (
    against,
    answers,
    cluster,
    compiled,
    figures,
    growth,
    lazy,
    models,
    paid,
    parallel,
    prediction,
    replay,
    report,
    robots,
    serial,
    soak,
    store,
    sweeps,
    virtual,
)
from experiments.arms import counts, timing
from experiments.cases import CASES
from experiments.harness import DATA, ROOT, Setup

RESULTS = ROOT / "experiments" / "results"
EXPERIMENTS = {
    "parallel": parallel.run,
    "nav2d": lazy.nav2d,
    "lazy": lazy.run,
    "lazy_growth": lazy.growth,
    "models": models.run,
    "answers": answers.run,
    "serial": serial.run,
    "growth": growth.run,
    "soak": soak.run,
    "maps": compiled.maps,
    "weighted": compiled.weighted,
    "roads": compiled.roads,
    "open_lists": compiled.open_lists,
    "robots": robots.run,
    "arms": counts.run,
    "arms_time": timing.run,
    "paid": paid.run,
    "replay": replay.run,
    "ray": cluster.ray,
    "coordinator": cluster.coordinator,
    "workers": sweeps.workers,
    "delays": sweeps.delays,
    "rules": sweeps.rules,
    "anytime": sweeps.anytime,
    "prediction": prediction.run,
    "scaling": virtual.scaling,
    "weights": virtual.weights,
    "depth": virtual.depth,
}


@click.command(epilog=f"Experiments: {', '.join(EXPERIMENTS)}.\n\nCases: {', '.join(CASES)}.")
@click.argument("names", nargs=-1)
@click.option("--quick", is_flag=True, help="Only check that everything runs. Needs no data.")
@click.option("--seed", default=1, show_default=True)
@click.option(
    "--out", type=click.Path(path_type=Path), help="Write here, and leave the docs alone."
)
@click.option(
    "--against",
    "commit",
    metavar="COMMIT",
    help="Time the named cases, or all but ray, in turns with this commit. Saves nothing.",
)
@click.option(
    "--repeats", type=click.IntRange(1), help="With --against: pairs of samples for each case."
)
def main(
    names: tuple[str, ...],
    quick: bool,
    seed: int,
    out: Path | None,
    commit: str | None,
    repeats: int | None,
) -> None:
    """Run the named experiments, or all. "report" only redraws. Run nothing else meanwhile."""
    known = [*EXPERIMENTS, "report"] if commit is None else list(CASES)
    if unknown := [name for name in names if name not in known]:
        raise click.UsageError(f"{unknown[0]!r} is not one of {', '.join(known)}")
    if commit is None and repeats:
        raise click.UsageError("--repeats needs --against")
    if commit is not None and (out or seed != 1):
        raise click.UsageError("--against takes neither --out nor --seed")
    chosen = [name for name in names or known if name != "report"]
    if chosen and not quick and not DATA.is_dir():
        raise click.UsageError("set PARA_DATA to the folder of benchmark data, or use --quick")
    if commit is None:
        _run(chosen, Setup(quick, seed), out)
    else:
        for line in against.compare(commit, names, quick, repeats):
            click.echo(line)


def _run(chosen: list[str], setup: Setup, out: Path | None) -> None:
    if setup.quick and out is None:
        out = ROOT / "build" / "experiments"
    results = out or RESULTS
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
            click.echo(report.table(results, name, targets=True))

    pictures = out or ROOT / "docs" / "figures"
    pictures.mkdir(exist_ok=True)
    for name in figures.FIGURES:
        with contextlib.suppress(FileNotFoundError):  # That experiment has not been run.
            figures.draw(name, results).savefig(pictures / f"{name}.png")
    if out is None:
        for page in report.PAGES:
            page.write_text(report.fill_tables(page.read_text("utf-8"), results), "utf-8")


if __name__ == "__main__":
    main()
