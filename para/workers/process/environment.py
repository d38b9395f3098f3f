"""The environment variables, working directory and import path that workers copy."""

from __future__ import annotations

import os
import pickle
import sys
from collections.abc import Mapping
from typing import Any


class Environment:
    """A snapshot of this process's variables, working directory and import path."""

    def __init__(self) -> None:
        self._encoded = dict(_encoded_variables())
        self.variables = dict(os.environ)
        self.directory = _directory()
        self.path = list(sys.path)

    def is_current(self) -> bool:
        same_variables = self._encoded == _encoded_variables()
        return same_variables and self.path == sys.path and self.directory == _directory()


class EnvironmentChange:
    """Wraps a message, and updates the environment of the worker that unpickles it.

    Doing this in the unpickling saves a check on every other message.
    """

    def __init__(self, old: Environment, new: Environment, message: bytes) -> None:
        self._contents = (old, new, message)

    def __reduce__(self) -> tuple[Any, ...]:
        return _apply_change, self._contents


def change_variables(old: Mapping[str, str], new: Mapping[str, str]) -> None:
    for name in old.keys() - new.keys():
        os.environ.pop(name, None)
    os.environ.update({name: value for name, value in new.items() if old.get(name) != value})


def _apply_change(old: Environment, new: Environment, message: bytes) -> Any:
    """Apply only what the planning process changed, so that the job's own changes stay."""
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
