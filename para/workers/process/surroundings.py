"""The environment variables, working directory and import path that workers take over."""

from __future__ import annotations

import os
import pickle
import sys
from collections.abc import Mapping
from typing import Any


class Surroundings:
    """Those of this process, at one moment."""

    def __init__(self) -> None:
        self._encoded = dict(_encoded_variables())
        self.variables = dict(os.environ)
        self.directory = _directory()
        self.path = list(sys.path)

    def are_current(self) -> bool:
        same_variables = self._encoded == _encoded_variables()
        return same_variables and self.path == sys.path and self.directory == _directory()


class Move:
    """Wraps a message. The worker that unpickles it moves first, so other messages pay nothing."""

    def __init__(self, old: Surroundings, new: Surroundings, message: bytes) -> None:
        self._contents = (old, new, message)

    def __reduce__(self) -> tuple[Any, ...]:
        return _move, self._contents


def change_variables(old: Mapping[str, str], new: Mapping[str, str]) -> None:
    for name in old.keys() - new.keys():
        os.environ.pop(name, None)
    os.environ.update({name: value for name, value in new.items() if old.get(name) != value})


def _move(old: Surroundings, new: Surroundings, message: bytes) -> Any:
    """Only what the planning process changed, so that what the job set for itself stays."""
    change_variables(old.variables, new.variables)
    if new.directory and new.directory != old.directory:
        os.chdir(new.directory)
    if new.path != old.path:
        sys.path[:] = new.path + [entry for entry in sys.path if entry not in old.path + new.path]
    return pickle.loads(message)


def _encoded_variables() -> Mapping[Any, Any]:
    return getattr(os.environ, "_data", os.environ)  # Decoding them would slow every query.


def _directory() -> str | None:
    try:
        return os.getcwd()
    except OSError:  # It was deleted.
        return None
