"""Imported by the fork server, which then removes its socket as it exits.

The planning process cannot remove the socket if it is killed, or if it ends with `os._exit`, as the
workers of a `multiprocessing` pool do.
"""

import atexit
import contextlib
import os
import sys


@atexit.register
def _remove_socket() -> None:
    # `multiprocess` may run the server module of `multiprocessing`.
    for library in ("multiprocessing", "multiprocess"):
        server = getattr(sys.modules.get(f"{library}.forkserver"), "_forkserver", None)
        address = getattr(server, "_forkserver_address", None)
        if address and os.path.basename(os.path.dirname(address)).startswith("para-server-"):
            with contextlib.suppress(OSError):
                os.unlink(address)
                os.rmdir(os.path.dirname(address))
