"""A private fork server, which is replaced when the environment variables change.

The server of `multiprocess` will not do. It is shared with the rest of the program, it cannot be
used after a fork, and its modules keep whatever they read from the environment at its start.
"""

import contextlib
import os
import shutil
import sys
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from typing import Any

from multiprocess import connection, forkserver

_PRELOAD = ["para.workers.process.child", "para.workers.process.server_cleanup"]
_LONGEST_ADDRESS = 100  # Bytes. The limit is 103 on macOS and 107 on Linux.
# pytest changes this variable for each test, which would start a new server every time.
_IGNORED = {"PYTEST_CURRENT_TEST": ""}


@contextlib.contextmanager
def replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


class _Server:
    def __init__(self, variables: Mapping[str, str]) -> None:
        self._owner, self._variables = os.getpid(), {**variables, **_IGNORED}
        self._address = _private_address()
        self._remove_address = weakref.finalize(self, _remove, self._address, self._owner)
        self._server = forkserver.ForkServer()
        heavy = ["numpy"] if "numpy" in sys.modules else []
        self._server.set_forkserver_preload([*_PRELOAD, *heavy])
        with replaced(connection, "arbitrary_address", lambda family: self._address):
            self._server.ensure_running()
        self.connect = self._server.connect_to_new_process

    def suits(self, variables: Mapping[str, str]) -> bool:
        same = self._variables == {**variables, **_IGNORED}
        return same and not self.has_ended() and os.path.exists(self._address)

    def has_ended(self) -> bool:
        if sys.platform == "win32" or self._owner != os.getpid():
            return True
        try:
            return os.waitpid(self._server._forkserver_pid, os.WNOHANG)[0] > 0
        except ChildProcessError:
            return True

    def retire(self) -> None:
        """Let the server exit, which it does once all its workers have exited."""
        with contextlib.suppress(OSError):
            os.close(self._server._forkserver_alive_fd)
        self._remove_address()


_current: _Server | None = None
_retired: list[_Server] = []  # They are kept until their exit codes are collected.


def in_use(variables: Mapping[str, str]) -> contextlib.AbstractContextManager[None]:
    """A context in which "forkserver" uses our server. Only one thread may be in it at a time."""
    global _current
    if _current is not None and not _current.suits(variables):
        retire()
    _retired[:] = [server for server in _retired if not server.has_ended()]
    if _current is None:
        _current = _Server(variables)
    return replaced(forkserver, "connect_to_new_process", _current.connect)


def retire() -> None:
    """Stop using the current server. In a forked child, the parent's server keeps running."""
    global _current
    server, _current = _current, None
    if server is not None:
        server.retire()
        _retired.append(server)


def _private_address() -> str:
    for parent in (None, "/tmp", "/var/tmp", "/dev/shm"):
        with contextlib.suppress(OSError):
            directory = tempfile.mkdtemp(prefix="para-server-", dir=parent)
            address = os.path.join(os.path.abspath(directory), "socket")
            if len(os.fsencode(address)) <= _LONGEST_ADDRESS:
                return address
            os.rmdir(directory)
    raise OSError("no place for a socket: set a shorter TMPDIR, or use start_method='spawn'")


def _remove(address: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(os.path.dirname(address), ignore_errors=True)
