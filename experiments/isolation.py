"""Runs a command in a network namespace that has only loopback, as Ray and Dask are run here.

python -m experiments.isolation COMMAND...
"""

from __future__ import annotations

import fcntl
import functools
import os
import socket
import struct
import subprocess
import sys

_SET_FLAGS, _UP = 0x8914, 1  # SIOCSIFFLAGS and IFF_UP.
_QUIET_RAY = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


@functools.cache
def unshare() -> list[str] | None:
    """The command that makes a namespace, or None if none can be made here."""
    for command in (["unshare", "-n"], ["unshare", "-rn"]):
        try:
            subprocess.run([*command, "true"], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            continue
        return command
    return None


def isolated(*command: str) -> list[str]:
    prefix = unshare()
    if prefix is None:
        raise RuntimeError("a network namespace cannot be made here")
    return [*prefix, sys.executable, "-m", "experiments.isolation", "--inside", *command]


def is_isolated() -> bool:
    """Whether this process was started by `isolated`, and indeed has no route out."""
    if "PARA_ISOLATED" not in os.environ:
        return False
    with open("/proc/self/net/route") as routes:
        return len(routes.readlines()) <= 1


if __name__ == "__main__":
    if sys.argv[1] != "--inside":
        sys.exit(subprocess.call(isolated(*sys.argv[1:])))
    with socket.socket() as control:
        fcntl.ioctl(control, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    environment = {name: value for name, value in os.environ.items() if name != "RAY_ADDRESS"}
    os.execvpe(sys.argv[2], sys.argv[2:], {**environment, **_QUIET_RAY, "PARA_ISOLATED": "1"})
