"""Imported by the fork server, which then removes its socket as it exits.

The planning process cannot if it is killed, or ends with `os._exit` as those of a pool do.
"""

import atexit
import contextlib
import os
import sys


@atexit.register
def _remove_socket() -> None:
    for library in ("multiprocessing", "multiprocess"):  # The second may run the first's server.
        server = getattr(sys.modules.get(f"{library}.forkserver"), "_forkserver", None)
        address = getattr(server, "_forkserver_address", None)
        if address and os.path.basename(os.path.dirname(address)).startswith("para-server-"):
            with contextlib.suppress(OSError):
                os.unlink(address)
                os.rmdir(os.path.dirname(address))
