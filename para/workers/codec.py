"""Pickling that keeps a class the same class on both sides of a trip.

A class defined in `__main__`, a notebook cell or a function cannot be imported by a worker, so it
travels by value. Each such class gets a key that both sides remember. Without that, a returning
state would be an instance of a copy of its class, and never equal to the goal.
"""

import io
import os
import pickle
import sys
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import cloudpickle

_classes: WeakValueDictionary[bytes, type] = WeakValueDictionary()
_keys: WeakKeyDictionary[type, bytes] = WeakKeyDictionary()
_definitions: WeakKeyDictionary[type, bytes] = WeakKeyDictionary()  # Empty if it came from afar.
_received: list[type] = []  # Nothing else keeps these alive between messages.

decode = pickle.loads


def encode(value: Any) -> bytes:
    """Pickle a message. Plain data takes the standard pickler's fast path."""
    try:
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        if b"__main__" not in data:
            return data
    except Exception:
        pass  # The careful pickler either succeeds or gives the better error.
    buffer = io.BytesIO()
    _MessagePickler(buffer).dump(value)
    return buffer.getvalue()


def encode_job(job: Any) -> bytes:
    """Pickle a function with all that it refers to, followed by the keys of its classes."""
    buffer = io.BytesIO()
    pickler = _JobPickler(buffer)
    pickler.dump(job)
    pickler.dump(dict(pickler.classes))
    return buffer.getvalue()


def decode_job(data: bytes) -> Any:
    unpickler = pickle.Unpickler(io.BytesIO(data))
    job = unpickler.load()
    for key, cls in unpickler.load().items():
        _adopt(key, cls)
    return job


class _JobPickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.classes: dict[bytes, type] = {}

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, type) and _travels_by_value(obj):
            self.classes[_key_of(obj)] = obj
        return super().reducer_override(obj)


class _MessagePickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, type) and _travels_by_value(obj):
            if obj not in _definitions:
                _definitions[obj] = encode_job(obj)
            return _find_class, (_key_of(obj), _definitions[obj])
        return super().reducer_override(obj)


def _travels_by_value(cls: type) -> bool:
    if cls in _keys or cls.__module__ == "__main__":
        return True
    found: Any = sys.modules.get(cls.__module__)
    for name in cls.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is not cls and cls.__module__ != "builtins"


def _key_of(cls: type) -> bytes:
    key = _keys.setdefault(cls, os.urandom(16))
    _classes[key] = cls
    return key


def _adopt(key: bytes, cls: type) -> None:
    if key not in _classes:
        _classes[key], _keys[cls], _definitions[cls] = cls, key, b""
        _received.append(cls)


def _find_class(key: bytes, definition: bytes) -> type:
    if key not in _classes:
        decode_job(definition)
    return _classes[key]
