"""The main loop of a worker process, and its message format: a length, then that many bytes."""

import contextlib
import gc
import os
import signal
import socket
import struct
import sys
import threading
from functools import partial
from typing import Any, NoReturn

import multiprocess
import threadpoolctl

from para.functions.objects import WorkerObjects
from para.workers.process import seeding
from para.workers.process.environment import change_variables
from para.workers.process.writer import Writer
from para.workers.relay.capture import ProcessCapture
from para.workers.relay.settings import Settings
from para.workers.remote import UPDATE_BEGUN, RemoteJob

_HEADER = struct.Struct("<Q")
_CHUNK = 1 << 16
HAS_CLEANUP = b"cleanup"  # A message that asks for time to end, in place of being killed.


def frame(message: bytes) -> bytes:
    return _HEADER.pack(len(message)) + message


class Reader:
    """Cuts a stream into messages. It never waits for the rest of one, whose sender may be dead."""

    def __init__(self, source: socket.socket) -> None:
        self.socket = source
        self.is_dry = False  # Whether the latest read found nothing to take.
        self._partial = bytearray()

    def read(self) -> list[bytes] | None:
        """The messages that one `recv` completes, or None at the end of the stream."""
        self.is_dry = False
        try:
            data = self.socket.recv(_CHUNK)
        except BlockingIOError:
            self.is_dry = True
            return []
        except OSError:
            return None
        if not data:
            return None
        partial, header = self._partial, _HEADER.size
        if not partial and len(data) > header == len(data) - _HEADER.unpack_from(data)[0]:
            return [data[header:]]  # Nearly always: exactly one whole message.
        partial += data
        messages = []
        while len(partial) >= header:
            end = header + _HEADER.unpack_from(partial)[0]
            if len(partial) < end:
                break
            messages.append(bytes(partial[header:end]))
            del partial[:end]
        return messages

    def read_one(self) -> bytes:
        """Wait for a message whose sender sends nothing more before it has an answer."""
        while (messages := self.read()) is not None:
            if messages:
                return messages[0]
        raise EOFError


_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OMP_NUM_THREADS",
)


def serve(
    tasks: socket.socket,
    reports: socket.socket,
    output: Settings,
    environment: dict[str, str] | None,
    generators: list[Any] | None,
    blas_threads: int,
    packed_job: bytes | None,
) -> NoReturn:
    """Run batches until the planner closes its socket.

    If `packed_job` is None, the job arrives as the first message.

    `generators` are the random generators inherited in a fork. It is None for a pool's only worker,
    which does not reseed the job's generators.
    """
    gc.freeze()  # This hides existing objects from the scan for generators, which keeps it fast.
    _detach(tasks, reports)
    _die_with_parent()
    if environment is not None:
        change_variables(dict(os.environ), environment)
    seeding.reseed_globals()
    _cap_blas_threads(blas_threads)
    reader, writer = Reader(tasks), Writer(reports, frame)
    ProcessCapture(output, writer.emit)
    objects = WorkerObjects()
    objects.on_open = partial(writer.send, HAS_CLEANUP)
    objects.claim_context()
    with contextlib.suppress(OSError, EOFError):  # The planner is gone.
        job = RemoteJob(
            packed_job or reader.read_one(), None, partial(_reseed_generators, generators)
        )
        job.on_update = partial(writer.deliver, UPDATE_BEGUN)
        writer.send(job.setup_report())
        while (messages := reader.read()) is not None:
            for message in messages:
                writer.send(job.run(message))
        del job  # Lets the objects of plain factories clean up.
    objects.close()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    os._exit(0)  # A normal exit would wait for any threads and processes that the job started.


def _reseed_generators(generators: list[Any] | None) -> None:
    """Reseed after set-up, so that imports and factories build the same data in each worker."""
    if generators is not None:
        seeding.reseed(generators + seeding.generators())
        seeding.reseed_globals()


def _detach(*sockets: socket.socket) -> None:
    """Leave Ctrl-C to the planner, and let the job start processes of its own."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        # Handled, because an ignored signal would stay ignored in the programs that the job starts.
        signal.signal(signal.SIGINT, _ignore)
        os.register_at_fork(after_in_child=_hear_interrupts)
        os.setpgid(0, 0)  # So that whatever the job starts can be killed with this process.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    for end in sockets:  # A child that kept one open would hide this process's death.
        end.setblocking(True)
        end.set_inheritable(False)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=end.close)


def _ignore(*signal_and_frame: object) -> None:
    pass


def _hear_interrupts() -> None:
    if signal.getsignal(signal.SIGINT) is _ignore:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _die_with_parent() -> None:
    parent = multiprocess.parent_process()

    def watch() -> None:
        parent.join()
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=watch, name="para-watchdog", daemon=True).start()
    if sys.platform == "linux":
        # The watchdog needs the GIL, which a long call into C may hold. So the kernel is also asked
        # to send SIGKILL when the parent's end of the pipe closes.
        import fcntl

        fcntl.fcntl(parent.sentinel, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(parent.sentinel, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(parent.sentinel, fcntl.F_SETFL, os.O_ASYNC)


def _cap_blas_threads(limit: int) -> None:
    chosen = [os.environ[name] for name in _THREAD_VARIABLES if name in os.environ]
    if not chosen:
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(limit)))
    elif chosen[0].isdigit() and int(chosen[0]):
        limit = int(chosen[0])
    else:
        return
    if "numpy" in sys.modules:  # Loaded before the fork, so it will not read the variables.
        threadpoolctl.threadpool_limits(limit, user_api="blas")
