"""Reducers for the standard wrappers that pickle only by name, or hold locks and weak references.

Caches arrive empty, with their parameters.
"""

import functools
import gc
import threading
import typing
from collections.abc import Callable
from types import FunctionType
from typing import Any

Reduction = tuple[Any, ...]

_CACHE: type = type(functools.lru_cache(len))
_SORT_KEY: type = type(functools.cmp_to_key(max))
_DISPATCHER_CODE = functools.singledispatch(len).__code__  # type: ignore[attr-defined]
_DISPATCHER_PARTS = ("register", "dispatch", "registry", "_clear_cache")


def reducer_for(obj: Any) -> Callable[[Any], Reduction] | None:
    kind = type(obj)
    if kind is FunctionType:
        return _reduce_dispatcher if obj.__code__ is _DISPATCHER_CODE else None
    if issubclass(kind, functools.cached_property):
        return _reduce_cached_property
    return _REDUCERS.get(kind)


def _without(obj: Any, *names: str) -> dict[str, Any]:
    return {name: value for name, value in vars(obj).items() if name not in names}


def _reduce_cache(cached: Any) -> Reduction:
    return (
        _cache,
        (cached.__wrapped__, cached.cache_parameters()),
        _without(cached, "cache_parameters"),
    )


def _cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _reduce_cached_property(descriptor: Any) -> Reduction:
    return _cached_property, (type(descriptor),), _without(descriptor, "lock")


def _cached_property(kind: Any) -> Any:
    descriptor = kind.__new__(kind)
    descriptor.lock = threading.RLock()  # Used before Python 3.12.
    return descriptor


def _reduce_dispatcher(dispatcher: Any) -> Reduction:
    names = {name: getattr(dispatcher, name) for name in ("__name__", "__qualname__", "__module__")}
    state = dict(dispatcher.registry), names | _without(dispatcher, *_DISPATCHER_PARTS)
    return functools.singledispatch, (len,), state, None, None, _fill_dispatcher


def _fill_dispatcher(dispatcher: Any, state: tuple[dict[type, Any], dict[str, Any]]) -> None:
    registry, attributes = state
    for kind, function in registry.items():  # The entry for `object` replaces the placeholder.
        dispatcher.register(kind, function)
    for name, value in attributes.items():
        setattr(dispatcher, name, value)


def _reduce_dispatch_method(method: Any) -> Reduction:
    return functools.singledispatchmethod, (len,), _without(method, "_method_cache")


def _reduce_sort_key(key: Any) -> Reduction:
    compare, *wrapped = (part for part in gc.get_referents(key) if part is not _SORT_KEY)
    return _sort_key, (compare, *wrapped)


def _sort_key(compare: Any, *wrapped: Any) -> Any:
    key = functools.cmp_to_key(compare)
    return key(*wrapped) if wrapped else key


def _reduce_new_type(new_type: Any) -> Reduction:
    return typing.NewType, (new_type.__name__, new_type.__supertype__), vars(new_type)


_REDUCERS: dict[Any, Callable[[Any], Reduction]] = {
    _CACHE: _reduce_cache,
    _SORT_KEY: _reduce_sort_key,
    functools.singledispatchmethod: _reduce_dispatch_method,
    typing.NewType: _reduce_new_type,
}
