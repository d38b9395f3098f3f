"""The errors and warnings that para raises itself."""

from __future__ import annotations

import reprlib


class ParaError(Exception):
    """Base class of every error of para's own."""


class DomainError(ParaError, ValueError):
    """A domain's function returned something that cannot be searched, such as a negative cost."""


class FormatError(ParaError, ValueError):
    """A file cannot be read. The message names the file, the line and the cause."""


class WorkerError(ParaError):
    """The workers cannot start, or one state keeps killing or stalling them."""


class ParaWarning(UserWarning):
    """The search goes on, but something deserves a look."""


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 160
_SHORT.maxtuple = _SHORT.maxlist = 25


def brief(value: object) -> str:
    """A repr that fits in a message however large the value is."""
    return _SHORT.repr(value)


def counted(count: int, noun: str) -> str:
    """As in "1 state" and "1,024 states"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: list[str]) -> str:
    """As in "`walls`" and "`walls` (and 2 more)"."""
    return f"`{names[0]}`" + f" (and {len(names) - 1} more)" * (len(names) > 1)
