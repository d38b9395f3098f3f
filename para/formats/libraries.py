"""Graph files that other libraries parse: SciPy's `.npz` and GraphML."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from para.errors import FormatError, ParaError, brief
from para.formats.text import MAX_BYTES, MAX_NODES, Source


def read_matrix(path: Path, data: bytes) -> Any:
    """A matrix saved by `scipy.sparse.save_npz`."""
    try:
        from scipy.sparse import load_npz
    except ImportError:
        raise ParaError(f"{path}: reading a sparse matrix needs SciPy") from None
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
            raise ValueError(f"over the limit of {MAX_BYTES // 2**20} MiB")
        matrix = load_npz(io.BytesIO(data))
        if max(matrix.shape) > MAX_NODES:
            raise ValueError(f"over the limit of {MAX_NODES:,} nodes")
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except Exception as error:  # The libraries promise no particular kind.
        raise FormatError(f"{path}:1: not a SciPy sparse matrix: {brief(str(error))}") from None
    return matrix


def read_graphml(source: Source) -> Any:
    """A networkx graph."""
    try:
        import networkx
    except ImportError:
        raise ParaError(f"{source.path}: reading GraphML needs networkx") from None
    if "<!ENTITY" in source.text:
        raise source.error(1, "XML entities are not supported")
    decoded = re.sub(r"\A\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), source.text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return networkx.parse_graphml(decoded)
    except Exception as error:
        line = getattr(error, "position", [1])[0]
        raise source.error(line, f"not valid GraphML: {brief(str(error))}") from None
