"""Options that several commands share, and the ways people write their values."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import click

from para.search.choice import ALGORITHMS

F = TypeVar("F", bound=Callable[..., Any])
_UNITS = {"": 1, "s": 1, "sec": 1, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "m": 60, "min": 60}


def numbers(text: str, infinity: bool = False) -> tuple[float, ...]:
    """Numbers as in 3,2,1 or "(1.5, -2)" or 0.6x0.4. Whole ones come out as ints."""
    words = re.split(r"\s*[,;xX×]\s*|\s+", text.strip("()[] \t,").replace("−", "-"))
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = [math.nan]
    if not all(math.isfinite(value) or (infinity and value == math.inf) for value in values):
        raise ValueError(f"expected numbers separated by commas, not {text!r}")
    return tuple(int(value) if value.is_integer() else value for value in values)


def duration(text: str) -> float:
    """Seconds, from 5ms, 200us, 2s, 1min or a bare number."""
    match = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\D*?)\s*", text.casefold())
    if not match or match[2] not in _UNITS:
        raise ValueError(f"expected a time such as 5ms, 200us or 2s, not {text!r}")
    return float(match[1]) * _UNITS[match[2]]


def worker_count(text: str) -> int | str:
    if text.strip().lower() == "auto":
        return "auto"
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"expected a count, -1 or auto, not {text!r}") from None


def option_type(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """Wrap a parser so that its error is shown. Click 8.2.0 drops a `ValueError`'s message."""

    def convert(text: str) -> Any:
        try:
            return read(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return convert


NUMBERS, DURATION = option_type(numbers), option_type(duration)
EPSILONS = option_type(partial(numbers, infinity=True))


def search_options(command: F) -> F:
    options = [
        click.option(
            "--epsilon",
            type=EPSILONS,
            default="1",
            metavar="E[,E...]",
            help="The bound, inf for any path, or decreasing bounds for one anytime round each.  "
            "[default: 1]",
        ),
        click.option(
            "--algorithm",
            type=click.Choice(ALGORITHMS, case_sensitive=False),
            default="auto",
            show_default=True,
            help="The search to run; lazy takes a grid, a ROS map or a lattice, but no graph.",
        ),
        click.option(
            "--workers",
            type=option_type(worker_count),
            default="auto",
            metavar="N",
            help="A count, -1 for every core, or auto to measure and choose.  [default: auto]",
        ),
        click.option(
            "--delay",
            type=DURATION,
            metavar="TIME",
            help="Simulate a slow function by waiting this long, such as 5ms, for each expansion, "
            "or under edge and lazy for each edge that is checked.",
        ),
        click.option(
            "--time-limit",
            type=DURATION,
            metavar="TIME",
            help="Stop a query after this long, such as 2s. Times take us, ms, s or min.",
        ),
        click.option(
            "--json", "as_json", is_flag=True, help="Print one JSON object in place of text."
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command
