"""Says where in a job the object is that could not be pickled."""

import contextlib
import dis
import gc
from collections import deque
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from para.errors import brief
from para.workers.pickling.modules import contents, found_by_name, module_travels_by_value

_PLAIN = frozenset({int, float, str, bytes, bool, type(None)})
_MOST_OBJECTS = 500_000
_NOUNS = {"lock": "a lock", "RLock": "a lock", "generator": "a generator", "socket": "a socket"}

Path = tuple[str, ...]


def describe(roots: list[Any], culprit: Any) -> str:
    """Describe the culprit, as in "the global `sim`'s attribute `handle`, a lock"."""
    kind = type(culprit)
    name = kind.__qualname__
    if kind.__module__ != "builtins":
        name = f"{kind.__module__}.{name}"
    noun = _NOUNS.get(kind.__name__, f"an object of type `{name}`")
    path = _path_to(culprit, roots)
    # A global is a name that the user can look up, so what leads to it is left out.
    start = max((i for i, step in enumerate(path) if step.startswith("global")), default=0)
    return "the " + "'s ".join(path[start:]) + f", {noun}" if path else noun


def _path_to(culprit: Any, roots: list[Any]) -> Path:
    queue: deque[tuple[Any, Path]] = deque([(root, ()) for root in roots])
    seen = {id(root): root for root in roots}
    while queue and len(seen) < _MOST_OBJECTS:
        obj, path = queue.popleft()
        with contextlib.suppress(Exception):  # Inspecting a user's object may raise.
            for step, part in _parts(obj):
                if type(part) not in _PLAIN and id(part) not in seen:
                    longer = (*path, step) if step else path
                    if part is culprit:
                        return longer
                    seen[id(part)] = part
                    queue.append((part, longer))
    return ()


def _parts(obj: Any) -> Iterator[tuple[str, Any]]:
    """The objects that are pickled with `obj`, each with a label, which may be empty."""
    module = obj if isinstance(obj, ModuleType) else found_by_name(obj)
    if module is not None and not module_travels_by_value(module):
        return
    if isinstance(obj, ModuleType):
        yield from _named("attribute", contents(obj))
        return
    if isinstance(obj, FunctionType):
        yield from _function_parts(obj)
    elif isinstance(obj, MethodType):
        yield f"`{type(obj.__self__).__name__}` object", obj.__self__
        yield "", obj.__func__
        return
    elif isinstance(obj, partial):
        yield "", obj.func
        yield from _named("argument", dict(enumerate(obj.args, 1)) | obj.keywords)
    elif isinstance(obj, dict):
        yield from ((f"item `{brief(key)}`", value) for key, value in obj.items())
        yield from (("key", key) for key in obj)
    elif isinstance(obj, list | tuple | set | frozenset | deque):
        yield from _named("item", dict(zip(getattr(obj, "_fields", ()), obj, strict=False)))
        yield from ((f"item {i}", item) for i, item in enumerate(obj) if type(item) not in _PLAIN)
    elif isinstance(obj, property | classmethod | staticmethod):
        yield from (("", part) for part in gc.get_referents(obj))
    attributes = dict(getattr(obj, "__dict__", {}))
    for cls in type(obj).__mro__:
        for name, slot in vars(cls).items() if "__slots__" in vars(cls) else ():
            if type(slot).__name__ == "member_descriptor" and hasattr(obj, name):
                attributes[name] = getattr(obj, name)
    if type(obj).__module__.startswith("para."):  # Our own attributes mean nothing to the user.
        yield from (("", value) for value in attributes.values())
    else:
        yield from _named("attribute", attributes)
    yield from (("", cls) for cls in obj.__bases__) if isinstance(obj, type) else ()
    yield "class", type(obj)


def _function_parts(function: FunctionType) -> Iterator[tuple[str, Any]]:
    code, known = function.__code__, function.__globals__
    yield from _named("global", {name: known[name] for name in _globals_of(code) if name in known})
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # Not assigned yet.
            yield f"enclosed variable `{name}`", cell.cell_contents
    names = code.co_varnames[: code.co_argcount]
    defaults = dict(zip(names[::-1], (function.__defaults__ or ())[::-1], strict=False))
    yield from _named("default argument", defaults | (function.__kwdefaults__ or {}))


def _globals_of(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if "GLOBAL" in step.opname)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_of(constant)


def _named(kind: str, values: dict[Any, Any]) -> Iterator[tuple[str, Any]]:
    return ((f"{kind} `{name}`", value) for name, value in values.items())
