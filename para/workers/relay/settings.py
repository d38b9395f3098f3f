"""The planning process's log levels and warning filters, in a form that any worker can take."""

import logging
import os
import re
import warnings
from typing import Any, NamedTuple

_INTERPRETER = os.urandom(8)  # Process ids alone repeat from machine to machine.


class Settings(NamedTuple):
    process: tuple[bytes, int]
    levels: dict[str, int]
    disabled_up_to: int
    handlers: frozenset[tuple[str, ...]]
    filters: list[tuple[Any, ...]]
    # `catch_warnings` makes a new list and resets which warnings have been shown, so a new id
    # counts as a change.
    filters_id: int

    def enables(self, logger: logging.Logger | None, level: int) -> bool:
        while logger is not None:
            if logger.name in self.levels:
                return level >= self.levels[logger.name] and level > self.disabled_up_to
            logger = logger.parent
        return level > self.disabled_up_to

    def apply(self) -> None:
        """Apply the settings to this process, so that suppressed output is never sent."""
        for logger in all_loggers():
            logger.level, logger.disabled = logging.NOTSET, False
        for name, level in self.levels.items():
            logging.getLogger(name).level = level
        logging.disable(self.disabled_up_to)  # This also clears the loggers' caches.
        if not logging.root.handlers and any(name == "root" for name, *_ in self.handlers):
            # Otherwise `logging.info` would add a handler of its own.
            logging.root.addHandler(logging.NullHandler())
        warnings.resetwarnings()
        filters: Any = warnings.filters
        for action, text, category, module, line in self.filters:
            stand_in = _ByName("Category", (Warning,), {"named": category})
            filters.append(
                ("default" if action == "once" else action, text, stand_in, module, line)
            )


def current_settings() -> Settings:
    loggers = all_loggers()
    filters = [f for f in warnings.filters if f[1] is None or isinstance(f[1], str | re.Pattern)]
    return Settings(
        this_process(),
        {logger.name: logger.level for logger in loggers if logger.level},
        logging.root.manager.disable,
        frozenset(describe(logger, handler) for logger in loggers for handler in logger.handlers),
        [(a, text, _name(kind), module, n) for a, text, kind, module, n in filters],
        id(warnings.filters),
    )


def this_process() -> tuple[bytes, int]:
    return _INTERPRETER, os.getpid()


def all_loggers() -> list[logging.Logger]:
    known = list(logging.root.manager.loggerDict.values())
    return [logging.root, *(logger for logger in known if isinstance(logger, logging.Logger))]


def describe(logger: logging.Logger, handler: logging.Handler) -> tuple[str, ...]:
    """What two processes' handlers have in common if the same code set them up."""
    return logger.name, type(handler).__name__, str(getattr(handler, "baseFilename", ""))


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
