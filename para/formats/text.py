"""The one place where a file's bytes become text, however the file was saved."""

import codecs
import gzip
import io
import math
import os
import warnings
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from para.errors import FormatError, ParaWarning, brief

MAX_BYTES = 256 * 2**20  # Of a file, and of its contents once decompressed.
MAX_CELLS = 64_000_000
MAX_NODES = 32_000_000

FilePath = str | os.PathLike[str]
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source:
    """A text file with "\\n" for line ends, which can word an error about one of its lines."""

    def __init__(self, path: FilePath, encoding: str | None = None, data: bytes = b"") -> None:
        self.path = Path(path)
        self.guessed_encoding = False
        self._warned: set[str] = set()
        text = self._decode(data or read_bytes(self.path), encoding).lstrip("\ufeff").rstrip("\x1a")
        self.text = text.replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in self.text:
            raise self.error(self.line_at(self.text.index("\0")), "this is not a text file")

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line that is not blank, stripped, with its number."""
        for number, line in self.raw_lines():
            if stripped := line.strip():
                yield number, stripped

    def raw_lines(self) -> Iterator[tuple[int, str]]:
        """Every line with its number, split a block at a time so that the text is never copied."""
        start, number = 0, 1
        while start < len(self.text):
            end = self.text.find("\n", start + 2**16)
            end = len(self.text) if end < 0 else end
            block = self.text[start:end].split("\n")
            yield from enumerate(block, number)
            start, number = end + 1, number + len(block)

    @cached_property
    def last_line(self) -> int:
        return self.line_at(len(self.text.rstrip()))

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def error(self, line: int, cause: str) -> FormatError:
        return FormatError(f"{self.path}:{line}: {cause}")

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", ParaWarning, stacklevel=2)

    def warn_once(self, kind: str, message: str) -> None:
        """Warn only once of each kind, for a problem that may recur on every line."""
        if kind not in self._warned:
            self._warned.add(kind)
            self.warn(message)

    def integer(self, line: int, what: str, word: str, least: float = -math.inf) -> int:
        try:
            value = int(word)
        except ValueError:
            raise self.error(line, f"{what} must be a whole number, not {brief(word)}") from None
        if value < least:
            raise self.error(line, f"{what} must be at least {least}, not {brief(value)}")
        if abs(value) >= 2**62:
            raise self.error(line, f"{what} is too large: {brief(word)}")
        return value

    def real(self, line: int, what: str, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(line, f"{what} must be a finite number, not {brief(word)}")
        return value

    def require_size(self, line: int, width: int, height: int) -> None:
        if width * height > MAX_CELLS:
            raise self.error(line, f"{width} x {height} is over the limit of {MAX_CELLS:,} cells")

    def _decode(self, data: bytes, encoding: str | None) -> str:
        marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
        chosen = marked or encoding or _unmarked_utf16(data)
        try:
            return data.decode(chosen or "utf-8")
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}") from None
        except UnicodeError as error:
            if chosen:
                raise self.error(1, f"this is not valid {chosen} text ({error})") from None
        # Readers may ignore this if their format has non-ASCII text only in comments.
        self.guessed_encoding = True
        return data.decode("cp1252", errors="replace")


def read_bytes(path: Path) -> bytes:
    """A file's contents, decompressed if they are gzip, within `MAX_BYTES`."""
    too_large = FormatError(f"{path}:1: the file is over the limit of {MAX_BYTES // 2**20} MiB")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1 if not path.is_file() else -1)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise FormatError(f"{path}:1: the gzip data is damaged ({error})") from None
    if len(data) > MAX_BYTES:
        raise too_large
    return data


def find_beside(anchor: Path, reference: str) -> Path | None:
    """Find a file that `anchor` refers to.

    The reference may name another machine's folders, so this also looks beside `anchor`.
    """
    relative = reference.replace("\\", "/")
    name = relative.rpartition("/")[2]
    try:
        for candidate in (anchor.parent / relative, anchor.parent / name):
            if candidate.is_file():
                return candidate
        wanted = (name.lower(), f"{name.lower()}.gz")
        siblings = sorted(anchor.parent.iterdir())
        return next((file for file in siblings if file.name.lower() in wanted), None)
    except (OSError, ValueError):
        return None


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:8:2], data[1:8:2]
    if odd and not any(odd) and all(even):
        return "utf-16-le"
    return "utf-16-be" if odd and not any(even) and all(odd) else None
