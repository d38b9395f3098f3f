"""Log records and warnings in a form that can always be pickled and unpickled."""

import builtins
import contextlib
import inspect
import logging
import sys
import traceback
import warnings
from typing import Any

from para.errors import brief
from para.workers.codec import decode, encode
from para.workers.failure import Failure

Notice = tuple[Any, ...]  # "stdout", "stderr", "log" or "warning", followed by its data.

_PLAIN = (str, int, float, bool, type(None))
_registries: dict[str, dict[Any, Any]] = {}  # For modules that only the workers have imported.


def pack_record(record: logging.LogRecord, handled: bool) -> Notice:
    """`handled` says that a handler in the worker has the record too."""
    fields = dict(vars(record))
    with contextlib.suppress(Exception):  # A bad format is for the handlers to report.
        message = record.getMessage()
        args = record.args
        plain = type(args) is tuple and all(type(arg) in _PLAIN for arg in args)
        if not (plain and type(record.msg) is str) and (args or type(record.msg) is not dict):
            fields.update(msg=message, args=())
    fields["exc_info"] = None
    if record.exc_info and record.exc_info[1] is not None:
        fields["exc_text"] = record.exc_text or logging.Formatter().formatException(record.exc_info)
        fields["exc_info"] = Failure(record.exc_info[1])
    packed = {name: _pack(value) for name, value in fields.items() if type(value) not in _PLAIN}
    return "log", {name: fields[name] for name in fields if name not in packed}, packed, handled


def replay_record(fields: dict[str, Any], packed: dict[str, Any], handled: bool) -> None:
    logger = logging.getLogger(fields["name"])
    if not logger.isEnabledFor(fields["levelno"]) or (handled and not logger.hasHandlers()):
        return
    fields.update({name: _unpack(*value) for name, value in packed.items()})
    failure, fields["exc_info"] = fields["exc_info"], None
    if isinstance(failure, Failure):
        fields["exc_info"] = (type(failure.error), failure.error, None)
    logger.handle(logging.makeLogRecord(fields))


def pack_warning(warning: Warning, filename: str, line: int, once: bool) -> Notice:
    """With `once`, the listener drops the warning if it has issued an identical one."""
    module = filename.removesuffix(".py")
    for frame, frame_line in traceback.walk_stack(inspect.currentframe()):
        if (frame.f_code.co_filename, frame_line) == (filename, line):
            module = frame.f_globals.get("__name__") or module
            break
    base = next(kind for kind in type(warning).__mro__ if kind.__module__ == "builtins")
    identity, place = (type(warning).__name__, str(warning)), (filename, line, module)
    return "warning", identity, once, _pack(Failure(warning))[0], base.__name__, place


def replay_warning(text: str, data: bytes, base: str, place: tuple[str, int, str]) -> None:
    warning = getattr(_unpack(data, ""), "error", None)
    if not isinstance(warning, Warning):  # Its class exists only in the worker.
        warning = getattr(builtins, base)(text)
    BaseException.__setattr__(warning, "__cause__", None)
    filename, line, module = place
    if module in sys.modules:
        registry = vars(sys.modules[module]).setdefault("__warningregistry__", {})
    else:
        registry = _registries.setdefault(module, {})
    warnings.warn_explicit(warning, type(warning), filename, line, module, registry)


def _pack(value: Any) -> tuple[bytes, str]:
    """A value's pickle, and a text to use instead if pickling or unpickling fails."""
    data, text = b"", "<unprintable>"
    with contextlib.suppress(Exception):
        text = brief(value)
    with contextlib.suppress(Exception):
        data = encode(value)
    return data, text


def _unpack(data: bytes, text: str) -> Any:
    try:
        return decode(data)
    except Exception:
        return text
