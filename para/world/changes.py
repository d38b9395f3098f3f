"""New values for variables of the modules that a worker imports for itself."""

import importlib
from collections.abc import Iterable
from functools import reduce
from typing import Any

Location = tuple[str, ...]  # A module's name, those of any classes inside it, and the variable's.


class Changes:
    """A snapshot of variables in `process`, to set in a worker. Deleted ones are left out."""

    def __init__(self, locations: Iterable[Location], process: object) -> None:
        self.process = process
        self._values = {
            location: own[location[-1]]
            for location in locations
            if location[-1] in (own := vars(_owner(location)))
        }

    def apply(self) -> None:
        for location, value in self._values.items():
            setattr(_owner(location), location[-1], value)


def _owner(location: Location) -> Any:
    return reduce(getattr, location[1:-1], importlib.import_module(location[0]))
