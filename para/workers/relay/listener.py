"""The planning process's end: it replays the workers' prints, log records and warnings."""

import contextlib
import sys
from typing import Any

from para.workers.relay.internals import is_jupyter_stream, warning_filters
from para.workers.relay.notices import Notice, replay_record, replay_warning
from para.workers.relay.settings import current_settings


class Listener:
    """Replays the output of one pool, keeping each worker's lines whole."""

    def __init__(self) -> None:
        self.settings = current_settings()
        self._filters = warning_filters()  # Kept, so that no later list has the same id.
        self._open_lines: dict[Any, dict[str, list[str]]] = {}
        self._issued_once: set[tuple[str, str]] = set()

    def refresh(self) -> None:
        """Read the settings again. `settings` stays the same object if nothing has changed."""
        if (settings := current_settings()) != self.settings:
            self.settings, self._filters = settings, warning_filters()

    def replay(self, worker: Any, notices: list[Notice]) -> None:
        raised = None
        for kind, *details in notices:
            if kind == "log":
                replay_record(*details)
            elif kind == "warning":
                try:
                    self._warn(*details)
                except Warning as error:  # An "error" filter raised it. Replay the rest first.
                    raised = raised or error
            else:
                self._print(worker, kind, *details)
        if raised:
            raise raised

    def flush(self, worker: Any) -> None:
        """Write what a worker printed after its last newline."""
        for stream, pieces in self._open_lines.pop(worker, {}).items():
            _write(stream, "".join(pieces))

    def flush_all(self) -> None:
        for worker in list(self._open_lines):
            self.flush(worker)

    def _print(self, worker: Any, stream: str, text: str) -> None:
        pieces = self._open_lines.setdefault(worker, {}).setdefault(stream, [])
        end = max(text.rfind("\n"), text.rfind("\r")) + 1
        if end:
            _write(stream, "".join(pieces) + text[:end])
            pieces.clear()
        pieces.append(text[end:])

    def _warn(self, identity: tuple[str, str], once: bool, *details: Any) -> None:
        if not (once and identity in self._issued_once):
            replay_warning(identity[1], *details)
            # A warning that raised is not recorded, so that the next query raises it again.
            if once:
                self._issued_once.add(identity)


def _write(name: str, text: str) -> None:
    stream = getattr(sys, name)
    if text and stream is not None:
        with contextlib.suppress(OSError, ValueError):  # A closed stream must not end a search.
            try:
                stream.write(text)
            except UnicodeEncodeError as error:
                stream.write(text.encode(error.encoding, "backslashreplace").decode(error.encoding))
            # Jupyter's stream flushes itself, and an explicit flush is slow.
            if not is_jupyter_stream(stream):
                getattr(stream, "flush", bool)()
