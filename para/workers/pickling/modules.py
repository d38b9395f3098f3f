"""Which modules a worker can import for itself, and how the others are rebuilt there."""

import dis
import os
import sys
from collections.abc import Iterator
from importlib.util import resolve_name
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakSet

from cloudpickle import list_registry_pickle_by_value

from para.world.libraries import file_of, globals_of, is_library

# A module stays here even if the path changes, since running workers hold copies of its classes.
_unimportable: WeakSet[ModuleType] = WeakSet()
_importable: WeakSet[ModuleType] = WeakSet()  # This holds for as long as `_import_path` does.
_import_path: list[str] = []
_IDENTITY = ("__name__", "__package__", "__path__", "__file__")


def module_travels_by_value(module: ModuleType) -> bool:
    """Whether workers get copies of this module's contents, instead of importing it."""
    name = globals_of(module).get("__name__")
    if name == "__main__" or not isinstance(name, str):
        return True
    registered = list_registry_pickle_by_value()
    if registered and any(f"{name}.".startswith(f"{root}.") for root in registered):
        return True
    if name not in sys.modules or module in _unimportable:
        return True
    if sys.path != _import_path:
        forget_importable()
    if module in _importable:
        return False
    can_import = _can_import(name, module)
    (_importable if can_import else _unimportable).add(module)
    return not can_import


def forget_importable() -> None:
    """Look for each module afresh, since files and the working directory may have changed."""
    _importable.clear()
    _import_path[:] = sys.path


def found_by_name(obj: Any) -> ModuleType | None:
    """The loaded module in which `obj` has the name that it claims, if any."""
    found = module = sys.modules.get(getattr(obj, "__module__", None) or "")
    for name in (getattr(obj, "__qualname__", "") or getattr(obj, "__name__", "")).split("."):
        found = getattr(found, name, None)
    return module if found is obj else None


def is_copied(module: object) -> bool:
    """Like `module_travels_by_value`, for anything that `sys.modules` may hold."""
    return isinstance(module, ModuleType) and module_travels_by_value(module)


def has_no_import(obj: Any) -> bool:
    """Whether a worker could not get this function or class by importing its name."""
    defined_in = found_by_name(obj)
    return defined_in is None or obj.__module__ == "__main__" or is_copied(defined_in)


def _can_import(name: str, module: ModuleType) -> bool:
    """Whether importing `name` afresh would run the file that `module` came from."""
    file, package = file_of(module), name.partition(".")[0]
    if package == "para":
        return True  # Every worker has imported para.
    if name in sys.builtin_module_names or file.endswith((".so", ".pyd")):
        return True  # Machine code could not be copied anyway.
    if sys.modules[name] is not module:
        # Some modules take another's name, as `_pydecimal` does, and libraries wrap their own.
        real_name = getattr(globals_of(module).get("__spec__"), "name", None)
        if real_name != name and sys.modules.get(real_name or "") is module:
            return _can_import(str(real_name), module)
        return file in ("", file_of(sys.modules[name])) and is_library(name)
    if package in sys.stdlib_module_names and is_library(name):
        return True
    parent, path = None, None
    if name != package:
        if is_library(name):  # It may rename its modules on import, and will in a worker too.
            root = sys.modules.get(package)
            return isinstance(root, ModuleType) and not module_travels_by_value(root)
        parent = sys.modules.get(name.rpartition(".")[0])
        if not isinstance(parent, ModuleType) or module_travels_by_value(parent):
            return False
        path = globals_of(parent).get("__path__", [])
    spec = _find_spec(name, path)
    if spec is None:
        return parent is not None and not os.path.isabs(file)  # Its parent made it.
    if not spec.has_location:
        return not file or spec.origin is not None
    if not file:  # A library may put a stand-in for itself in `sys.modules`.
        return type(module) is not ModuleType
    if spec.origin == file or os.path.realpath(spec.origin) == os.path.realpath(file):
        return True
    # Another copy of a library will do, such as the psutil that Ray puts first on the path.
    return is_library(name)


def _find_spec(name: str, path: Any) -> Any:
    for finder in sys.meta_path:
        try:
            if spec := finder.find_spec(name, path):
                return spec
        except Exception:
            continue  # This finder has no `find_spec`, or it rejects the name.
    return None


class Namespace:
    """Unpickles as the globals of a new module, which its functions and the module share."""

    def __init__(self, original: dict[str, Any]) -> None:
        self.module = _EmptyModule({key: original[key] for key in _IDENTITY if key in original})

    def __reduce__(self) -> tuple[Any, ...]:
        return vars, (self.module,)

    def reduce_module(self, module: ModuleType) -> tuple[Any, ...]:
        return _same, (self.module,), contents(module), None, None, _fill


def contents(module: ModuleType) -> dict[str, Any]:
    machinery = ("__builtins__", "__loader__", "__spec__", "__path__")
    return {name: value for name, value in vars(module).items() if name not in machinery}


class _EmptyModule:
    def __init__(self, identity: dict[str, Any]) -> None:
        if "__path__" in identity:
            identity["__path__"] = list(identity["__path__"])
        self._identity = identity

    def __reduce__(self) -> tuple[Any, ...]:
        return ModuleType, ("",), self._identity, None, None, _fill


def _same(module: ModuleType) -> ModuleType:
    return module


def _fill(module: ModuleType, names: dict[str, Any]) -> None:
    vars(module).update(names)


def imported_by(code: CodeType, package: str | None) -> Iterator[str]:
    """The names of the modules that `import` statements inside a function may ask for."""
    if dis.opmap["IMPORT_NAME"] in code.co_code[::2]:
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                try:
                    name = resolve_name("." * level.argval + step.argval, package)
                except ImportError:
                    continue
                yield from (f"{name}.{member}" for member in members.argval or ())
                while name:
                    yield name
                    name = name.rpartition(".")[0]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imported_by(constant, package)
