"""The errors and warnings that para raises itself."""

from __future__ import annotations

import contextlib
import reprlib
import sys
import warnings
from types import FrameType
from typing import TypeVar

E = TypeVar("E", bound=BaseException)


class ParaError(Exception):
    """The base class of para's own errors.

    It is raised itself when a planner is closed, or is busy with another thread's or task's query.
    """


class DomainError(ParaError, ValueError):
    """A domain's function returned something that cannot be searched, such as a negative cost."""


class FormatError(ParaError, ValueError):
    """A file cannot be read. The message names the file, the line and the cause."""


class WorkerError(ParaError):
    """The workers cannot start, or one state keeps killing or stalling them."""


class ParaWarning(UserWarning):
    """The search goes on, but something deserves a look, such as an inconsistent heuristic."""


def warn(message: str) -> None:
    """Issue a `ParaWarning` at the line of the user's that called para."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("para."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ParaWarning, stacklevel=level)


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 160
_SHORT.maxtuple = _SHORT.maxlist = 25


def brief(value: object) -> str:
    """A repr that fits in a message however large the value is."""
    return _SHORT.repr(value)


class Note(Exception):  # noqa: N818
    """Shown as the cause of an exception on Python 3.10, whose tracebacks show no notes."""


def with_note(error: E, note: str) -> E:
    with contextlib.suppress(AttributeError):  # Frozen dataclasses refuse attributes.
        notes = getattr(error, "__notes__", [])
        if note not in notes:
            error.__notes__ = [*notes, note]  # type: ignore[attr-defined, unused-ignore]
    if not hasattr(error, "add_note"):
        cause = Note(note)
        cause.__cause__ = error.__cause__
        BaseException.__setattr__(error, "__cause__", cause)
    return error


def while_expanding(error: E, state: object) -> E:
    return with_note(error, f"raised while expanding the state {brief(state)}")


def counted(count: int, noun: str) -> str:
    """As in "1 state" and "1,024 states"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: list[str]) -> str:
    """As in "`walls`" and "`walls` (and 2 more)"."""
    return f"`{names[0]}`" + f" (and {len(names) - 1} more)" * (len(names) > 1)
