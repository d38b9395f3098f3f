"""Wrappers that say how a slow function is to be called."""

from para.functions.local import per_worker
from para.functions.wrappers import batched, in_workers

__all__ = ["batched", "in_workers", "per_worker"]
