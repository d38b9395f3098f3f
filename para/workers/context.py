"""Giving a thread the context variables of the query that it works for."""

from collections.abc import Callable
from contextvars import Context
from typing import Any, TypeVar

T = TypeVar("T")


def with_variables(context: Context, function: Callable[..., T], *arguments: Any) -> T:
    """Not `Context.run`, which would hide what a factory has set in the thread's own context."""
    tokens = [variable.set(value) for variable, value in context.items()]
    try:
        return function(*arguments)
    finally:
        for token in tokens:
            token.var.reset(token)
