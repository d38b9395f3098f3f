"""Telling whether answers came from these functions, in a way that holds from run to run."""

from __future__ import annotations

import sys
from array import array
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

from para.storage.digest import Digester, digest
from para.world.checksum import Wrapper, attributes, wrapped_by

_PYTHON = f"{sys.implementation.name} {sys.version_info[0]}.{sys.version_info[1]}"


class Fingerprint(NamedTuple):
    """Of one slow function. The data that a user's function reads is no part of it.

    Attributes:
        code: A digest of its compiled code, which compares only under the same `python`.
        map: A digest of a built-in domain's data. It is empty for a user's function.
    """

    name: str
    python: str
    code: str
    map: str

    def is_same_function(self, other: Fingerprint) -> bool:
        return self.name == other.name and (self.python != other.python or self.code == other.code)


def fingerprints(functions: Mapping[str, Any]) -> dict[str, Fingerprint]:
    return {kind: _fingerprint(function) for kind, function in functions.items()}


def _fingerprint(function: Any) -> Fingerprint:
    parts = list(_unwrapped(function, set()))
    built_in = [part for part in parts if _is_built_in(part)]
    users = [part for part in parts if not _is_built_in(part)]
    name = ", ".join(map(_name, users)) or "a built-in domain"
    code = digest([_code(part) for part in users]).hex()
    return Fingerprint(name, _PYTHON, code, _MapDigester().digest(built_in).hex() * bool(built_in))


def _unwrapped(function: Any, seen: set[int]) -> Iterator[Any]:
    """The functions behind wrappers, partials and decorators."""
    if id(function) in seen:
        return
    seen.add(id(function))
    if isinstance(function, Wrapper):
        inner = function.wrapped()
    elif _is_built_in(function):
        yield function
        return
    elif isinstance(function, MethodType):
        inner = [function.__func__]
    elif not (inner := [part for part in wrapped_by(function) or () if callable(part)]):
        yield function
        if isinstance(function, FunctionType):  # A decorator need not say what it wraps.
            inner = [part for part in _enclosed(function) if isinstance(part, FunctionType)]
    for part in inner:
        yield from _unwrapped(part, seen)


def _is_built_in(value: Any) -> bool:
    owner = value.__self__ if isinstance(value, MethodType) else value
    module = (owner if isinstance(owner, FunctionType) else type(owner)).__module__
    return str(module).startswith("para.")


def _enclosed(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable is not set yet.
            values.append(cell.cell_contents)
    return values


def _name(function: Any) -> str:
    return str(getattr(function, "__qualname__", type(function).__qualname__))


def _code(function: Any) -> Any:
    """Without line numbers, so that an edit elsewhere in its file changes nothing."""
    if isinstance(function, CodeType):
        constants = [_code(c) if isinstance(c, CodeType) else c for c in function.co_consts]
        return function.co_code, function.co_names, constants
    if isinstance(function, FunctionType):
        return _code(function.__code__)
    call = (function if isinstance(function, type) else type(function)).__call__
    return _code(call) if isinstance(call, FunctionType) else None


class _MapDigester(Digester):
    """Follows a built-in function to its tables, and leaves out how they came to be."""

    def digest_of_cycle(self) -> bytes:
        return b"cycle"

    def parts(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, memoryview | bytearray | array):
            return "table", bytes(value)
        if isinstance(value, MethodType) and _is_built_in(value):
            return value.__name__, self.digest(value.__self__)
        if isinstance(value, FunctionType) and _is_built_in(value):
            return value.__name__, self.digest(_enclosed(value))
        if _is_built_in(value) and not isinstance(value, tuple):
            content = {name: part for name, part in attributes(value).items() if name != "revision"}
            return type(value).__name__, self.digest(content)
        if hasattr(type(value), "is_multigraph"):  # A NetworkX graph also holds caches.
            return "graph", self.digest({node: dict(near) for node, near in value.adjacency()})
        if callable(value):  # A user's weight function.
            return _name(value), self.digest(_code(value))
        try:
            return super().parts(value)
        except Exception:  # An edge may have an attribute that cannot be pickled.
            return (type(value).__name__,)
