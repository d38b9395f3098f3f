"""Starting and ending one worker process, under any start method."""

import contextlib
import os
import signal
import socket
import sys
import threading
import weakref
from collections.abc import Iterator
from typing import Any

import multiprocess
import multiprocess.spawn

from para.workers.process import child
from para.workers.process.child import frame
from para.workers.relay.settings import current_settings

# One start at a time, or a forked worker could inherit the far end of another's sockets.
_starting = threading.Lock()
_planner_sockets: weakref.WeakSet[socket.socket] = weakref.WeakSet()


def _forget_workers() -> None:
    """In a forked child: a copy of a socket would keep some worker from seeing it closed."""
    global _starting
    _starting = threading.Lock()
    for end in list(_planner_sockets):
        end.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_workers)


def default_start_method() -> str:
    """Never fork: a lock that another thread holds at that moment stays locked in the child."""
    return "forkserver" if sys.platform == "linux" else "spawn"


def allow_descriptors(count: int) -> None:
    """Raise the soft limit on open files, which is as low as 256 on macOS."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            with contextlib.suppress(ValueError, OSError):
                wanted = count if hard < 0 else min(count, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Child:
    """A running worker process, with a socket each way.

    Sockets, not pipes, because Windows can wait on them. One each way, because on a shared socket
    every read by the planner would wake the worker for nothing.
    """

    def __init__(self, start_method: str, packed_job: bytes, blas_threads: int) -> None:
        context = multiprocess.get_context(start_method)
        inherits = start_method == "fork"
        with _starting:
            self.tasks, their_tasks = socket.socketpair()
            self.reports, their_reports = socket.socketpair()
            _planner_sockets.update((self.tasks, self.reports))
            settings = (dict(os.environ), blas_threads, packed_job if inherits else None)
            self._process = context.Process(
                target=child.serve, args=(their_tasks, their_reports, current_settings(), *settings)
            )
            try:
                with their_tasks, their_reports, _quiet_start(context, start_method):
                    self._process.start()
            except BaseException:
                self.hang_up()
                raise
            # Or the next start would poll it from another thread, racing us for its exit code.
            multiprocess.process._children.discard(self._process)
        if not inherits:
            # Not as an argument: `start` hangs if the child dies while a large one is being sent.
            with contextlib.suppress(OSError):
                self.tasks.settimeout(None)
                self.tasks.sendall(frame(packed_job))
        self.tasks.setblocking(False)
        self.reports.setblocking(False)

    def hang_up(self) -> None:
        self.tasks.close()
        self.reports.close()

    def kill(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            if self._process.is_alive():  # Otherwise its id may be somebody else's by now.
                if sys.platform != "win32":
                    with contextlib.suppress(OSError):  # It may have no group yet.
                        os.killpg(self._process.pid, signal.SIGKILL)
                self._process.kill()

    def ends_within(self, seconds: float) -> bool:
        self._process.join(max(0, seconds))
        return self._process.exitcode is not None

    def release(self) -> None:
        """Free the descriptors of a process that has ended."""
        with contextlib.suppress(ValueError):
            self._process.close()

    def cause_of_death(self) -> str:
        code = self._process.exitcode
        if code is None:
            return "closed its connection"
        if code < 0 and -code in set(signal.Signals):
            return f"was killed by {signal.Signals(-code).name}"
        return f"exited with code {code}"


@contextlib.contextmanager
def _quiet_start(context: Any, start_method: str) -> Iterator[None]:
    """Start a child that neither runs the user's script again nor hears Ctrl-C as it boots."""
    describe_parent = multiprocess.spawn.get_preparation_data

    def without_main(name: str) -> dict[str, Any]:
        # The job travels by value, so a script needs no `__main__` guard.
        return {k: v for k, v in describe_parent(name).items() if not k.startswith("init_main")}

    with contextlib.ExitStack() as undo:
        if sys.platform != "win32":
            if start_method != "fork":
                from multiprocess import resource_tracker

                resource_tracker.ensure_running()  # Its own start would unblock the signal.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        if start_method == "forkserver":
            heavy = ["numpy"] if "numpy" in sys.modules else []
            context.set_forkserver_preload([child.__name__, *heavy])
        if start_method != "fork":
            multiprocess.spawn.get_preparation_data = without_main
            undo.callback(setattr, multiprocess.spawn, "get_preparation_data", describe_parent)
        yield
