"""Flat tables, which Python indexes faster than arrays, in a form that workers can share."""

from array import array
from typing import Any

import numpy as np

_LARGE_TABLE = 1 << 16


class FlatTables:
    """Pickles large bytes and `array` attributes as NumPy arrays, and restores memoryviews."""

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self)
        tables = {
            name: np.asarray(memoryview(v)) for name, v in state.items() if _is_large_table(v)
        }
        return {**state, **tables, "_tables": list(tables)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        tables = state.pop("_tables", ())
        for name, value in state.items():
            setattr(self, name, value.data if name in tables else value)


def _is_large_table(value: Any) -> bool:
    # A memoryview cannot be pickled, so even a small one is converted.
    if isinstance(value, memoryview):
        return True
    return isinstance(value, bytes | bytearray | array) and len(value) >= _LARGE_TABLE
