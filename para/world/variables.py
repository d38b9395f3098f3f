"""Every variable that a function can reach, and which of them differ from before or elsewhere."""

import contextlib
import importlib
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from math import inf
from operator import getitem
from time import perf_counter
from types import FunctionType, ModuleType
from typing import Any

from para.world.changes import Location
from para.world.checksum import Checksum, Wrapper, attributes, wrapped_by
from para.world.libraries import is_library
from para.world.names import MUTATORS, usage_of

_IMPLICIT = {"__call__", "__getitem__", "__contains__", "__iter__", "__len__", "__getattr__"}
_CONSTRUCTORS = {"__init__", "__post_init__", "__new__"}
# A variable that takes longer than this many seconds to checksum is not checksummed again until ten
# times that long has passed.
_ALWAYS_COMPARED = 0.05


@dataclass
class Variable:
    """A variable that the function reaches.

    If it is `imported`, a worker gets no copy of it, but makes its own by importing the module.
    """

    label: str
    read: Callable[[], Any]
    imported: bool
    location: Location | None = None  # Where a worker finds its own, if it can be reached by name.
    checksum: int = 0
    size: tuple[int, int] = (0, 0)
    seconds: float = 0.0
    due: float = 0.0


@dataclass(frozen=True)
class Imported:
    """What the planning process has in the modules that a worker imports for itself."""

    checksums: dict[str, int]
    modules: list[str]
    packages: frozenset[str]
    names: tuple[set[str], set[str]]
    rewritten: bool  # Whether pytest rewrote some of the code, which a worker's import will not do.

    def differences(self, function: Any) -> list[str]:
        for name in self.modules:
            # The function will raise the error itself, if it needs the module.
            with contextlib.suppress(Exception):
                importlib.import_module(name)
        here = World(function, like=self).imported_checksums()
        differing = [label for label, there in self.checksums.items() if here.get(label) != there]
        return [label for label in differing if label in here] or differing


class World:
    """Follows the user's code from a function, through the names that the code mentions.

    It leaves out what that code itself writes, and the insides of installed packages other than
    the function's own.

    Args:
        is_copied: Whether a module travels to the workers by value.

    Attributes:
        mentioned: The packages whose modules, functions or classes the code reaches.
    """

    def __init__(
        self,
        function: Any,
        is_copied: Callable[[ModuleType], bool] = lambda module: False,
        like: Imported | None = None,
    ) -> None:
        self._is_copied = is_copied
        self._read, self._written = like.names if like else (set(_IMPLICIT), set())
        self._rewritten = like is not None and like.rewritten
        self._packages = set(like.packages if like else ())
        self._written_variables: set[tuple[int, str]] = set()
        self._imports: set[str] = set()
        self.mentioned: set[str] = set()
        self._plain: dict[int, tuple[Any, int, float]] = {}  # Values that hold no code.
        known = None
        # Each pass may learn of names that make more of the objects and classes count.
        while known != (
            known := (len(self._read), len(self._written), len(self._written_variables))
        ):
            self.variables: dict[tuple[int, str, bool], Variable] = {}
            self.wrappers: list[Wrapper] = []
            self.has_user_code = False
            self._visited: dict[tuple[int, bool], Any] = {}
            self._pending = [(function, False)]
            while self._pending:
                self._visit(*self._pending.pop())
        self._plain.clear()

    def changed(self, seconds: float = inf) -> list[Variable]:
        """The variables that have changed.

        One that takes over `seconds` to checksum gets only a quick check, of a container's identity
        and length.
        """
        changed, now = [], perf_counter()
        for variable in self.variables.values():
            value = _value_of(variable)
            if variable.seconds <= seconds and (seconds == inf or now >= variable.due):
                if self._checksum(value, local=True) != variable.checksum:
                    changed.append(variable)
                elif variable.seconds > _ALWAYS_COMPARED:
                    variable.due = now + 10 * variable.seconds
            elif _size(value) != variable.size:
                changed.append(variable)
        return changed

    def fingerprint(self) -> int:
        """A hash of all the variables, which is comparable only within this process."""
        return hash(tuple(sorted((v.label, v.checksum) for v in self.variables.values())))

    def imported(self) -> Imported | None:
        if not (checksums := self.imported_checksums()):
            return None
        names = self._read, self._written
        return Imported(
            checksums, sorted(self._imports), frozenset(self._packages), names, self._rewritten
        )

    def imported_checksums(self) -> dict[str, int]:
        checksums: Counter[str] = Counter()
        for variable in self.variables.values():
            if variable.imported:
                checksums[variable.label] += self._checksum(_value_of(variable), local=False)
        return dict(checksums)

    def name_of(self, value: Any) -> str | None:
        """The variable by which the code knows this very object."""
        return next((v.label for v in self.variables.values() if _value_of(v) is value), None)

    def _checksum(self, value: Any, local: bool) -> int:
        try:
            return Checksum(value, self._is_read, local, local or not self._rewritten).number
        except Exception:  # An object's own code failed, or another thread is changing it.
            return 0

    def _is_read(self, name: str) -> bool:
        return name in self._read and name not in self._written

    def _visit(self, value: Any, imported: bool) -> None:
        if (id(value), imported) in self._visited:
            return
        self._visited[id(value), imported] = value
        self.mentioned.add(_package_of(value))
        if isinstance(value, FunctionType):
            self._visit_function(value, imported)
        elif isinstance(value, ModuleType):
            if self._is_users(value.__name__):
                self._add_globals(vars(value), self._read, self._is_imported(value.__name__))
        elif isinstance(value, type):
            self._visit_class(value)
        elif isinstance(value, Wrapper):
            self.wrappers.append(value)
            self._pending += [(part, imported) for part in value.wrapped()]
        elif (parts := wrapped_by(value)) is not None:
            self._pending += [(part, imported) for part in parts]
        elif self._is_users(type(value).__module__) and not isinstance(value, Iterable):
            self._pending.append((type(value), imported))
            for name in filter(self._is_read, attributes(value)):
                label = f"{type(value).__name__}'s {name}"
                self._add(value, name, label, partial(_attribute, value, name), imported)
        else:
            self._add(value, "", f"a {type(value).__name__}", lambda: value, imported)

    def _visit_function(self, function: FunctionType, imported: bool) -> None:
        code, namespace = function.__code__, function.__globals__
        module, usage = namespace.get("__name__", ""), usage_of(function.__code__)
        if "__wrapped__" in vars(function):
            self._pending.append((vars(function)["__wrapped__"], imported))
            if is_library(module):
                return
        if self._is_users(module):
            self._packages.add(module.partition(".")[0])
            self.has_user_code = True
            self._rewritten |= "@pytest_ar" in namespace
            self._read |= usage.attributes
            # What a method such as `add` or `update` writes still counts as data, since the user
            # may call that method to edit a map.
            if code.co_name not in MUTATORS | _CONSTRUCTORS:
                self._written |= usage.written_attributes
            self._written_variables |= {(id(namespace), name) for name in usage.written_variables}
            imported = imported or ("<" not in function.__qualname__ and self._is_imported(module))
            self._add_globals(namespace, usage.globals, imported)
            if function.__defaults__ or function.__kwdefaults__:
                label = f"a default argument of {function.__name__}"
                self._add(function, "", label, partial(_defaults, function), imported)
            self.mentioned.update(name.partition(".")[0] for name in usage.imports)
            for name in usage.imports & sys.modules.keys():
                self._pending.append((sys.modules[name], True))
                if self._is_users(name) and self._is_imported(name):
                    self._imports.add(name)
        elif not module.startswith("para."):
            return
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if name not in usage.written_variables:
                self._add(cell, "", name, partial(getattr, cell, "cell_contents"), imported)

    def _visit_class(self, cls: type) -> None:
        for owner in cls.__mro__:
            if self._is_users(owner.__module__):
                imported = self._is_imported(owner.__module__) and _find(owner) is owner
                for name in vars(owner):
                    if self._is_read(name) or name in _CONSTRUCTORS:
                        read = partial(getitem, vars(owner), name)
                        location = owner.__module__, *owner.__qualname__.split("."), name
                        self._add(owner, name, f"{owner.__name__}.{name}", read, imported, location)

    def _add_globals(self, namespace: dict[str, Any], names: set[str], imported: bool) -> None:
        prefix = f"{namespace.get('__name__')}.".removeprefix("__main__.")
        for name in sorted(names & namespace.keys()):
            by_attribute = names is self._read and name in self._written
            if not by_attribute and (id(namespace), name) not in self._written_variables:
                read, module = partial(getitem, namespace, name), namespace.get("__name__", "")
                location = (module, name) if self._is_imported(module) else None
                self._add(namespace, name, prefix + name, read, imported, location)

    def _add(
        self,
        owner: Any,
        key: str,
        label: str,
        read: Callable[[], Any],
        imported: bool,
        location: Location | None = None,
    ) -> None:
        if (id(owner), key, imported) in self.variables:
            return
        variable = self.variables[id(owner), key, imported] = Variable(
            label, read, imported, location if imported else None
        )
        value, began = _value_of(variable), perf_counter()
        variable.size = _size(value)
        if id(value) in self._plain:
            _, variable.checksum, variable.seconds = self._plain[id(value)]
            return
        with contextlib.suppress(Exception):
            found = Checksum(value, self._is_read, local=True)
            variable.checksum, variable.seconds = found.number, perf_counter() - began
            self._pending += [(code, imported) for code in found.code]
            if not found.code and not found.met_objects:
                self._plain[id(value)] = value, found.number, variable.seconds

    def _is_users(self, module: str) -> bool:
        """Whether a module is the user's. The function's own package is, even if installed."""
        package = module.partition(".")[0]
        if package in self._packages or not is_library(module):
            return True
        is_first = not self._packages and not self.variables
        return is_first and package != "para" and package not in sys.stdlib_module_names

    def _is_imported(self, name: str) -> bool:
        module = sys.modules.get(name)
        return name != "__main__" and module is not None and not self._is_copied(module)


def _value_of(variable: Variable) -> Any:
    try:
        return variable.read()
    except (KeyError, ValueError):  # It was deleted, or is a closure's and not yet set.
        return None


def _package_of(value: Any) -> str:
    if isinstance(value, ModuleType):
        name = value.__name__
    else:
        name = (value if isinstance(value, FunctionType | type) else type(value)).__module__
    return str(name).partition(".")[0]


def _find(cls: type) -> Any:
    """What a worker would get by importing a class's name."""
    found: Any = sys.modules[cls.__module__]
    for name in cls.__qualname__.split("."):
        found = getattr(found, name, None)
    return found


def _attribute(value: Any, name: str) -> Any:
    return attributes(value)[name]


def _defaults(function: FunctionType) -> Any:
    return function.__defaults__, function.__kwdefaults__


def _size(value: Any) -> tuple[int, int]:
    if isinstance(value, dict | list | set):
        return id(value), len(value)
    return 0, 0
