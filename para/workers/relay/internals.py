"""Every undocumented name of another library that the relay uses. Each has a test."""

import logging
import warnings
from typing import Any, cast


def warning_filters() -> list[Any]:
    """The filters in force. From Python 3.14, `catch_warnings` may keep them in the context."""
    return cast("list[Any]", getattr(warnings, "_get_filters", lambda: warnings.filters)())


def all_loggers() -> list[logging.Logger]:
    known = list(logging.root.manager.loggerDict.values())
    return [logging.root, *(logger for logger in known if isinstance(logger, logging.Logger))]


def disabled_level() -> int:
    """The level that was last passed to `logging.disable`."""
    return logging.root.manager.disable


def is_jupyter_stream(stream: Any) -> bool:
    return hasattr(stream, "pub_thread")
