"""A message's calls as a generator, so that plain and awaited functions share all but the call."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

from para.functions.returned import BatchShapeError, as_batch
from para.workers.failure import Failure

# Yields the arguments of each call, is sent its result or a `Failure`, and returns the outcomes.
Steps = Generator[tuple[Any, ...], Any, list[Any]]


class Suspect(NamedTuple):
    """The outcome of each task of a batch that raised, since any of them may be to blame."""

    batch: int  # How many shared it.


class Fatal(NamedTuple):
    """An outcome that ends the query, whether or not the search needed it."""

    failure: Failure


MISHAPS = Failure, Suspect, Fatal


def call_each(calls: Sequence[Any], width: int, *shared: Any) -> Steps:
    """A result for each tuple of arguments. Anything else in `calls` is its own result."""
    results = list(calls)
    groups: dict[int, list[int]] = {}
    for position, arguments in enumerate(calls):
        if type(arguments) is tuple and width:  # Only some edges may have an action.
            groups.setdefault(len(arguments), []).append(position)
        elif type(arguments) is tuple:
            results[position] = yield (*arguments, *shared)
    for group in groups.values():
        columns = zip(*[calls[position] for position in group], strict=True)
        returned = yield (*map(list, columns), *shared)
        for position, result in zip(group, _unbatch(returned, len(group)), strict=True):
            results[position] = result
    return results


def _unbatch(returned: Any, length: int) -> list[Any]:
    results = finish(as_batch, returned, length)  # A generator raises only now.
    if type(results) is list:
        return results
    if isinstance(results.error, BatchShapeError):
        return [Fatal(results)] * length
    return [results] if length == 1 else [Suspect(length)] * length


def finish(function: Callable[..., Any], result: Any, *arguments: Any) -> Any:
    """Go on with a result, unless it is a mishap or makes one."""
    if isinstance(result, MISHAPS):
        return result
    try:
        return function(result, *arguments)
    except Exception as error:
        return Failure(error)


def drive(steps: Steps, function: Callable[..., Any], caught: type[BaseException]) -> list[Any]:
    result = None
    while True:
        try:
            arguments = steps.send(result)
        except StopIteration as done:
            outcomes: list[Any] = done.value
            return outcomes
        try:
            result = function(*arguments)
        except caught as error:
            result = Failure(error)
