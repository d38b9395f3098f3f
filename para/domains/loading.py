"""From a file to a domain."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Any

from para.domain import Domain
from para.domains.grid import Grid
from para.formats import movingai
from para.formats.text import FilePath, Source


def load(path: FilePath, **options: Any) -> Domain:
    """A domain from any supported file, which is recognised by its content.

    Raises `FormatError`, naming the file, the line and the cause, if it cannot be read.
    """
    source = Source(path, options.pop("encoding", None))
    for name, signature, loader in _FORMATS:
        if re.search(signature, source.text[:65536], re.IGNORECASE):
            allowed = list(inspect.signature(loader).parameters)[1:]
            if unknown := [option for option in options if option not in allowed]:
                raise TypeError(f"{source.path} is {name}, which has no option {unknown[0]!r}")
            return loader(source, **options)
    if re.match(r"\s*version\s", source.text, re.IGNORECASE):
        raise source.error(1, "this is a scenario file: load its map, or run it with `para scen`")
    if not source.text.strip():
        raise source.error(1, "the file is empty")
    known = ", ".join(name for name, _, _ in _FORMATS)
    raise source.error(1, f"the format is not recognised; para reads {known}")


def _movingai(source: Source, neighbors: int = 8) -> Domain:
    return Grid(movingai.read_map(source), None, neighbors)


# A name, a pattern that the file's beginning matches, and a loader whose keywords are the options.
_FORMATS: list[tuple[str, str, Callable[..., Domain]]] = [
    ("a Moving AI map", r"\A\s*(type[ \t]+\w+|(height|width)[ \t]+\d+)[ \t]*(\n|\Z)", _movingai),
]
