"""`para scen`: a Moving AI scenario file, checked against its optimal lengths."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from time import perf_counter
from typing import Any

import click

import para
from para.cli import output
from para.cli.arguments import search_options
from para.cli.plan import make_planner
from para.domain import endpoints
from para.errors import counted
from para.formats.movingai import Scenario, read_scenarios
from para.formats.text import Source, find_beside

_ROUNDING = 0.01  # The files round their lengths.
_VERDICTS = ("ok", "wrong", "unfinished", "invalid")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--map",
    "map_file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The map, if it is not beside the scenarios.",
)
@click.option("--every", type=click.IntRange(1), default=1, metavar="K", help="Run each Kth row.")
@search_options
def scen(
    file: Path,
    map_file: Path | None,
    every: int,
    epsilon: tuple[float, ...],
    algorithm: str,
    workers: int | str,
    delay: float | None,
    time_limit: float | None,
    as_json: bool,
) -> int:
    """Run the Moving AI scenarios in FILE, and check each cost.

    A cost must match the row's optimal length, within 0.01 and the proven bound. Rows that start
    or end on an obstacle are reported as invalid and skipped. The exit status is 1 if any other
    row is wrong or unfinished.
    """
    source = Source(file)
    scenarios = read_scenarios(source)[::every]
    total = counted(len(scenarios), "row")
    began = perf_counter()
    records, interrupted = [], False
    try:
        with output.status_line(f"0 of {total}") as show:
            for grid, rows in _by_map(source, scenarios, map_file):
                with make_planner(grid, algorithm, workers, delay) as planner:
                    for row in rows:
                        record = _run(planner, grid, row, epsilon=epsilon, time_limit=time_limit)
                        records.append(record)
                        if record["verdict"] != "ok" and not as_json:
                            output.say(
                                f"{file}:{row.line}: " + "{verdict}: {detail}".format(**record)
                            )
                        show(f"{len(records):,} of {total}")
    except KeyboardInterrupt:
        interrupted = True
    tally = Counter(record["verdict"] for record in records)
    seconds = perf_counter() - began
    if as_json:
        counts = {verdict: tally[verdict] for verdict in _VERDICTS}
        output.print_json(
            {**counts, "seconds": seconds, "interrupted": interrupted, "rows": records}
        )
    else:
        summary = ", ".join(f"{tally[verdict]:,} {verdict}" for verdict in _VERDICTS)
        done = f"interrupted after {len(records):,} of {total}" if interrupted else total
        output.say(f"{done} in {seconds:.2f} s: {summary}")
    if interrupted:
        return output.INTERRUPTED
    return output.NO_PATH if tally["wrong"] or tally["unfinished"] else 0


def _by_map(
    source: Source, scenarios: list[Scenario], map_file: Path | None
) -> Iterator[tuple[para.Grid, list[Scenario]]]:
    for name, group in groupby(scenarios, lambda row: row.map_name):
        rows = list(group)
        path = map_file or find_beside(source.path, name)
        if path is None:
            raise source.error(rows[0].line, f"no map {name!r} beside this file; give it by --map")
        grid = para.load(path)
        if not isinstance(grid, para.Grid):
            raise source.error(rows[0].line, f"{path} is not a grid map")
        for row in rows:
            if sorted(row.size) != sorted((grid.width, grid.height)):  # Some files swap the two.
                raise source.error(
                    row.line,
                    f"the row is for a {row.size[0]} x {row.size[1]} map, "
                    f"but {path} is {grid.width} x {grid.height}",
                )
        yield grid, rows


def _run(planner: para.Planner, grid: para.Grid, row: Scenario, **options: Any) -> dict[str, Any]:
    record = {"line": row.line, "start": row.start, "goal": row.goal, "optimal": row.length}
    try:
        endpoints(grid, row.start, row.goal)
    except ValueError as error:
        return {**record, "cost": None, "bound": None, "verdict": "invalid", "detail": str(error)}
    result = planner.plan(row.start, row.goal, **options)
    if result:
        within = row.length - _ROUNDING <= result.cost <= result.bound * (row.length + _ROUNDING)
        verdict = "ok" if within else "wrong"
    else:
        verdict = "wrong" if result.status is para.Status.NO_PATH else "unfinished"
    return {
        **record,
        "cost": output.finite(result.cost),
        "bound": output.finite(result.bound),
        "verdict": verdict,
        "detail": f"{output.outcome_text(result)}; the file says {row.length}",
    }
