"""A checksum of a value's content, limited to the attributes that the user's code reads."""

import enum
import functools
import marshal
import sys
import zlib
from collections import deque
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from itertools import chain
from types import FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

from para.world.libraries import is_library

SCALARS = frozenset({bool, int, float, complex, str, bytes, type(None)})
_COLUMNS = 4099  # A prime, so that no usual shape of array lines up with it.


class Wrapper:
    """The base of para's wrappers."""

    def wrapped(self) -> list[Any]:
        """The functions that are followed in its place."""
        return [part for part in vars(self).values() if callable(part)]


class Checksum:
    """Walks a structure breadth first, a level at a time, so that most of the loop runs in C.

    Args:
        is_read: Whether an attribute of the user's objects counts.
        local: Whether the result is only for this process, so that identity can count too.
        bodies: Whether the code of functions counts.

    Attributes:
        code: The functions, classes and modules that it met, whose own variables are left out.
        met_objects: Whether it met an object whose attributes `is_read` may filter.
        may_differ_in_a_copy: Whether it met something whose pickle may leave data out.
    """

    def __init__(
        self, value: Any, is_read: Callable[[str], bool], local: bool, bodies: bool = True
    ) -> None:
        self._is_read, self._local, self._bodies = is_read, local, bodies
        self.code: list[Any] = []
        self.met_objects = self.may_differ_in_a_copy = False
        self.number = 0
        self._seen: dict[int, Any] = {}
        self._pending: deque[list[Any]] = deque([[value]])
        while self._pending:
            self._take(self._pending.popleft())

    def _add(self, plain: Any) -> None:
        # Version 2 of the format depends on neither reference counts nor interning.
        self.number = zlib.crc32(marshal.dumps(plain, 2), self.number)

    def _push(self, values: Iterable[Any]) -> None:
        self._pending.append(list(values))

    def _take(self, values: list[Any]) -> None:
        kinds = set(map(type, values))
        if kinds <= SCALARS:
            self._add(values)
        elif len(kinds) > 1:
            groups: dict[type, list[Any]] = {}
            for value in values:
                groups.setdefault(type(value), []).append(value)
            positions = {kind: position for position, kind in enumerate(groups)}
            self._add([positions[type(value)] for value in values])
            self._pending += groups.values()
        elif issubclass(kind := kinds.pop(), tuple):
            self._take_sequences(values)
        else:
            fresh = dict(zip(map(id, values), values, strict=True))
            for known in fresh.keys() & self._seen.keys():
                del fresh[known]
            self._seen.update(fresh)
            self._take_objects(kind, list(fresh.values()))

    def _take_sequences(self, values: list[Any]) -> None:
        self._add(list(map(len, values)))
        self._push(chain.from_iterable(values))

    def _take_objects(self, kind: type, values: list[Any]) -> None:
        if issubclass(kind, list | deque):
            self._take_sequences(values)
        elif issubclass(kind, dict | MappingProxyType):
            self._take_mappings(values)
        elif issubclass(kind, set | frozenset):
            self._take_sequences([self._in_order(members) for members in values])
        else:
            self._add(kind.__qualname__)
            self._push(chain.from_iterable(map(self._parts, values)))
        if values and not is_library(kind.__module__):
            self.code.append(kind)

    def _take_mappings(self, mappings: list[Any]) -> None:
        # Sort the keys: the dict may have been filled from a set, whose order varies by process.
        if len(mappings) == 1 and not self._local:
            mappings = [dict(sorted(mappings[0].items(), key=lambda item: _stable_repr(item[0])))]
        self._take_sequences(mappings)
        self._push(chain.from_iterable([mapping.values() for mapping in mappings]))

    def _in_order(self, members: Any) -> Any:
        """Sort a set's members if the checksum is for another process, whose order may differ."""
        return members if self._local else sorted(map(_stable_repr, members))

    def _parts(self, value: Any) -> Iterable[Any]:
        identity = id(value) if self._local else 0
        if isinstance(value, Wrapper):
            self.code.append(value)
            return (identity,)
        if isinstance(value, FunctionType | type | ModuleType):
            self.code.append(value)
            return identity, value.__name__, self._bodies and _body(value)
        if isinstance(value, enum.Enum):
            return (value.name,)
        if (inner := wrapped_by(value)) is not None:
            self.code += [value] * hasattr(type(value), "cache_clear")
            return inner
        if not is_library(type(value).__module__):
            self.met_objects = True
            self.may_differ_in_a_copy |= pickles_its_own_way(type(value))
            return [item for item in sorted(attributes(value).items()) if self._is_read(item[0])]
        return self._library_parts(value, identity)

    def _library_parts(self, value: Any, identity: int) -> Iterable[Any]:
        """The data in a library's object. A handle or a generator counts only by its identity."""
        kind: Any = type(value)
        package = kind.__module__.partition(".")[0]
        if package == "para":
            return identity, getattr(value, "revision", None)
        if kind is ContextVar:  # A worker process has a context of its own.
            self.may_differ_in_a_copy = True
            return (_current(value),)
        if hasattr(kind, "__array__") and "numpy" in sys.modules:
            return _array_parts(value)
        if kind.__name__ in ("array", "bytearray"):
            return (zlib.crc32(value),)
        if package in sys.stdlib_module_names and "Namespace" not in kind.__name__:
            is_value = kind.__hash__ not in (None, object.__hash__) and not callable(value)
            return (_stable_repr(value) if is_value else identity,)
        self.met_objects = True
        is_container = hasattr(kind, "__getitem__")
        self.may_differ_in_a_copy |= not is_container and pickles_its_own_way(kind)
        return [identity] + [
            (name, part)
            for name, part in sorted(attributes(value).items())
            if (_is_content(name, part) if is_container else self._is_read(name))
        ]


def wrapped_by(value: Any) -> list[Any] | None:
    """What a method, a partial or a decorator's object calls, and with what."""
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial | functools.partialmethod):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property | functools.singledispatchmethod):
        return [value.func]
    if type(value).__name__ in ("builtin_function_or_method", "method-wrapper"):
        return [] if isinstance(value.__self__, ModuleType) else [value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if callable(value) and "__wrapped__" in (own := attributes(value)):
        return [own["__wrapped__"]]
    return None


def attributes(value: Any) -> dict[str, Any]:
    """An object's own attributes, read without running any of its code."""
    found: dict[str, Any] = {}
    for kind in type(value).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if type(slot).__name__ == "member_descriptor":
                try:
                    found[name] = slot.__get__(value)
                except AttributeError:
                    continue
    try:
        own = object.__getattribute__(value, "__dict__")
    except AttributeError:
        return found
    return found | {
        name: part
        for name, part in own.items()
        if not isinstance(getattr(type(value), name, None), functools.cached_property)
    }


def pickles_its_own_way(kind: type) -> bool:
    hooks = {"__getstate__", "__setstate__", "__reduce__", "__reduce_ex__"}
    return any(not hooks.isdisjoint(vars(owner)) for owner in kind.__mro__[:-1])


def is_read_only_file(value: Any) -> bool:
    """Such an array may be larger than the memory, and is known by its name."""
    np = sys.modules.get("numpy")
    return np is not None and isinstance(value, np.memmap) and not value.flags.writeable


def _current(variable: ContextVar[Any]) -> Any:
    try:
        return variable.get()
    except LookupError:
        return None


def _is_content(name: str, part: Any) -> bool:
    return "cache" not in name and not (name[0] == "_" and type(part) in SCALARS)


def _stable_repr(value: Any) -> str:
    """Much like `repr`, but the same in every process."""
    if type(value) in SCALARS:
        return repr(value)
    if isinstance(value, tuple | frozenset):
        parts = map(_stable_repr, value)
        return f"({','.join(parts if isinstance(value, tuple) else sorted(parts))})"
    text = repr(value)
    return type(value).__name__ if " at 0x" in text or "frozenset" in text else text


def _body(value: Any) -> Any:
    """A function's compiled form, since its file may have been edited after import."""
    if not isinstance(value, FunctionType):
        return None
    code = value.__code__
    return code.co_code, [constant for constant in code.co_consts if type(constant) in SCALARS]


def _array_parts(value: Any) -> Iterable[Any]:
    np = sys.modules["numpy"]
    if is_read_only_file(value):
        return str(value.filename), value.shape
    if hasattr(value, "detach"):  # A tensor that tracks gradients.
        value = value.detach().cpu()
    mask = [value.mask] if hasattr(value, "_mask") else []
    array = np.asarray(value)
    if array.dtype.hasobject:
        return list(array.flat)
    data = np.ascontiguousarray(array.ravel("K")).view(np.uint8)
    # The sums of a table's rows and columns show what moved, and are far quicker than a CRC.
    whole = len(data) - len(data) % (8 * _COLUMNS)
    table = data[:whole].view(np.uint64).reshape(-1, _COLUMNS)
    pieces = (table.sum(0), table.sum(1), data[whole:]) if whole else (data,)
    return array.shape, array.dtype.str, *map(zlib.crc32, pieces), *mask
