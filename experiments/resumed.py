"""A search that keeps its answers in a file, as a program to kill and to run again.

It prints each call as it begins, and at the end its path. Its states hold a set of strings, whose
order differs from run to run, and their class is in `__main__`.
"""

from __future__ import annotations

import os
import random
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import para


@dataclass(frozen=True)
class Place:
    x: int
    tags: frozenset[str] = frozenset({"red", "green", "blue", "black"})


def successors(place: Place) -> list[tuple[Place, float]]:
    os.write(1, b"%d\n" % place.x)
    time.sleep(0.0002)
    return [(Place(place.x + 1), 1), (Place(place.x + 2), 1.5 + place.x % 3 / 2)]


def start(file: Path, length: int, workers: int) -> subprocess.Popen[str]:
    command = [sys.executable, "-m", "experiments.resumed", str(file), str(length), str(workers)]
    environment = {**os.environ, "PYTHONHASHSEED": "random", "PYTHONWARNINGS": "error::UserWarning"}
    root = Path(__file__).parent.parent
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=root, env=environment)


def finish(process: subprocess.Popen[str]) -> tuple[list[str], str]:
    """Its calls, and its result."""
    *calls, result = process.communicate()[0].splitlines()
    assert process.returncode == 0
    return calls, result


def kill_at_random(process: subprocess.Popen[str], dice: random.Random) -> list[str]:
    """Returns the calls that it had begun."""
    assert process.stdout is not None
    with process:
        lines = [process.stdout.readline() for _ in range(dice.randrange(1, 20))]
        time.sleep(dice.random() / 1000)
        process.kill()
        lines += process.stdout.readlines()
    return [line.strip() for line in lines if line.strip().isdigit()]


def main(file: str, length: int, workers: int) -> None:
    backend = "thread" if workers > 1 else "inline"
    with para.Planner(
        para.Domain(successors), workers=workers, backend=backend, remember=file
    ) as planner:
        result = planner.plan(Place(0), Place(length))
    print("cost", result.cost, "by", *[place.x for place in result.path])


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
