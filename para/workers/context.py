"""Giving a thread the context variables of the query that it works for."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import Context


@contextmanager
def variables_of(context: Context) -> Iterator[None]:
    """Not `Context.run`, which would hide what a factory has set in the thread's own context."""
    tokens = [variable.set(value) for variable, value in context.items()]
    try:
        yield
    finally:
        for token in tokens:
            token.var.reset(token)
