"""A thread gets the context variables of the query that it works for.

Inline calls, coroutines, thread workers and the threads of a `ThreadPoolExecutor` see the caller's
context variables as they are at each query. In a thread, what a factory has set lasts, unless the
caller has set the same variable.
"""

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
