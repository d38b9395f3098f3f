"""The planning process's end: it repeats what workers say, as if it had been said here."""

import contextlib
import sys
import warnings
from typing import Any

from para.workers.relay.notices import Notice, replay_record, replay_warning
from para.workers.relay.settings import current_settings


class Listener:
    """One for each pool."""

    def __init__(self) -> None:
        self.settings = current_settings()
        self._filters = warnings.filters  # Kept, so that no later list has the same id.
        self._open_lines: dict[Any, dict[str, list[str]]] = {}
        self._set_up_warnings: set[tuple[str, str]] = set()

    def refresh(self) -> None:
        """`settings` stays the same object for as long as nothing changes."""
        if (settings := current_settings()) != self.settings:
            self.settings, self._filters = settings, warnings.filters

    def hear(self, worker: Any, notices: list[Notice]) -> None:
        raised = None
        for kind, *particulars in notices:
            if kind == "log":
                replay_record(*particulars)
            elif kind == "warning":
                try:
                    self._warn(*particulars)
                except Warning as error:  # The "error" filter. What follows must still arrive.
                    raised = raised or error
            else:
                self._print(worker, kind, *particulars)
        if raised:
            raise raised

    def finish(self, worker: Any) -> None:
        """Write what a worker printed after its last newline."""
        for stream, pieces in self._open_lines.pop(worker, {}).items():
            _write(stream, "".join(pieces))

    def finish_all(self) -> None:
        for worker in list(self._open_lines):
            self.finish(worker)

    def _print(self, worker: Any, stream: str, text: str) -> None:
        pieces = self._open_lines.setdefault(worker, {}).setdefault(stream, [])
        end = max(text.rfind("\n"), text.rfind("\r")) + 1
        if end:
            _write(stream, "".join(pieces) + text[:end])
            pieces.clear()
        pieces.append(text[end:])

    def _warn(self, identity: tuple[str, str], in_set_up: bool, *particulars: Any) -> None:
        if not (in_set_up and identity in self._set_up_warnings):
            replay_warning(identity[1], *particulars)
            if in_set_up:  # Not if it was raised: the next query must raise it again.
                self._set_up_warnings.add(identity)


def _write(name: str, text: str) -> None:
    stream = getattr(sys, name)
    if text and stream is not None:
        with contextlib.suppress(OSError, ValueError):  # A closed stream must not end a search.
            try:
                stream.write(text)
            except UnicodeEncodeError as error:
                stream.write(text.encode(error.encoding, "backslashreplace").decode(error.encoding))
            if not hasattr(stream, "pub_thread"):  # Jupyter's flushes itself, and is slow to ask.
                getattr(stream, "flush", bool)()
