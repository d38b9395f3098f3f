"""Flat tables, which Python indexes faster than arrays, in a form that workers can share."""

from array import array
from typing import Any

import numpy as np

_MANY = 1 << 16


class FlatTables:
    """Pickles its large `bytes` and `array` attributes as NumPy arrays. They arrive as views."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: np.asarray(memoryview(value)) if _is_large_table(value) else value
            for name, value in vars(self).items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value.data if isinstance(value, np.ndarray) else value)


def _is_large_table(value: Any) -> bool:
    return isinstance(value, bytes | array | memoryview) and len(value) >= _MANY
