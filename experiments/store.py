"""Saved results: NAME.csv has a row for each run, and NAME.json says how they were made."""

from __future__ import annotations

import contextlib
import datetime
import json
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.harness import Row, Setup

FORMAT_VERSION = 1
_PACKAGES = ("para-star", "multiprocess", "numpy", "numba", "scipy", "networkx", "rustworkx")
_PACKAGES += ("w9-pathfinding", "pyastar2d", "mujoco", "ompl", "ray")


def save(folder: Path, name: str, rows: list[Row], setup: Setup, stolen: float | None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False, float_format="%.6g")
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    about = {
        "format_version": FORMAT_VERSION,
        "date": datetime.date.today().isoformat(),
        "seed": setup.seed,
        "quick": setup.quick,
        "versions": versions,
        "hardware": {
            "system": platform.system(),
            "processor": _processor(),
            "cores": os.cpu_count(),
            "share_of_time_stolen_by_host": stolen,
        },
    }
    (folder / f"{name}.json").write_text(json.dumps(about, indent=2) + "\n")


def load(folder: Path, name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    about = json.loads((folder / f"{name}.json").read_text())
    if about["format_version"] != FORMAT_VERSION:
        raise ValueError(
            f"{name} has format version {about['format_version']}; "
            f"this code reads version {FORMAT_VERSION}"
        )
    return pd.read_csv(folder / f"{name}.csv"), about


def cpu_ticks() -> tuple[int, int]:
    """Ticks that a virtual machine's host withheld, and ticks that it was asked for. Linux only."""
    with contextlib.suppress(OSError):
        user, nice, system, _, _, irq, soft, steal = map(
            int, Path("/proc/stat").read_text().split()[1:9]
        )
        return steal, user + nice + system + irq + soft + steal
    return 0, 0


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor()
