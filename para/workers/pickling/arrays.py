"""Takes the large arrays out of a pickle, and puts them where all workers can map one copy.

Pickle's out-of-band buffers would serve as well for a whole array, but they copy a strided view to
every worker.
"""

import contextlib
import ctypes
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from para.workers.pickling.store import Address, Store, map_privately

_LARGE = 1 << 16  # Bytes. A view is judged by the size of its base array.
_TOO_LARGE_TO_COPY = 1 << 30  # From this size up, workers map a memmap's own file.
_SPARSE = 4  # Views that use less than one part in this many of their span are compacted.
_ALIGNMENT = 64
_PICKLING = ("__reduce__", "__reduce_ex__", "__setstate__")


class Place(NamedTuple):
    address: Address
    offset: int
    strides: tuple[int, ...]


class Collector:
    """Replaces each large array with a look-up in `table`, which the receiver fills first."""

    def __init__(self, table: list[Any]) -> None:
        self._table = table
        self._arrays: list[Any] = []
        self._places: dict[int, Place] = {}
        self._copies: Store | None = None
        self._end = 0
        self.stores: list[Store] = []

    def takes(self, obj: Any) -> bool:
        return issubclass(type(obj), np.ndarray)

    def reduce(self, obj: Any) -> Any:
        kind, array = type(obj), np.asarray(obj)
        plain = array.dtype.kind in "biufcmMSUV" and not array.dtype.hasobject
        if not (plain and array.nbytes and _root(array).nbytes >= _LARGE):
            return NotImplemented
        if kind.__name__ == "MaskedArray" and kind is np.ma.MaskedArray:
            return _masked, (obj.data, np.ma.getmask(obj), obj.fill_value, obj.hardmask)
        if any(getattr(kind, name) is not getattr(np.ndarray, name) for name in _PICKLING):
            return NotImplemented
        if kind is not np.ndarray:
            attributes = {} if issubclass(kind, np.memmap) else getattr(obj, "__dict__", {})
            return _view, (array, kind, attributes)
        self._arrays.append(array)
        return operator.getitem, (self._table, len(self._arrays) - 1)

    def store(self) -> list[tuple[Any, ...]]:
        """Write the arrays out. Returns what `attach` needs."""
        files: dict[int, Store | None] = {}
        for index, array in enumerate(self._arrays):
            root = _root(array)
            if id(root) not in files:
                files[id(root)] = self._own_file(root)
            if file := files[id(root)]:
                offset = root.offset + _start(array) - _start(root)
                self._places[index] = Place(file.address, offset, array.strides)
        for low, high, members in self._overlapping():
            if high - low <= _SPARSE * sum(self._arrays[index].nbytes for index in members):
                self._copy(low, high, {index: self._arrays[index] for index in members})
            else:
                for index in members:
                    compact = self._arrays[index].copy(order="K")
                    self._copy(*_span(compact), {index: compact})
        return [
            (self._places[index], array.shape, array.dtype, array.flags.writeable)
            for index, array in enumerate(self._arrays)
        ]

    def _overlapping(self) -> Iterator[tuple[int, int, list[int]]]:
        """Groups of arrays that share memory, which must also share it in a worker."""
        spans = [(*_span(a), i) for i, a in enumerate(self._arrays) if i not in self._places]
        low = high = 0
        members: list[int] = []
        for start, end, index in sorted(spans):
            if start >= high:
                if members:
                    yield low, high, members
                low, members = start, []
            high = max(high, end)
            members.append(index)
        if members:
            yield low, high, members

    def _copy(self, low: int, high: int, arrays: dict[int, Any]) -> None:
        if self._copies is None:
            self._copies = Store()
            self.stores.append(self._copies)
        offset = self._end + (low - self._end) % _ALIGNMENT
        memory = (ctypes.c_char * (high - low)).from_address(low)
        self._copies.write(offset, memoryview(memory).cast("B"))
        self._end = offset + high - low
        for index, array in arrays.items():
            start = offset + _start(array) - low
            self._places[index] = Place(self._copies.address, start, array.strides)

    def _own_file(self, root: Any) -> Store | None:
        """The file behind a huge memmap, if Linux confirms that it still has that name."""
        if isinstance(root, np.memmap) and root.mode != "c" and root.nbytes >= _TOO_LARGE_TO_COPY:
            with contextlib.suppress(OSError), open("/proc/self/maps", errors="replace") as maps:
                for line in maps:
                    fields = line.rstrip("\n").split(maxsplit=5)
                    low, high = (int(end, 16) for end in fields[0].split("-"))
                    if low <= _start(root) < high and fields[-1].startswith("/"):
                        self.stores.append(Store(existing=fields[-1]))
                        return self.stores[-1]
        return None


def attach(layout: list[tuple[Any, ...]]) -> list[Any]:
    memory = {address: map_privately(address) for address in {row[0].address for row in layout}}
    arrays = []
    for place, shape, dtype, writeable in layout:
        array = np.ndarray(shape, dtype, memory[place.address], place.offset, place.strides)
        array.flags.writeable = writeable
        arrays.append(array)
    return arrays


def _root(array: Any) -> Any:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def _start(array: Any) -> int:
    return int(array.__array_interface__["data"][0])


def _span(array: Any) -> tuple[int, int]:
    """The addresses of an array's lowest byte, and of the one after its highest."""
    reaches = [(size - 1) * step for size, step in zip(array.shape, array.strides, strict=True)]
    start = _start(array)
    low = start + sum(reach for reach in reaches if reach < 0)
    return low, start + sum(reach for reach in reaches if reach > 0) + array.itemsize


def _view(array: Any, kind: type, attributes: dict[str, Any]) -> Any:
    view = array.view(kind)
    getattr(view, "__dict__", {}).update(attributes)
    return view


def _masked(data: Any, mask: Any, fill_value: Any, hard: bool) -> Any:
    return np.ma.MaskedArray(data, mask, fill_value=fill_value, hard_mask=hard)
