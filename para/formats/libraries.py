"""Graph files that another library parses: SciPy's `.npz`."""

import io
import zipfile
from pathlib import Path
from typing import Any

from para.errors import FormatError, brief
from para.formats.text import MAX_BYTES, MAX_NODES


def read_matrix(path: Path, data: bytes) -> Any:
    """A matrix saved by `scipy.sparse.save_npz`."""
    from scipy.sparse import load_npz  # SciPy is slow to import, and few files need it.

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
            raise ValueError(f"over the limit of {MAX_BYTES // 2**20} MiB")
        matrix = load_npz(io.BytesIO(data))
        if max(matrix.shape) > MAX_NODES:
            raise ValueError(f"over the limit of {MAX_NODES:,} nodes")
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except MemoryError:
        raise
    except Exception as error:  # SciPy and zipfile do not document which exceptions they raise.
        raise FormatError(f"{path}:1: not a SciPy sparse matrix: {brief(str(error))}") from None
    return matrix
