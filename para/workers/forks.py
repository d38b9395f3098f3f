"""After a fork, the child's copy of a pool must leave the parent's workers alone."""

import os
import sys
import weakref
from typing import NoReturn

from para.errors import ParaError
from para.workers.base import Workers

MID_QUERY = (
    "this process was forked in the middle of a query, which belongs to its parent; "
    "fork between queries, or make a new Planner after the fork"
)

pools: weakref.WeakSet[Workers] = weakref.WeakSet()


def _refuse(*arguments: object, **options: object) -> NoReturn:
    raise ParaError(MID_QUERY)


def _disable_pools() -> None:
    """Replace the pools' methods, so that no message has to check the process id."""
    for pool in pools:
        for name in ("start", "submit", "wait"):
            setattr(pool, name, _refuse)
        for name in ("wake", "stop"):
            setattr(pool, name, lambda: None)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disable_pools)
