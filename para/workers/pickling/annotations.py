"""Reducers for what annotations hold: `typing` objects pickle only by name, and some are lazy."""

import importlib
import typing
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

from para.workers.pickling.wrappers import Reduction

_STARS = {"TypeVarTuple": "*", "ParamSpec": "**"}


def reducer_for(obj: Any) -> Callable[[Any], Reduction] | None:
    if type(obj) is FunctionType:
        return _reduce_annotate if obj.__code__.co_name == "__annotate__" else None
    return _REDUCERS.get(type(obj))


def with_readable_annotations(function: FunctionType) -> FunctionType:
    """The function, or a copy with strings for annotations if they cannot be evaluated.

    From Python 3.14 they may name what is imported only for type checkers.
    """
    try:
        function.__annotations__  # noqa: B018
    except Exception:
        copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        for name in ("name", "qualname", "module", "doc", "defaults", "kwdefaults", "dict"):
            setattr(copy, f"__{name}__", getattr(function, f"__{name}__"))
        copy.__annotations__ = _evaluate(function.__annotate__)  # type: ignore[attr-defined]
        return copy
    return function


def _evaluate(annotate: Any) -> Any:
    library = importlib.import_module("annotationlib")
    try:
        return annotate(library.Format.VALUE)
    except Exception:
        return library.call_annotate_function(annotate, library.Format.STRING)


def _reduce_annotate(annotate: Any) -> Reduction:
    """Send the annotations themselves, since this function encloses its class's whole namespace."""
    return partial, (_annotations, _evaluate(annotate))


def _annotations(annotations: dict[str, Any], _format: int) -> dict[str, Any]:
    return dict(annotations)


def _lazy_part(obj: Any, name: str, default: Any) -> Any:
    try:
        return getattr(obj, name)
    except NameError:  # It names what is imported only for type checkers.
        return default


def _reduce_type_parameter(parameter: Any) -> Reduction:
    names = [name for name in ("covariant", "contravariant") if hasattr(parameter, f"__{name}__")]
    options = {name: getattr(parameter, f"__{name}__") for name in names}
    constraints = ()
    if type(parameter) is typing.TypeVar:
        options["bound"] = _lazy_part(parameter, "__bound__", None)
        constraints = _lazy_part(parameter, "__constraints__", ())
    return _type_parameter, (type(parameter), (parameter.__name__, *constraints), options)


def _type_parameter(kind: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    return kind(*arguments, **options)


def _reduce_new_type(new_type: Any) -> Reduction:
    return typing.NewType, (new_type.__name__, new_type.__supertype__), vars(new_type)


def _reduce_alias(alias: Any) -> Reduction:
    """The value follows the alias, since it may mention it. Only a `type` statement allows that."""
    names = [_STARS.get(type(p).__name__, "") + p.__name__ for p in alias.__type_params__]
    parameters = f"[{', '.join(names)}]" if names else ""
    namespace = {"__name__": alias.__module__}
    state = namespace, _lazy_part(alias, "__value__", Any)
    return _alias, (alias.__name__, parameters, namespace), state, None, None, _fill_alias


def _alias(name: str, parameters: str, namespace: dict[str, Any]) -> Any:
    exec(f"type {name}{parameters} = __value__", namespace)
    return namespace[name]


def _fill_alias(_alias: Any, state: tuple[dict[str, Any], Any]) -> None:
    namespace, value = state
    namespace["__value__"] = value


# Older Pythons lack some of these.
_REDUCERS: dict[Any, Callable[[Any], Reduction]] = {
    getattr(typing, name): reducer
    for name, reducer in {
        "NewType": _reduce_new_type,
        "ParamSpec": _reduce_type_parameter,
        "TypeAliasType": _reduce_alias,
        "TypeVar": _reduce_type_parameter,
        "TypeVarTuple": _reduce_type_parameter,
    }.items()
    if hasattr(typing, name)
}
