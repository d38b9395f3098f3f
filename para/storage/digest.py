"""A digest of a value's content.

A pickle would not do. It lists a set in the order of its hashes, which differs from run to run,
and it tells one object that occurs twice from two equal ones. Files of answers hold these digests,
so a change here needs a new version of that format.
"""

import copyreg
import marshal
import pickle
import sys
from collections import OrderedDict
from functools import reduce
from hashlib import blake2b
from types import FunctionType
from typing import Any

from para.world.checksum import SCALARS

PROTOCOL = 4


def digest(value: Any) -> bytes:
    """Raises if the value cannot be pickled."""
    try:
        return Digester().digest(value)
    except RecursionError:  # It contains itself, so only its pickle can stand for it.
        try:
            return _hashed(pickle.dumps(value, PROTOCOL))
        except Exception:
            return _hashed(_pickled_with_code(value))


class Digester:
    """Takes a value apart as pickle does. One that contains itself raises `RecursionError`."""

    def __init__(self) -> None:
        # By id. Holding the value reserves that, and its digest is None until it is finished.
        self._seen: dict[int, tuple[Any, bytes | None]] = {}

    def digest(self, value: Any) -> bytes:
        if type(value) in SCALARS:
            return _hashed(value)
        if id(value) in self._seen:
            return self._seen[id(value)][1] or self.digest_of_cycle()
        self._seen[id(value)] = value, None
        found = _hashed(self.parts(value))
        self._seen[id(value)] = value, found
        return found

    def digest_of_cycle(self) -> bytes:
        raise RecursionError("the value contains itself")

    def parts(self, value: Any) -> tuple[Any, ...]:
        """What the value consists of, as scalars and sequences of them."""
        kind = type(value)
        if kind is tuple or kind is list:
            if SCALARS.issuperset(map(type, value)):
                return "scalars", value
            return kind.__name__, [*map(self.digest, value)]
        if kind is dict:
            return "dict", self._unordered(value.items())
        if kind is set or kind is frozenset:
            return kind.__name__, self._unordered(value)
        if isinstance(value, set | frozenset):
            rest = kind, getattr(value, "__dict__", None)
            return "set", self._unordered(value), self.digest(rest)
        if isinstance(value, type | FunctionType):
            if _is_found_by_name(value):
                return "global", value.__module__, value.__qualname__
            return "local", _pickled_with_code(value)
        if _is_plain_array(value):  # Its pickle depends on its layout and on NumPy's version.
            return kind.__name__, value.dtype.str, value.shape, value.tobytes()
        return self._reduced(value)

    def _unordered(self, members: Any) -> list[bytes]:
        return sorted(map(self.digest, members))

    def _reduced(self, value: Any) -> tuple[Any, ...]:
        reducer = copyreg.dispatch_table.get(type(value))
        try:
            recipe: Any = value.__reduce_ex__(PROTOCOL) if reducer is None else reducer(value)
        except TypeError:
            return "local", _pickled_with_code(value)
        if isinstance(recipe, str):
            return "global", getattr(value, "__module__", None), recipe
        build, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        pairs = list(pairs or ())
        if isinstance(value, dict) and not isinstance(value, OrderedDict):
            pairs = self._unordered(pairs)
        return "object", self.digest((build, arguments, state, list(items or ()), pairs))


def _hashed(plain: Any) -> bytes:
    # Version 2 of the format depends on neither reference counts nor interning.
    return blake2b(marshal.dumps(plain, 2), digest_size=20).digest()


def _is_found_by_name(value: Any) -> bool:
    try:
        module: Any = sys.modules[value.__module__]
        return reduce(getattr, value.__qualname__.split("."), module) is value
    except (KeyError, AttributeError):
        return False


def _is_plain_array(value: Any) -> bool:
    np = sys.modules.get("numpy")
    if np is None or not (type(value) is np.ndarray or isinstance(value, np.generic)):
        return False
    return value.dtype.kind in "biufcmMSU"


def _pickled_with_code(value: Any) -> bytes:
    import cloudpickle  # It takes local classes too, but is slow to import.

    return bytes(cloudpickle.dumps(value))
