"""What `update` sends besides the pickled function, and when a `per_worker` object is outdated."""

import contextlib
import hashlib
import importlib
import pickle
from collections.abc import Callable
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from para.world.checksum import Checksum, Wrapper, is_read_only_file
from para.world.variables import MISSING, Location, World

_PROTOCOL = 5


class ImportedVariables:
    """Every variable that a function reaches in the modules which a worker imports for itself.

    Args:
        process: The planning process, where they are not to be set.
        can_travel: Whether a value can be pickled. One that cannot stays as the worker has it.
    """

    def __init__(self, world: World, process: object, can_travel: Callable[[Any], bool]) -> None:
        self.process = process
        values = {location: read() for location, read in world.locations.items()}
        values = {where: value for where, value in values.items() if value is not MISSING}
        if not can_travel(values):
            values = {where: value for where, value in values.items() if can_travel(value)}
        self._values, self._caches = values, list(filter(can_travel, world.caches))

    def apply(self) -> None:
        for location, value in self._values.items():
            # What cannot be set still differs, and the worker's comparison then says so.
            with contextlib.suppress(Exception):
                if getattr(owner := _owner(location), location[-1], MISSING) is not value:
                    setattr(owner, location[-1], value)
        for function in self._caches:
            function.cache_clear()  # Its results are those of the old world.


def _owner(location: Location) -> Any:
    owner: Any = importlib.import_module(location[0])
    for step in location[1:-1]:
        owner = owner[step] if isinstance(step, int) else getattr(owner, step)
    return owner


def fingerprint(function: Any) -> bytes:
    """Equal only while the function and all that it reaches pickle to the same bytes.

    The checksum adds what a pickle leaves out. It is comparable only within this process.
    """
    digest = hashlib.blake2b()
    for value in (function, *(variable.read() for variable in World(function).variables)):
        with contextlib.suppress(Exception):  # Reading a user's object may raise.
            digest.update(Checksum(value, lambda name: True, local=True).number.to_bytes(4, "big"))
        with contextlib.suppress(Exception):
            _Hasher(SimpleNamespace(write=digest.update), _PROTOCOL).dump(value)
    return digest.digest()


class _Hasher(pickle.Pickler):
    """Knows code, and whatever cannot be pickled, by its identity."""

    def reducer_override(self, obj: Any) -> Any:
        if obj is int:
            return NotImplemented
        is_code = isinstance(obj, FunctionType | type | ModuleType | Wrapper)
        if not (is_code or is_read_only_file(obj)):
            with contextlib.suppress(Exception):
                if not isinstance(reduced := obj.__reduce_ex__(_PROTOCOL), str):
                    # All as the state of a dummy, since this pickle is never loaded.
                    items = [list(part or ()) for part in reduced[3:5]]
                    return int, (), (*reduced[:3], items)
        return int, (id(obj),)
