"""Every variable that a function reaches."""

import contextlib
import enum
import sys
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from types import FunctionType, MethodType, ModuleType
from typing import Any

from para.world.checksum import Checksum, Wrapper, attributes, pickles_its_own_way, wrapped_by
from para.world.libraries import is_library
from para.world.names import names_in

Location = tuple[Any, ...]  # A module's name, then the attributes and indices that lead on from it.
Read = Callable[[], Any]
MISSING: Any = type("Missing", (), {"__module__": "builtins"})()  # Deleted, or not yet set.
_LONGEST_NAME = 20  # Parts, since some objects answer to any attribute.
_DEEPEST = 3  # Objects within objects whose attributes count as variables of their own.


@dataclass
class Variable:
    """A global, an enclosed variable, a default argument or an attribute.

    Attributes:
        may_differ: Whether a worker may have another value from the start: it makes its own by
            importing the module, or by unpickling an object that pickles in its own way.
        checksum, seconds: That of its value when it was found, and the time that took.
    """

    label: str
    read: Read
    may_differ: bool
    checksum: int = 0
    seconds: float = 0.0


class World:
    """Follows the user's code from a function, through the names that the code uses.

    It leaves out the insides of libraries other than the function's own.

    Args:
        is_copied: Whether a module travels to the workers by value.
        packages: Those that count as the user's, though they are installed.

    Attributes:
        locations: How to read each variable of a module that workers import for themselves.
        caches: The functions with a `functools` cache.
        imports: The user's modules that the code imports only when it runs.
        mentioned: The packages whose modules, functions or classes the code reaches.
    """

    def __init__(
        self,
        function: Any,
        is_copied: Callable[[ModuleType], bool] = lambda module: False,
        packages: Collection[str] = (),
    ) -> None:
        self._is_copied, self.packages = is_copied, set(packages)
        self._names: set[str] = set()
        self._every_name = self.is_rewritten = False  # The latter by pytest.
        self.imports: set[str] = set()
        self.mentioned: set[str] = set()
        self._plain: dict[int, tuple[Any, int, float]] = {}  # Values that hold no code.
        known = None
        # Each pass may learn of names that make more of the objects and classes count.
        while known != (known := (len(self._names), self._every_name)):
            self.variables: list[Variable] = []
            self.locations: dict[Location, Read] = {}
            self.wrappers: list[Wrapper] = []
            self.caches: list[Any] = []
            self.has_user_code = False
            self._visited: dict[Any, Any] = {}
            self._pending = [(function, False)]
            while self._pending:
                self._visit(*self._pending.pop())
        self._plain.clear()
        self._visited.clear()

    def is_used(self, name: str) -> bool:
        """Whether code may use an attribute. Python itself calls the special methods."""
        return self._every_name or name in self._names or name in _SPECIAL_METHODS

    def name_of(self, value: Any) -> str | None:
        """The variable by which the code knows this very object."""
        return next((v.label for v in self.variables if v.read() is value), None)

    def _is_new(self, key: Any, value: Any) -> bool:
        if key in self._visited:
            return False
        self._visited[key] = value  # Kept, so that its id stays its own.
        return True

    def _visit(self, value: Any, imported: bool) -> None:
        if not self._is_new((id(value), imported), value):
            return
        self.mentioned.add(_package_of(value))
        if isinstance(value, FunctionType):
            self._visit_function(value, imported)
        elif isinstance(value, ModuleType):
            if self._is_users(value.__name__):
                names = [name for name in vars(value) if name[:2] != "__" and self.is_used(name)]
                self._add_globals(vars(value), names, self._is_imported(value.__name__))
        elif isinstance(value, type):
            self._visit_class(value)
        elif isinstance(value, Wrapper):
            self.wrappers.append(value)
            self._pending += [(part, imported) for part in value.wrapped()]
        elif (parts := wrapped_by(value)) is not None:
            self.caches += [value] * hasattr(type(value), "cache_clear")
            self._pending += [(part, imported) for part in parts]
        else:
            self._add(f"the {type(value).__name__}", lambda: value, imported)

    def _visit_function(self, function: FunctionType, imported: bool) -> None:
        code, namespace = function.__code__, function.__globals__
        module, names = namespace.get("__name__", ""), names_in(code)
        if "__wrapped__" in vars(function):
            self._pending.append((vars(function)["__wrapped__"], imported))
            if is_library(module):
                return
        if not self._is_users(module) and not module.startswith("para."):
            return
        home = self._location_of(function)
        if self._is_users(module):
            self.packages.add(module.partition(".")[0])
            self.has_user_code = True
            self.is_rewritten |= "@pytest_ar" in namespace
            self._names |= names.all
            self._every_name |= names.are_computed
            imported = imported or home is not None
            used = (
                [n for n in namespace if n[:2] != "__"] if "globals" in names.all else names.globals
            )
            self._add_globals(namespace, used, imported)
            for name in ("__defaults__", "__kwdefaults__"):
                if values := getattr(function, name):
                    label, where = (
                        f"a default argument of {function.__name__}",
                        home and (*home, name),
                    )
                    if where is not None:
                        self.locations[where] = partial(getattr, function, name)
                    for key in range(len(values)) if isinstance(values, tuple) else values:
                        self._add(label, partial(_default, function, name, key), imported)
            self._visit_imports(names.imports, namespace.get("__package__") or "")
        for position, cell in enumerate(function.__closure__ or ()):
            # A decorator's wrapper takes the name of the function that it wraps, which is left be.
            is_data = home is not None and not isinstance(_contents(cell), FunctionType | type)
            where = (*home, "__closure__", position, "cell_contents") if home and is_data else None
            read = partial(_contents, cell)
            self._add_named(cell, "", code.co_freevars[position], read, imported, where)

    def _visit_imports(self, names: Collection[str], package: str) -> None:
        self.mentioned.update(name.partition(".")[0] for name in names)
        relative = [f"{package}.{name}".rstrip(".") for name in names if package]
        for name in sorted(sys.modules.keys() & {*names, *relative}):
            self._pending.append((sys.modules[name], True))
            if self._is_users(name) and self._is_imported(name):
                self.imports.add(name)

    def _visit_class(self, cls: type) -> None:
        for owner in cls.__mro__:
            if self._is_users(owner.__module__) and not issubclass(owner, enum.Enum):
                home, own = self._location_of(owner), vars(owner)
                for name in [n for n in own if self.is_used(n) and not _is_bookkeeping(n)]:
                    label, where = f"{owner.__name__}.{name}", home and (*home, name)
                    read = partial(own.get, name, MISSING)
                    self._add_named(owner, name, label, read, home is not None, where)

    def _add_globals(self, namespace: dict[str, Any], names: Iterable[str], imported: bool) -> None:
        module = namespace.get("__name__", "")
        prefix = f"{module}.".removeprefix("__main__.")
        is_importable = imported and self._is_imported(module)
        for name in sorted(namespace.keys() & names):
            read, where = partial(namespace.get, name, MISSING), (module, name)
            self._add_named(
                namespace, name, prefix + name, read, imported, where if is_importable else None
            )

    def _add_named(
        self,
        owner: Any,
        name: str,
        label: str,
        read: Read,
        imported: bool,
        location: Location | None = None,
    ) -> None:
        if self._is_new((id(owner), name, imported), owner):
            if location is not None:
                self.locations[location] = read
            self._add(label, read, imported)

    def _add(
        self, label: str, read: Read, imported: bool, rebuilt: bool = False, depth: int = 0
    ) -> None:
        """Each attribute of the user's object counts apart, so that a counter hides no map."""
        value, began = read(), perf_counter()
        if depth < _DEEPEST and self._has_attributes(value):
            self._pending.append((type(value), imported))
            rebuilt = rebuilt or pickles_its_own_way(type(value))
            self._add(label, lambda: type(read()), imported)
            if self._is_new(("attributes", id(value), imported), value):
                for name in sorted(filter(self.is_used, attributes(value))):
                    part = partial(_attribute, read, name)
                    self._add(f"{label}.{name}", part, imported, rebuilt, depth + 1)
            return
        self.variables.append(variable := Variable(label, read, imported or rebuilt))
        if id(value) in self._plain:
            _, variable.checksum, variable.seconds = self._plain[id(value)]
            return
        with contextlib.suppress(Exception):
            found = Checksum(value, self.is_used, local=True)
            variable.checksum, variable.seconds = found.number, perf_counter() - began
            variable.may_differ |= found.may_differ_in_a_copy
            self._pending += [(code, imported) for code in found.code]
            if not (found.code or found.met_objects or found.may_differ_in_a_copy):
                self._plain[id(value)] = value, found.number, variable.seconds

    def _has_attributes(self, value: Any) -> bool:
        """Whether it is an object of the user's, and no container, wrapper or code."""
        if isinstance(value, Iterable | Wrapper | enum.Enum | type | ModuleType | FunctionType):
            return False
        return wrapped_by(value) is None and self._is_users(type(value).__module__)

    def _is_users(self, module: str) -> bool:
        """Whether a module is the user's. The function's own package is, even if installed."""
        package = module.partition(".")[0]
        if package in self.packages or not is_library(module):
            return True
        is_first = not self.packages and not self.variables
        return is_first and package != "para" and package not in sys.stdlib_module_names

    def _is_imported(self, name: str) -> bool:
        module = sys.modules.get(name)
        return name != "__main__" and module is not None and not self._is_copied(module)

    def _location_of(self, code: Any) -> Location | None:
        """Where a worker finds its own function or class, if it gets no copy of this one."""
        if not self._is_imported(module := code.__module__ or ""):
            return None
        found: Any = sys.modules[module]
        names = code.__qualname__.split(".")
        for name in names:
            found = getattr(found, name, None)
        while found is not code and hasattr(found, "__wrapped__") and len(names) < _LONGEST_NAME:
            found, names = found.__wrapped__, [*names, "__wrapped__"]
        if isinstance(found, MethodType):
            found, names = found.__func__, [*names, "__func__"]
        return (module, *names) if found is code else None


_SPECIAL_METHODS = frozenset(
    f"__{name}__"
    for name in [
        "init",
        "post_init",
        "new",
        "call",
        "getitem",
        "contains",
        "iter",
        "next",
        "len",
        "getattr",
        "missing",
        "eq",
        "hash",
        "lt",
        "le",
        "gt",
        "ge",
        "add",
        "sub",
        "mul",
        "truediv",
        "matmul",
        "neg",
        "abs",
        "bool",
        "enter",
        "exit",
    ]
)


def _is_bookkeeping(name: str) -> bool:
    """Whether Python or a library put this in a class, and not the user."""
    return (name[:2] == "__" and name not in _SPECIAL_METHODS) or name == "_abc_impl"


def _package_of(value: Any) -> str:
    if isinstance(value, ModuleType):
        name = value.__name__
    else:
        name = (value if isinstance(value, FunctionType | type) else type(value)).__module__
    return str(name).partition(".")[0]


def _attribute(read: Read, name: str) -> Any:
    return attributes(read()).get(name, MISSING)


def _default(function: FunctionType, kind: str, key: Any) -> Any:
    try:
        return getattr(function, kind)[key]
    except (LookupError, TypeError):
        return MISSING


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return MISSING
