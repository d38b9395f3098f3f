"""Watches the lines of para that the calling thread runs."""

import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import para

PACKAGE = str(Path(para.__file__).parent)


@contextmanager
def tracing(is_watched, on_line):
    """Calls `on_line(frame)` before each line of the code objects that are watched."""

    def trace_lines(frame, event, argument):
        if event == "line":
            on_line(frame)
        return trace_lines

    previous = sys.gettrace()
    sys.settrace(lambda frame, *_: trace_lines if is_watched(frame.f_code) else None)
    try:
        yield
    finally:
        sys.settrace(previous)


def executed_lines(function, *args):
    """How often a call runs each (code, line) of para: a measure of work that needs no clock."""
    counts = Counter()

    def count(frame):
        counts[frame.f_code, frame.f_lineno] += 1

    with tracing(lambda code: code.co_filename.startswith(PACKAGE), count):
        function(*args)
    return counts
