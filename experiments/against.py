"""Times the working tree against an earlier commit, in turns, so that drift affects both alike."""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import click

from experiments import isolation
from experiments.cases import CASES
from experiments.cases.common import Sample
from experiments.harness import DATA, ROOT


class Side:
    """A process that runs the cases with the `para` in one folder."""

    def __init__(self, label: str, home: Path, quick: bool, isolated: bool) -> None:
        data = [] if quick else [str(DATA.resolve())]
        command = [sys.executable, "-m", "experiments.cases", str(home), *data]
        path = os.pathsep.join([str(home), str(ROOT)])
        self._label = label
        self._process = subprocess.Popen(
            isolation.isolated(*command) if isolated else command,
            cwd=home,
            env={**os.environ, "PYTHONPATH": path, "PYTHONHASHSEED": "0"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, case: str) -> None:
        with contextlib.suppress(BrokenPipeError):  # `answer` reports it.
            print(case, file=self._process.stdin, flush=True)

    def answer(self) -> Sample:
        if line := self._process.stdout.readline():
            return json.loads(line)
        raise click.ClickException(f"the case failed on {self._label}; its error is above")

    def close(self) -> None:
        try:
            self._process.communicate(timeout=30)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def compare(commit: str, names: Sequence[str], quick: bool, repeats: int | None) -> Iterator[str]:
    """The lines of a Markdown table, each as soon as it is measured."""
    chosen = [name for name in CASES if (name in names if names else name != "ray")]
    if (isolated := "ray" in chosen) and isolation.unshare() is None:
        raise click.UsageError("Ray needs a network namespace, which cannot be made here")
    with contextlib.ExitStack() as stack:
        earlier = Path(stack.enter_context(TemporaryDirectory()))
        _export(commit, earlier)
        sides = [
            stack.enter_context(contextlib.closing(Side(label, home, quick, isolated)))
            for label, home in ((commit, earlier), ("the working tree", ROOT))
        ]
        yield f"| Figure | {commit} | Now | Now over {commit} | Range | Pairs |"
        yield "|---|---|---|---|---|---|"
        for name in chosen:
            before, now = take_turns(sides, name, repeats or (2 if quick else CASES[name].pairs))
            for figure in before[0]:
                cells = summary([s[figure] for s in before], [s[figure] for s in now])
                yield f"| {name}: {figure} | {' | '.join(cells)} |"


def take_turns(sides: Sequence[Side], case: str, pairs: int) -> tuple[list[Sample], list[Sample]]:
    # The first sample includes the set-up and is dropped, so the sides may overlap. Two Rays may
    # not: as they start, both would write the same per-user files.
    for together in [[side] for side in sides] if case == "ray" else [sides]:
        for side in together:
            side.ask(case)
        for side in together:
            side.answer()
    samples: tuple[list[Sample], list[Sample]] = ([], [])
    for pair in range(pairs):
        for turn in (1, 0) if pair % 2 else (0, 1):
            sides[turn].ask(case)
            samples[turn].append(sides[turn].answer())
    return samples


def summary(before: Sequence[float], now: Sequence[float]) -> list[str]:
    ratios = [new / old for old, new in zip(before, now, strict=True)]
    medians = [_typical(before), _typical(now), f"{median(ratios):.3f}"]
    return [*medians, f"{min(ratios):.3f}–{max(ratios):.3f}", str(len(ratios))]


def _typical(values: Sequence[float]) -> str:
    """The median time or count. A count that varies between samples also shows its range."""
    if not isinstance(values[0], int):
        return _duration(median(values))
    count = f"{median(values):,.1f}".removesuffix(".0")
    return count if min(values) == max(values) else f"{count} ({min(values):,}–{max(values):,})"


def _duration(seconds: float) -> str:
    return f"{seconds * 1e6:.1f} µs" if seconds < 1e-3 else f"{seconds * 1e3:,.2f} ms"


def _export(commit: str, folder: Path) -> None:
    command = ["git", "archive", "--end-of-options", commit, "para"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        cause = archive.stderr.decode(errors="replace").strip()
        raise click.UsageError(f"cannot export para/ from {commit}: {cause}")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
