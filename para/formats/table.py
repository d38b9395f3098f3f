"""Delimited text as rows of cells, made one at a time so that a large file stays small."""

import ast
import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice, takewhile

from para.errors import FormatError, brief
from para.formats.separators import find_separator
from para.formats.text import Source

Row = tuple[int, list[str]]  # A line's number and its cells.

SAMPLE = 200  # A file's layout is inferred from this many rows.
_COMMENT = re.compile(r'[#%]+(\s|$)|"?sep=|"#\s', re.IGNORECASE)
_WITH_ATTRIBUTES = re.compile(r"""[^{"]+\{(['"].*:.*)?\}""")


class Table:
    """The rows of a file, without its comments and empty rows.

    Attributes:
        names: The columns that the user named, in lower case.
        comments: The comments above the first row, without their leading # or %.
        attributes: The keys of the dicts with which networkx ends each line. Each is a column.
    """

    def __init__(self, source: Source, names: set[str]) -> None:
        self.source, self.names = source, names
        above = takewhile(lambda line: line[1][0] in "#%", source.lines())
        self.comments = [(n, text.lstrip("#% \t")) for n, text in islice(above, SAMPLE)]
        self.attributes: list[str] | None = None
        sample = _first_lines(source)
        if sample and _WITH_ATTRIBUTES.fullmatch(sample[0]):
            self.separator = sample[0].partition("{")[0][-1]
            keys = (key for _, _, data in self._with_attributes() for key in data)
            self.attributes = list(dict.fromkeys(keys))
        else:
            self.separator = find_separator(source, sample, self._first_rows, names)

    def rows(self, after: int = 0) -> Iterator[Row]:
        if self.attributes is None:
            return self._split(self.separator, after)
        return (
            (line, ends + [data.get(key, "") for key in self.attributes])
            for line, ends, data in self._with_attributes()
        )

    def _first_rows(self, separator: str) -> list[list[str]]:
        rows = []
        with suppress(FormatError):  # Quoting may look broken under the wrong separator.
            for _, row in islice(self._split(separator, quiet=True), SAMPLE):
                rows.append(row)
        return rows

    def _split(self, separator: str, after: int = 0, quiet: bool = False) -> Iterator[Row]:
        lines, plain = self.source.raw_lines(), self.source.text.isascii()
        for line, text in lines:
            bare = text.strip()
            if not bare or (bare[0] in '#%"sS' and _COMMENT.match(bare)):
                continue
            if separator == " ":
                text = bare.partition(" # ")[0]
            if '"' in text:
                cells = self._quoted(line, text, lines, separator, quiet or line <= after)
            elif separator == " ":
                cells = text.split()
            else:
                cells = [*map(str.strip, text.split(separator))]
            if line <= after or not any(cells) or (bare[0] in "#%" and not any(cells[1:])):
                continue
            if bare[0] in "#%" and separator == " " and len(cells) > 3:
                continue  # Too many words for an edge from a node such as #1.
            yield line, cells if plain else [unicodedata.normalize("NFC", cell) for cell in cells]

    def _quoted(
        self, line: int, text: str, rest: Iterator[tuple[int, str]], separator: str, quiet: bool
    ) -> list[str]:
        """The cells of a row with quotes, which may go on for more lines."""
        taken = [text]

        def feed() -> Iterator[str]:
            yield text + "\n"
            for _, more in rest:
                taken.append(more)
                yield more + "\n"

        broken = "a quote opens here and is not closed at the end of a cell"
        try:
            cells = next(csv.reader(feed(), delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise self.source.error(line, broken if taken[1:] else f"not CSV ({error})") from None
        if any("\n" in cell for cell in cells):
            outside = re.sub(r'"[^"]*"', "\0", "\n".join(taken))
            parts = (part.strip(" \t") for part in outside.split(separator))
            if any('"' in part or ("\0" in part and part.strip("\0")) for part in parts):
                raise self.source.error(line, broken)
            if not quiet and any(more.count(separator) >= len(cells) - 1 > 0 for more in taken[1:]):
                last = line + len(taken) - 1
                self.source.warn_once("quotes", f"quotes make one row of lines {line} to {last}")
        return [cell.strip() for cell in cells]

    def _with_attributes(self) -> Iterator[tuple[int, list[str], dict[str, str]]]:
        for line, text in self.source.lines():
            if _COMMENT.match(text) or (text[0] in "#%" and "{" not in text):
                continue
            before, brace, rest = unicodedata.normalize("NFC", text).partition("{")
            ends = [cell.strip() for cell in before.split(self.separator) if cell.strip()]
            data = _attributes(brace + rest or "{}")
            if data is None or len(ends) != 2:
                raise self.source.error(line, f"expected two nodes and a dict, not {brief(text)}")
            yield line, ends, data


def _first_lines(source: Source) -> list[str]:
    """The lines that show how a file is laid out. They begin with # or % only if the labels do."""
    lines = list(islice((text for _, text in source.lines() if not _COMMENT.match(text)), SAMPLE))
    unmarked = list(islice((text for _, text in source.lines() if text[0] not in "#%"), SAMPLE))
    labelled = lines and lines[-1][0] in "#%" and 2 * len(unmarked) <= len(lines)
    return lines if labelled else unmarked


@lru_cache(maxsize=256)
def _attributes(text: str) -> dict[str, str] | None:
    literal = re.sub(r"\bnp\.\w+\(([^()]*)\)", r"\1", text)  # NumPy writes np.float64(2.5).
    try:
        return {str(key): str(value) for key, value in ast.literal_eval(literal).items()}
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError):
        return None
