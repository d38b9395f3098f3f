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

from para.workers.process import child, server
from para.workers.process.child import frame
from para.workers.process.environment import Environment
from para.workers.process.server import replaced
from para.workers.relay.settings import current_settings

# One start at a time, or a forked worker could inherit the far end of another's sockets.
_starting = threading.RLock()
_planner_sockets: weakref.WeakSet[Any] = weakref.WeakSet()
_processes: weakref.WeakSet[Any] = weakref.WeakSet()
_LONGEST_START = 2.0
_LIVENESS_INTERVAL = 0.1  # Seconds between checks that a child is alive, while a send blocks.


def _pause_starts() -> None:
    """Delay a fork by another thread, which would copy a half-done start with its locks held."""
    _starting.acquire(timeout=_LONGEST_START)


def _resume_starts() -> None:
    with contextlib.suppress(RuntimeError):  # The pause timed out.
        _starting.release()


def _forget_workers() -> None:
    """Close a forked child's copies of sockets and pipes, or workers would never see EOF."""
    global _starting
    _starting = threading.RLock()
    for end in list(_planner_sockets):
        end.close()
    for process in list(_processes):
        # The finalizer does nothing after a fork, so its pipes are closed here.
        finalizer = getattr(process._popen, "finalizer", None)
        for pipe in getattr(finalizer, "_args", None) or ():
            with contextlib.suppress(OSError):
                os.close(pipe)
    _processes.clear()
    server.retire()


if sys.platform != "win32":
    os.register_at_fork(
        before=_pause_starts, after_in_parent=_resume_starts, after_in_child=_forget_workers
    )


def socket_pair() -> tuple[socket.socket, socket.socket]:
    ends = socket.socketpair()
    for end in ends:
        # Windows uses TCP, which delays small messages.
        if end.family in (socket.AF_INET, socket.AF_INET6):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return ends


def default_start_method() -> str:
    """Never fork: a lock that another thread holds at that moment stays locked in the child."""
    return "forkserver" if sys.platform == "linux" else "spawn"


def allow_descriptors(count: int) -> None:
    """Make room for this many more open files. The soft limit is as low as 256 on macOS."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        try:
            count += len(os.listdir("/proc/self/fd" if sys.platform == "linux" else "/dev/fd"))
        except OSError:  # There may be no descriptor left to list them with.
            count += soft
        if 0 <= soft < count:
            with contextlib.suppress(ValueError, OSError):
                wanted = count if hard < 0 else min(count, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class Child:
    """A running worker process, with a socket each way.

    Sockets, not pipes, because Windows can wait on them. One each way, because on a shared socket
    every read by the planner would wake the worker for nothing.
    """

    def __init__(
        self,
        start_method: str,
        packed_job: bytes,
        blas_threads: int,
        generators: list[Any] | None,
    ) -> None:
        context = multiprocess.get_context(start_method)
        inherits = start_method == "fork"
        with _starting:
            self.tasks, their_tasks = socket_pair()
            self.reports, their_reports = socket_pair()
            _planner_sockets.update((self.tasks, self.reports))
            self.environment = Environment()
            # Under the other start methods, the child inherits the environment.
            variables = self.environment.variables if start_method == "forkserver" else None
            settings = (variables, generators, blas_threads, packed_job if inherits else None)
            try:
                with their_tasks, their_reports, _quiet_start(start_method, variables):
                    arguments = their_tasks, their_reports, current_settings(), *settings
                    self._process = context.Process(target=child.serve, args=arguments)
                    self._process.start()
            except BaseException:
                self.close_sockets()
                raise
            # Otherwise the next start would poll it from another thread, and race us for its exit
            # code.
            multiprocess.process._children.discard(self._process)
            _processes.add(self._process)
        if not inherits:
            # The job is not passed as an argument, because `start` hangs if the child dies while a
            # large one is being sent.
            with contextlib.suppress(OSError):
                self._send_while_alive(frame(packed_job))
        self.tasks.setblocking(False)
        self.reports.setblocking(False)

    def _send_while_alive(self, data: bytes) -> None:
        """Send the data, unless the child dies first.

        On Windows we hold a copy of a starting child's socket, so its death raises no error.
        """
        self.tasks.settimeout(_LIVENESS_INTERVAL)
        unsent = memoryview(data)
        while unsent:
            try:
                unsent = unsent[self.tasks.send(unsent) :]
            except TimeoutError:
                if self.ends_within(0):
                    return

    def close_sockets(self) -> None:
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
def _quiet_start(start_method: str, variables: dict[str, str] | None) -> Iterator[None]:
    """Start a child that neither runs the user's script again nor hears Ctrl-C as it boots."""
    describe_parent = multiprocess.spawn.get_preparation_data

    def without_main(name: str) -> dict[str, Any]:
        # The job travels by value, so a script needs no `__main__` guard.
        data = {k: v for k, v in describe_parent(name).items() if not k.startswith("init_main")}
        # "" follows the working directory, which `multiprocess` pins to that of its own import.
        data["sys_path"] = sys.path + [p for p in data["sys_path"] if p not in sys.path]
        return data

    with contextlib.ExitStack() as undo:
        if sys.platform != "win32":
            if start_method != "fork":
                from multiprocess import resource_tracker

                # Start the tracker first, since starting it unblocks SIGINT.
                resource_tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        if variables is not None:
            undo.enter_context(server.in_use(variables))
        if start_method != "fork":
            undo.enter_context(replaced(multiprocess.spawn, "get_preparation_data", without_main))
        if (current := multiprocess.current_process()).daemon:
            # A daemon process may not have children, since they could be orphaned. Ours exit with
            # their parent, so the rule is lifted.
            undo.enter_context(replaced(current, "_config", {**current._config, "daemon": False}))
        yield
