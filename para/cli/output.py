"""What the commands print."""

import dataclasses
import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any

import click

from para.engine.progress import open_line
from para.errors import counted
from para.result import Result, Solution

NO_PATH, BAD_INPUT, INTERRUPTED = 1, 2, 130
PLOT_ADVICE = "pictures need matplotlib: install para with its extra 'plot'"
# What a terminal obeys instead of showing: control codes, and changes of writing direction.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def as_text(text: str) -> str:
    """Escape control characters, which a name from a file could use to control the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: ascii(found[0])[1:-1], text)


def note(message: str) -> None:
    """One line on standard error."""
    one_line = message.rstrip("\n").replace("\n", " ")
    with _above_progress():
        click.echo(f"para: {as_text(one_line)}", err=True)


def say(line: str) -> None:
    with _above_progress():
        click.echo(as_text(line))


def shows_progress() -> bool:
    return sys.stderr.isatty()


@contextmanager
def status_line(text: str) -> Iterator[Callable[[str], object]]:
    """Gives a function that replaces the text of a live line, which only a terminal shows."""
    if not shows_progress():
        yield lambda text: None
        return
    with open_line(text, leave=False) as line:
        yield line.set_description_str


def _above_progress() -> AbstractContextManager[None]:
    """Takes the live line away, and draws it again below what is printed meanwhile."""
    if not shows_progress():
        return nullcontext()
    from tqdm import tqdm  # It is slow to import.

    return tqdm.external_write_mode()


def show_solution(solution: Solution) -> None:
    say(
        f"epsilon {solution.epsilon:<5g} cost {cost_text(solution.cost):<10} "
        f"bound {bound_text(solution.bound)}  after {solution.elapsed:.3f} s"
    )


def cost_text(cost: float) -> str:
    if isinstance(cost, int):
        return str(cost)
    return f"{cost:.3f}" if cost >= 1 else f"{cost:.4g}"


def bound_text(bound: float) -> str:
    """Rounded up, so that the printed bound is true as well."""
    return f"{math.ceil(round(bound * 1000, 6)) / 1000:.3f}" if bound < 1e12 else "inf"


def outcome_text(result: Result) -> str:
    status = result.status.value.replace("_", " ")
    if not result:
        return status if status == "no path" else f"{status}: no path yet"
    return (
        f"{status}: cost {cost_text(result.cost)}, bound {bound_text(result.bound)}, "
        f"{counted(len(result.path), 'state')}"
    )


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def print_json(record: dict[str, Any]) -> None:
    say(json.dumps(record, allow_nan=False))


def result_record(result: Result) -> dict[str, Any]:
    return {
        "status": result.status.value,
        "cost": finite(result.cost),
        "bound": finite(result.bound),
        "path": result.path,
        "solutions": as_json(result.solutions),
        "stats": as_json(result.stats),
        "actions": as_json(result.actions),
        "closest": result.closest,
    }


def as_json(value: Any) -> Any:
    """A value for JSON: dataclasses become objects, inf and NaN null, and unknown types text."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return finite(value)
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    if isinstance(value, Mapping):
        return {str(name): as_json(item) for name, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {f.name: as_json(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
        return as_json(listed)
    return str(value)


def plotting() -> ModuleType | None:
    """`para.plot`, if its extra is installed."""
    try:
        import para.plot
    except ImportError:
        return None
    return para.plot


def require_picture_path(path: Path) -> None:
    """Refuse now what would otherwise fail after the search."""
    if plotting() is None:
        raise click.UsageError(PLOT_ADVICE)
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg", ".svg", ".pdf"):
        raise click.UsageError(f"{path}: a picture's name ends in .png, .jpg, .svg or .pdf")
    if not path.parent.is_dir():
        raise click.UsageError(f"{path}: there is no folder {path.parent}")
