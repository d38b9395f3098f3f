"""What has changed since a copy was made, and what differs in a worker. It only ever warns.

A variable that changes while the function is running is taken for the function's own cache or
counter. Any other change is the user's doing.
"""

import contextlib
import importlib
from collections import Counter
from collections.abc import Collection
from math import inf
from time import perf_counter
from typing import Any

from para.world.checksum import Checksum
from para.world.variables import Variable, World

# A variable that takes longer than this many seconds to checksum is not checksummed again until ten
# times that long has passed.
_ALWAYS_COMPARED = 0.05


class Watch:
    """Compares a world's variables with what they were when it was made."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._watched = list(map(_Watched, world.variables))

    def changed(self, seconds: float = inf) -> list[str]:
        """Their labels. One that takes over `seconds` to checksum is compared only by its size."""
        for watched in self._watched:
            watched.has_changed = watched.differs(self._world, seconds)
        return [watched.variable.label for watched in self._watched if watched.has_changed]

    def accept_changes(self) -> None:
        """Compare with the present values from now on."""
        for watched in self._watched:
            variable = watched.variable
            variable.checksum = _checksum(self._world, variable.read(), local=True)
        self._watched = [_Watched(watched.variable) for watched in self._watched]

    def excuse_changes(self, seconds: float = inf) -> None:
        """Stop watching whatever has changed since `changed`, as the function has been running."""
        self._watched = [
            one for one in self._watched if one.has_changed or not one.differs(self._world, seconds)
        ]


class _Watched:
    def __init__(self, variable: Variable) -> None:
        self.variable, self.has_changed = variable, False
        value = variable.read()
        self._size, self._due = _size(value), 0.0
        self._constant = value if isinstance(value, bytes | str | int | float | type) else self

    def differs(self, world: World, seconds: float) -> bool:
        variable, now = self.variable, perf_counter()
        if (value := variable.read()) is self._constant:
            return False
        if variable.seconds > seconds or (now < self._due and seconds < inf):
            return _size(value) != self._size
        if _checksum(world, value, local=True) != variable.checksum:
            return True
        if variable.seconds > _ALWAYS_COMPARED:
            self._due = now + 10 * variable.seconds
        return False


class Expectation:
    """What the planning process has in the variables that a worker makes for itself."""

    def __init__(self, world: World) -> None:
        self._bodies = not world.is_rewritten  # A worker's import is not rewritten by pytest.
        labels = {variable.label for variable in world.variables if variable.may_differ}
        self.checksums = _by_label(world, labels, self._bodies)
        self._imports, self._packages = sorted(world.imports), world.packages

    def differences(self, function: Any) -> dict[str, int | None]:
        """In a worker: its own checksum of each variable that differs, or None if it has none."""
        for name in self._imports:
            # The function will raise the error itself, if it needs the module.
            with contextlib.suppress(Exception):
                importlib.import_module(name)
        here = _by_label(World(function, packages=self._packages), self.checksums, self._bodies)
        return {
            label: here.get(label)
            for label, there in self.checksums.items()
            if here.get(label) != there
        }

    def confirmed(self, function: Any, earlier: dict[str, int | None]) -> list[str]:
        """After a call: the earlier differences that the function has left as they were."""
        now = self.differences(function)
        kept = [label for label, here in earlier.items() if now.get(label, -1) == here]
        # What a worker lacks usually lies behind something else that differs, which says more.
        if present := [label for label in kept if earlier[label] is not None]:
            return present
        return kept if all(here is None for here in earlier.values()) else []


def _by_label(world: World, labels: Collection[str], bodies: bool) -> dict[str, int]:
    """Checksums that are comparable between processes."""
    checksums: Counter[str] = Counter()
    for variable in world.variables:
        if variable.label in labels:
            checksums[variable.label] += _checksum(world, variable.read(), False, bodies)
    return dict(checksums)


def _checksum(world: World, value: Any, local: bool, bodies: bool = True) -> int:
    try:
        return Checksum(value, world.is_used, local, bodies).number
    except Exception:  # An object's own code failed, or another thread is changing it.
        return 0


def _size(value: Any) -> tuple[int, int]:
    return (id(value), len(value)) if isinstance(value, dict | list | set) else (0, 0)
