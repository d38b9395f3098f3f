"""The planning process's log levels and warning filters, in a form that any worker can take."""

import logging
import os
import re
import warnings
from typing import Any, NamedTuple

from para.errors import ParaWarning
from para.workers.relay.internals import all_loggers, disabled_level, warning_filters

_INTERPRETER = os.urandom(8)  # Process ids alone repeat from machine to machine.


class Settings(NamedTuple):
    process: tuple[bytes, int]
    levels: dict[str, int]
    disabled_up_to: int
    root_has_handlers: bool
    handlers_and_filters: frozenset[tuple[str, ...]]  # Of the loggers, as `describe` gives them.
    filters: list[tuple[Any, ...]]
    # `catch_warnings` makes a new list and resets which warnings have been shown, so a new id
    # counts as a change.
    filters_id: int

    def apply(self) -> None:
        """Apply the settings to this process, so that suppressed output is never sent."""
        for logger in all_loggers():
            logger.level, logger.disabled = logging.NOTSET, False
        for name, level in self.levels.items():
            logging.getLogger(name).level = level
        logging.disable(self.disabled_up_to)  # This also clears the loggers' caches.
        if self.root_has_handlers and not logging.root.handlers:
            # Otherwise `logging.info` would add a handler of its own.
            logging.root.addHandler(logging.NullHandler())
        warnings.resetwarnings()
        filters = warning_filters()
        for action, text, category, module, line in self.filters:
            stand_in = _ByName("Category", (Warning,), {"named": category})
            filters.append(
                ("default" if action == "once" else action, text, stand_in, module, line)
            )
        warnings.simplefilter("always", ParaWarning)  # Only the planning process may raise one.
        warnings.filters = filters  # For threads that do not inherit this context.


def current_settings() -> Settings:
    loggers, in_force = all_loggers(), warning_filters()
    # Other libraries put objects that may not pickle in place of a pattern.
    filters = [f for f in in_force if isinstance(f[1], str | re.Pattern | None)]
    return Settings(
        this_process(),
        {logger.name: logger.level for logger in loggers if logger.level},
        disabled_level(),
        bool(logging.root.handlers),
        frozenset(describe(at, part) for at in loggers for part in at.handlers + at.filters),
        [(a, text, _name(kind), module, n) for a, text, kind, module, n in filters],
        id(in_force),
    )


def this_process() -> tuple[bytes, int]:
    return _INTERPRETER, os.getpid()


def describe(logger: logging.Logger, part: object) -> tuple[str, ...]:
    """What two processes' handlers or filters have in common if the same code set them up."""
    name = getattr(part, "__qualname__", type(part).__qualname__)
    return logger.name, name, str(getattr(part, "baseFilename", ""))


def _name(category: Any) -> frozenset[tuple[str, str]]:
    if isinstance(category, _ByName):
        return category.named
    kinds = category if isinstance(category, tuple) else (category,)
    return frozenset((kind.__module__, kind.__name__) for kind in kinds)


class _ByName(type):
    """Stands for a filter's category, whose module may be too heavy to import in every worker."""

    named: frozenset[tuple[str, str]]

    def __subclasscheck__(cls, other: type) -> bool:
        return any((base.__module__, base.__name__) in cls.named for base in other.__mro__)
