"""An exception from the user's function, on its way back to the caller."""

import contextlib
import traceback
from typing import Any

from para.errors import WorkerError, with_note


class WorkerTraceback(Exception):  # noqa: N818
    """Shown as the cause of an exception that was raised in another process."""


class Failure:
    """Carries an exception. It can always be pickled, even if the exception cannot."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def explained(self, note: str) -> BaseException:
        """The exception, with a note that tracebacks show."""
        return with_note(self.error, note)

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        summary = traceback.format_exception_only(error)[0].strip()
        return _unpickle_failure, (
            _pack(error),
            summary,
            "".join(traceback.format_exception(error)),
        )


def _pack(error: BaseException) -> bytes | None:
    """Pickle as much of the exception as can be unpickled again, or return None."""
    from para.workers.codec import decode, encode

    def survives(value: Any) -> bool:
        try:
            decode(encode(value))
        except Exception:
            return False
        return True

    attributes = {name: value for name, value in vars(error).items() if survives(value)}
    forms = (
        error,
        _Parts(type(error), error.args, attributes),
        _Parts(type(error), (_message(error),), attributes),
    )
    for form in forms:
        with contextlib.suppress(Exception):
            data = encode(form)
            copy = decode(data)
            if type(copy) is type(error) and _message(copy) == _message(error):
                return data
    return None


def _message(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:
        return repr(error.args)


class _Parts:
    """Unpickles as an exception built without its constructor, whose signature may be anything."""

    def __init__(self, *parts: Any) -> None:
        self._parts = parts

    def __reduce__(self) -> tuple[Any, ...]:
        return _assemble, self._parts


def _assemble(cls: type[BaseException], args: tuple[Any, ...], attributes: Any) -> BaseException:
    error = cls.__new__(cls)
    BaseException.__init__(error, *args)
    vars(error).update(attributes)
    return error


def _unpickle_failure(data: bytes | None, summary: str, remote_traceback: str) -> Failure:
    from para.workers.codec import decode

    error: BaseException = WorkerError(f"a worker raised {summary}")
    if data is not None:
        with contextlib.suppress(Exception):  # Its class may exist only in the worker.
            error = decode(data)
    _set_cause(error, WorkerTraceback(f"\n{remote_traceback.rstrip()}"))
    return Failure(error)


def _set_cause(error: BaseException, cause: BaseException) -> None:
    BaseException.__setattr__(error, "__cause__", cause)
