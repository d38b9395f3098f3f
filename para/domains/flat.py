"""Flat tables, which Python indexes faster than arrays, in a form that workers can share."""

from array import array
from typing import Any

import numpy as np

_MANY = 1 << 16


class FlatTables:
    """Pickles its large bytes and `array` attributes as NumPy arrays. They arrive as views."""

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
    if isinstance(value, memoryview):  # Pickle takes none, however small.
        return True
    return isinstance(value, bytes | bytearray | array) and len(value) >= _MANY
