"""The life of a worker process."""

from __future__ import annotations

import contextlib
import os
import signal
import socket
import sys
import threading
from typing import NoReturn

import multiprocess
import threadpoolctl

from para.workers.remote import RemoteJob
from para.workers.wire import Reader, frame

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
    environment: dict[str, str],
    blas_threads: int,
    packed_job: bytes | None,
) -> NoReturn:
    """Answer batches until the planner hangs up. Without `packed_job`, it is the first message."""
    _detach(tasks, reports)
    _die_with_parent()
    os.environ.update(environment)  # A fork server has the environment of its own start.
    _cap_blas_threads(blas_threads)
    reader = Reader(tasks)
    with contextlib.suppress(OSError, EOFError):  # The planner is gone.
        job = RemoteJob(packed_job or reader.read_one())
        reports.sendall(frame(job.greeting()))
        while (messages := reader.read()) is not None:
            for message in messages:
                reports.sendall(frame(job.run(message)))
        del job  # Lets `per_worker` objects clean up.
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    os._exit(0)  # A normal exit would wait for any threads and processes that the job started.


def _detach(*sockets: socket.socket) -> None:
    """Leave Ctrl-C to the planner, and let the job start processes of its own."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform != "win32":
        os.setpgid(0, 0)  # So that whatever the job starts can be killed with this process.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    for end in sockets:  # A child that kept one open would hide this process's death.
        end.setblocking(True)
        end.set_inheritable(False)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=end.close)


def _die_with_parent() -> None:
    parent = multiprocess.parent_process()

    def watch() -> None:
        parent.join()
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=watch, name="para-watchdog", daemon=True).start()
    if sys.platform == "linux":
        # The thread needs the GIL, which a long call into C may hold. The kernel does not.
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
