"""New values for variables of the modules that a worker imports for itself."""

import importlib
from collections.abc import Iterable
from functools import reduce
from typing import Any

Home = tuple[str, ...]  # A module's name, those of any classes inside it, and the variable's.


class Changes:
    """A snapshot of variables in `process`, to set in a worker. Deleted ones are left out."""

    def __init__(self, homes: Iterable[Home], process: object) -> None:
        self.process = process
        self._values = {
            home: own[home[-1]] for home in homes if home[-1] in (own := vars(_owner(home)))
        }

    def apply(self) -> None:
        for home, value in self._values.items():
            setattr(_owner(home), home[-1], value)


def _owner(home: Home) -> Any:
    return reduce(getattr, home[1:-1], importlib.import_module(home[0]))
