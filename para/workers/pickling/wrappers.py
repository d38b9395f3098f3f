"""Reducers for the standard wrappers that pickle only by name, or hold locks and weak references.

Caches arrive empty, with their parameters. This is the only module that knows their insides.
"""

import functools
import gc
import inspect
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any

Reduction = tuple[Any, ...]

_CACHE: type = type(functools.lru_cache(len))
_SORT_KEY: type = type(functools.cmp_to_key(max))
_DISPATCHER: Any = functools.singledispatch(len)
_DISPATCHER_PARTS = ("register", "dispatch", "registry", "_clear_cache")


def reducer_for(obj: Any) -> Callable[[Any], Reduction] | None:
    kind = type(obj)
    if kind is FunctionType:
        if obj.__code__ is _DISPATCHER.dispatch.__code__:
            return _reduce_dispatch
        return _reduce_dispatcher if obj.__code__ is _DISPATCHER.__code__ else None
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


def _reduce_dispatch(dispatch: Any) -> Reduction:
    """A bound `singledispatchmethod` holds its dispatcher's `dispatch`, from Python 3.13."""
    dispatcher = functools.singledispatch(len)
    _fill_dispatcher(dispatcher, (inspect.getclosurevars(dispatch).nonlocals["registry"], {}))
    return getattr, (dispatcher, "dispatch")


def _fill_dispatcher(dispatcher: Any, state: tuple[dict[type, Any], dict[str, Any]]) -> None:
    registry, attributes = state
    for kind, function in registry.items():  # The entry for `object` replaces the placeholder.
        dispatcher.register(kind, function)
    for name, value in attributes.items():
        setattr(dispatcher, name, value)


def _reduce_dispatch_method(method: Any) -> Reduction:
    return functools.singledispatchmethod, (len,), _without(method, "_method_cache")


def _reduce_partial_method(method: Any) -> Reduction:
    """Its `__new__` needs an argument from Python 3.14, which the standard pickle does not give."""
    return functools.partialmethod, (len,), vars(method)


def _reduce_sort_key(key: Any) -> Reduction:
    compare, *wrapped = (part for part in gc.get_referents(key) if part is not _SORT_KEY)
    return _sort_key, (compare, *wrapped)


def _sort_key(compare: Any, *wrapped: Any) -> Any:
    key = functools.cmp_to_key(compare)
    return key(*wrapped) if wrapped else key


_REDUCERS: dict[Any, Callable[[Any], Reduction]] = {
    _CACHE: _reduce_cache,
    _SORT_KEY: _reduce_sort_key,
    functools.partialmethod: _reduce_partial_method,
    functools.singledispatchmethod: _reduce_dispatch_method,
}
