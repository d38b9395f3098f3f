"""The names that code uses."""

import dis
import functools
from types import CodeType
from typing import NamedTuple

# Code that uses one of these may reach a variable whose name it computes.
_INTROSPECTION = frozenset({"getattr", "globals", "vars", "__dict__", "attrgetter", "eval"})


class Names(NamedTuple):
    """`all` has the attributes too, and any text that could be an attribute's name."""

    all: frozenset[str]
    globals: frozenset[str]
    imports: frozenset[str]

    @property
    def are_computed(self) -> bool:
        return not _INTROSPECTION.isdisjoint(self.all)


@functools.lru_cache(1024)
def names_in(code: CodeType) -> Names:
    """Those of nested functions and classes are included."""
    steps = list(dis.get_instructions(code))
    every = set(code.co_names)
    variables = {s.argval for s in steps if "GLOBAL" in s.opname or s.opname == "LOAD_NAME"}
    imports = {step.argval for step in steps if step.opname == "IMPORT_NAME"}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner = names_in(constant)
            every, variables = every | inner.all, variables | inner.globals
            imports |= inner.imports
        elif isinstance(constant, str) and "getattr" in code.co_names:
            every.add(constant)
    # pytest's assertion rewriting adds names such as "@pytest_ar", which a worker's import lacks.
    return Names(
        frozenset(every), frozenset(filter(str.isidentifier, variables)), frozenset(imports)
    )
