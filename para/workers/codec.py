"""Pickling that keeps a class the same class on both sides of a trip.

A class defined in `__main__`, a notebook cell, a function or a module that was loaded by path
cannot be imported by a worker, so it travels by value. Each such class gets a key that both sides
remember. Without that, a returning state would be an instance of a copy of its class, and never
equal to the goal.
"""

import contextlib
import copyreg
import io
import os
import pickle
import sys
from types import FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

from para.workers.pickling import compiled, modules
from para.workers.pickling.modules import found_by_name, is_copied, module_travels_by_value
from para.workers.pickling.pickler import ByValuePickler
from para.workers.relay.settings import this_process
from para.world.libraries import file_of, is_library

__all__ = [
    "PackedJob",
    "UnpicklableError",
    "decode",
    "decode_job",
    "encode",
    "encode_job",
    "module_travels_by_value",
]

_classes: WeakValueDictionary[bytes, type] = WeakValueDictionary()
_keys: WeakKeyDictionary[type, bytes] = WeakKeyDictionary()
# Each class's pickled definition, which is empty if the class came from another process.
_definitions: WeakKeyDictionary[type, bytes] = WeakKeyDictionary()
_received: list[type] = []  # Nothing else keeps these alive between messages.
_live_jobs: dict[int, frozenset[bytes]] = {}  # The keys of the classes in each `PackedJob`.
_is_worker = False
_expects_plain_data = True
_PROTOCOL = pickle.HIGHEST_PROTOCOL
_SMALL_ARRAY = 1024  # Bytes.
_WRITTEN_IN_C = 1 << 8  # This is Py_TPFLAGS_IMMUTABLETYPE.
_GLOBAL = pickle.STACK_GLOBAL[0]  # A pickle without this byte names no class or function.

decode = pickle.loads


class PackedJob(bytes):
    """A pickled job. Workers can map its shared arrays only while this very object is alive."""

    stores: tuple[object, ...] = ()
    keys: frozenset[bytes] = frozenset()

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (bytes(self),)

    def __del__(self, forget: Any = _live_jobs.pop) -> None:
        forget(id(self), None)


class UnpicklableError(pickle.PicklingError):
    """Carries the object at which pickling stopped."""

    culprit: Any = None


def encode(value: Any) -> bytes:
    """Pickle a message. Plain data takes the standard pickler's fast path.

    Messages are much alike, so that is not tried straight after one that was not plain.
    """
    global _expects_plain_data
    try:
        if _expects_plain_data and _GLOBAL not in (data := pickle.dumps(value, _PROTOCOL)):
            return data
        _ByNamePickler(buffer := io.BytesIO(), _PROTOCOL).dump(value)
    except Exception:  # `_MessagePickler` either succeeds or gives a better error.
        _MessagePickler(buffer := io.BytesIO()).dump(value)
    data = buffer.getvalue()
    _expects_plain_data = _GLOBAL not in data
    return data


def encode_job(job: Any, share_arrays: bool = False) -> PackedJob:
    """Pickle a function with all that it refers to.

    With `share_arrays` only this machine can decode the result.
    """
    modules.forget_importable()
    packed = _encode_job(job, share_arrays and "numpy" in sys.modules)
    _live_jobs[id(packed)] = packed.keys
    return packed


def _encode_job(job: Any, share_arrays: bool) -> PackedJob:
    """Pickle the job in parts that share one memo. `decode_job` reads them in the same order."""
    buffer = io.BytesIO()
    pickler = _JobPickler(buffer, share_arrays)
    try:
        pickler.dump(pickler.array_table)
        pickler.dump(job)
        pickler.dump(_users_reducers())
        while pickler.imports:
            pickler.dump(pickler.imports.popitem())
        pickler.dump(None)
        pickler.dump(dict(pickler.classes))
    except Exception as error:
        failure = UnpicklableError(str(error))
        if not isinstance(error.__cause__, RecursionError):
            failure.culprit = pickler.latest
        raise failure from error
    try:
        layout = pickler.arrays.store() if pickler.arrays else []
    except OSError:  # No room to share them, so each worker gets a copy.
        return _encode_job(job, False)
    packed = PackedJob(pickle.dumps((this_process(), layout)) + buffer.getbuffer())
    packed.stores = tuple(pickler.arrays.stores) if pickler.arrays else ()
    packed.keys = frozenset(pickler.classes)
    return packed


def decode_job(data: bytes) -> Any:
    global _is_worker
    job, from_other_process = _decode_job(data)
    _is_worker |= from_other_process
    return job


def _decode_job(data: bytes) -> tuple[Any, bool]:
    file = io.BytesIO(data)
    sender, layout = pickle.load(file)
    unpickler = pickle.Unpickler(file)
    array_table = unpickler.load()
    if layout:
        from para.workers.pickling.arrays import attach

        array_table += attach(layout)
    job, reducers = unpickler.load(), unpickler.load()
    imports = dict(iter(unpickler.load, None))
    from_other_process = sender != this_process()
    if from_other_process:  # An executor's worker may be a thread of the planner.
        for cls, reducer in reducers.items():
            copyreg.pickle(cls, reducer)
        sys.modules.update(imports)
    for key, cls in unpickler.load().items():
        _register_received(key, cls)
    return job, from_other_process


def _users_reducers() -> dict[type, Any]:
    """The user's `copyreg` reducers, which a worker needs to send objects back.

    A library registers its own when a worker imports it, so sending those would only cost time.
    """
    reducers = {}
    for cls, reducer in list(copyreg.dispatch_table.items()):
        if (
            cls.__flags__ & _WRITTEN_IN_C
            and cls.__module__ != "builtins"
            and not found_by_name(cls)
        ):
            continue  # A worker can neither find this class nor rebuild it.
        defined_in = getattr(reducer, "__module__", None)
        if (defined_in and not is_library(defined_in)) or cls.__module__ == "__main__":
            # Skip a reducer that cannot be pickled, since this job may not need it.
            with contextlib.suppress(Exception):
                _JobPickler(io.BytesIO(), "numpy" in sys.modules).dump((cls, reducer))
                reducers[cls] = reducer
    return reducers


class _ByNamePickler(pickle.Pickler):
    """The standard pickler, which gives up at anything from a module that travels by value."""

    _checked: frozenset[str | None] = frozenset({None, "builtins"})

    def reducer_override(self, obj: Any) -> Any:
        if _is_small_array(obj):  # NumPy's own way takes three times as long, for the dtype.
            return type(obj), (obj.shape, obj.dtype.str, bytearray(obj.data))
        if (name := getattr(obj, "__module__", None)) not in self._checked:
            if name == "__main__" or is_copied(sys.modules.get(name or "")):
                raise pickle.PicklingError
            self._checked |= {name}
        return NotImplemented


def _is_small_array(obj: Any) -> bool:
    """Whether it is an array that its shape, its type code and a few bytes describe in full."""
    return (
        type(obj) is getattr(sys.modules.get("numpy"), "ndarray", None)
        and 0 < obj.nbytes <= _SMALL_ARRAY
        and obj.flags.carray  # It is contiguous and writeable.
        and obj.dtype.isbuiltin == 1
        and obj.dtype.kind in "biufc"
        and type(obj) not in copyreg.dispatch_table
    )


class _JobPickler(ByValuePickler):
    def __init__(self, file: io.BytesIO, share_arrays: bool) -> None:
        super().__init__(file)
        self.classes: dict[bytes, type] = {}
        # Modules that are imported inside function bodies, and must be copied too.
        self.imports: dict[str, ModuleType] = {}
        self.latest: Any = None
        self.array_table: list[Any] = []
        self.arrays = None
        if share_arrays:
            from para.workers.pickling.arrays import Collector

            self.arrays = Collector(self.array_table)

    def reducer_override(self, obj: Any) -> Any:
        self.latest = obj
        if self.arrays and self.arrays.takes(obj) and type(obj) not in self.dispatch_table:
            return self.arrays.reduce(obj)
        if compiled.is_numba_function(obj):
            return compiled.reduce_numba_function(obj)
        return super().reducer_override(obj)

    def reduce_class(self, cls: type) -> Any:
        self.classes[_key_of(cls)] = cls
        return super().reduce_class(cls)

    def reduce_function(self, function: FunctionType) -> Any:
        for name in modules.imported_by(function.__code__, function.__globals__.get("__package__")):
            if name != "__main__" and (module := sys.modules.get(name)) and is_copied(module):
                self.imports[name] = module
        return super().reduce_function(function)


class _MessagePickler(ByValuePickler):
    def reduce_class(self, cls: type) -> Any:
        key, jobs = _key_of(cls), list(_live_jobs.values())
        if jobs and not _is_worker and all(key in keys for keys in jobs):
            # Every worker has it. Its methods may refer to a map, too large to send each time.
            return _find_class, (key, b"", None)
        if cls not in _definitions:
            _definitions[cls] = bytes(_encode_job(cls, False))
        return _find_class, (key, _definitions[cls], _origin(cls))


def _key_of(cls: type) -> bytes:
    if (key := _keys.get(cls)) is None:
        key = _keys.setdefault(cls, os.urandom(16))
        _classes[key] = cls
    return key


def _origin(cls: type) -> tuple[str, str, str] | None:
    """Where a receiver that has loaded the same file for itself finds its own class."""
    if cls.__module__ != "__main__" and (file := file_of(found_by_name(cls))):
        return cls.__module__, cls.__qualname__, os.path.abspath(file)
    return None


def _register_received(key: bytes, cls: type) -> None:
    if key not in _classes:
        _classes[key], _keys[cls], _definitions[cls] = cls, key, b""
        _received.append(cls)


def _find_class(key: bytes, definition: bytes, origin: tuple[str, str, str] | None) -> type:
    if key not in _classes and origin:
        module, qualified_name, file = origin
        found: Any = sys.modules.get(module)
        if os.path.abspath(file_of(found)) == file:
            for name in qualified_name.split("."):
                found = getattr(found, name, None)
            if isinstance(found, type):
                _classes[key] = found
    if key not in _classes:
        _decode_job(definition)
    return _classes[key]
