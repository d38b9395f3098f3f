"""The names that code reads and writes, from its bytecode."""

import dis
import functools
from dataclasses import dataclass, field
from types import CodeType

MUTATORS = frozenset(
    {"add", "append", "appendleft", "clear", "extend", "pop", "put", "setdefault", "update"}
)
_VARIABLES = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "STORE_GLOBAL", "STORE_DEREF")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM")


@dataclass
class Usage:
    """The names that a function uses. What it writes is taken to be its own cache or counter."""

    globals: set[str] = field(default_factory=set)
    attributes: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)
    written_variables: set[str] = field(default_factory=set)
    written_attributes: set[str] = field(default_factory=set)


@functools.lru_cache(1024)
def usage_of(code: CodeType) -> Usage:
    usage = Usage()
    _scan(code, usage)
    return usage


def _scan(code: CodeType, usage: Usage) -> None:
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for position, step in enumerate(steps):
        name, written = step.argval, None
        # Skip the names that pytest's assertion rewriting adds, such as "@pytest_ar".
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name.isidentifier():
            usage.globals.add(name)
        elif step.opname == "IMPORT_NAME":
            usage.imports.add(name)
        elif step.opname in _ATTRIBUTES:
            usage.attributes.add(name)
            written = steps[position - 1] if name in MUTATORS else None
        elif step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"):
            written = step
        elif step.opname in ("STORE_SUBSCR", "STORE_SLICE"):
            written = _subscripted(steps, position)
        if written is not None and written.opname in _VARIABLES:
            usage.written_variables.add(written.argval)
        elif written is not None and written.opname in ("LOAD_ATTR", "STORE_ATTR"):
            usage.written_attributes.add(written.argval)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            _scan(constant, usage)
        elif isinstance(constant, str) and "getattr" in code.co_names:
            usage.attributes.add(constant)


def _subscripted(steps: list[dis.Instruction], store: int) -> dis.Instruction | None:
    """The instruction that loads the `a` of `a[key] = value`, found by undoing those after it."""
    pushed = 2 if steps[store].opname == "STORE_SLICE" else 1
    pushed += steps[store - 1].opname in ("SWAP", "ROT_THREE")  # As in `a[key] += value`.
    for position in range(store - 1, 0, -1):
        pushed -= dis.stack_effect(steps[position].opcode, steps[position].arg)
        if not pushed:
            return steps[position - 1]
    return None
