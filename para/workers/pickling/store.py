"""A file that workers on this machine can map, and that never outlives the processes using it.

Workers find it by an address made of plain data, so it can reach those that are already running.
"""

import contextlib
import ctypes
import mmap
import os
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Iterator
from typing import NamedTuple

from para.errors import WorkerError

_DELETE_ON_CLOSE = getattr(os, "O_TEMPORARY", 0)  # Windows only.
_PR_GET_DUMPABLE = 3
_MAP_NORESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000)  # Python names it from 3.13.
# This script deletes a file once the write end of its input pipe closes, even after a crash.
_CLEANUP_SCRIPT = 'exec 3<&0; (trap "" HUP INT TERM; read _ <&3; rm -f "$0") &'

_stores: weakref.WeakValueDictionary["Address", "Store"] = weakref.WeakValueDictionary()


class Address(NamedTuple):
    path: str
    inode: int
    device: int

    @classmethod
    def of(cls, path: str, status: os.stat_result) -> "Address":
        return cls(path, status.st_ino, status.st_dev)


class Store:
    """A file that lasts as long as this object or any mapping of it.

    With `existing`, that file is shared and no new one is made.
    """

    def __init__(self, existing: str | None = None) -> None:
        self._creator = os.getpid()
        self._undo = contextlib.ExitStack()
        self._close = weakref.finalize(self, self._undo.close)
        needs_no_name = existing is not None or hasattr(os, "memfd_create")
        by_descriptor = sys.platform == "linux" and needs_no_name and _descriptors_are_visible()
        if existing is not None:
            self.descriptor = os.open(existing, os.O_RDONLY)
            path = existing
        elif by_descriptor:
            self.descriptor = os.memfd_create("para-arrays")
        else:
            path = os.path.join(tempfile.gettempdir(), f"para-arrays-{os.urandom(8).hex()}")
            if not _DELETE_ON_CLOSE:
                self._start_cleanup_process(path)
            flags = os.O_RDWR | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
            self.descriptor = os.open(path, flags | _DELETE_ON_CLOSE, 0o600)
        self._undo.callback(os.close, self.descriptor)
        if by_descriptor:  # This path works for a file that has no name, or has lost it.
            path = f"/proc/{os.readlink('/proc/self')}/fd/{self.descriptor}"
        self.address = Address.of(path, os.fstat(self.descriptor))
        _stores[self.address] = self

    def write(self, offset: int, data: memoryview) -> None:
        os.lseek(self.descriptor, offset, os.SEEK_SET)
        while data:
            data = data[os.write(self.descriptor, data[: 1 << 30]) :]

    def _start_cleanup_process(self, path: str) -> None:
        theirs, ours = os.pipe()
        self._undo.callback(os.close, ours)
        try:
            subprocess.run(
                ["/bin/sh", "-c", _CLEANUP_SCRIPT, path],
                stdin=theirs,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
                check=False,
            )
        finally:
            os.close(theirs)


def map_privately(address: Address) -> mmap.mmap:
    """Map a store copy-on-write: what this process writes, nobody else sees."""
    if (store := _stores.get(address)) and store._close.alive:
        memory = _map(store.descriptor)
        if store._creator != os.getpid():
            store._close()  # A forked worker would hold on to it after the job is replaced.
        return memory
    for path in _paths_to(address.path):
        # Check before opening, since the descriptor's number may have been reused for another file
        # or a device.
        with contextlib.suppress(FileNotFoundError, PermissionError):
            if Address.of(address.path, os.stat(path)) == address:
                descriptor = os.open(path, os.O_RDONLY | _DELETE_ON_CLOSE)
                try:
                    if Address.of(address.path, os.fstat(descriptor)) == address:
                        return _map(descriptor)
                finally:
                    os.close(descriptor)
    raise WorkerError(
        f"a worker cannot open the shared arrays at {address.path}; make the Planner in the "
        "process that uses it, after any change of user"
    )


def _map(descriptor: int) -> mmap.mmap:
    if (
        sys.platform == "linux"
    ):  # It would refuse a file larger than memory, to reserve room for it.
        return mmap.mmap(descriptor, 0, flags=mmap.MAP_PRIVATE | _MAP_NORESERVE)
    return mmap.mmap(descriptor, 0, access=mmap.ACCESS_COPY)


def _paths_to(path: str) -> Iterator[str]:
    """The path, then the same descriptor in each ancestor: the planner may be a fork."""
    yield path
    if path.startswith("/proc/"):
        process = "self"
        with contextlib.suppress(OSError):  # The first process has no parent.
            while True:
                with open(f"/proc/{process}/stat", "rb") as status:
                    process = status.read().rpartition(b")")[2].split()[1].decode()
                yield f"/proc/{process}/fd/{os.path.basename(path)}"


def _descriptors_are_visible() -> bool:
    """Whether our children may open our descriptors. After a change of user, they may not."""
    return (
        os.path.isdir("/proc/self/fd")
        and ctypes.CDLL(None).prctl(_PR_GET_DUMPABLE, 0, 0, 0, 0) == 1
    )
