"""One call of a slow function, as a search asks for it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from para.errors import brief

ESTIMATES = "heuristic", "guide"
# A question's stages. They are plain numbers, since an enum's members are slow to look up.
IDLE, QUEUED, ASKED, ANSWERED = range(4)


class Question:
    """A call that a `Search` would like to have made.

    It can be pickled. A copy is equal to it, and serves as well in `tell` and `retry`.

    Attributes:
        kind (str): The function to call: "successors", "evaluate", "check", "is_valid", "heuristic"
            or "guide". The last two are asked for only if they are marked as slow, by `in_workers`,
            `batched` or `async def`.
        args (tuple): The arguments of one call, without batching.
        required (bool): It is False for speculation, whose answer the search may never use.
    """

    __slots__ = (
        "answer",
        "args",
        "group",
        "guess",
        "kind",
        "name",
        "needs",
        "number",
        "required",
        "search",
        "stage",
    )

    answer: Any
    guess: Any  # The edge that a check is about.
    name: Any  # What its answer is remembered by.
    search: Any  # Tells the `Search` that asked it from any other.

    def __init__(self, kind: str, args: tuple[Any, ...], variant: Hashable = None) -> None:
        self.kind, self.args, self.required = kind, args, False
        self.group = kind if variant is None else (kind, variant)  # Those that can share a batch.
        self.stage, self.number = IDLE, 0  # The number is given when it is first queued.
        self.needs: list[Any] = []  # Those that wait for its answer.

    def __repr__(self) -> str:
        call = f"{self.kind}({', '.join(map(brief, self.args))})"
        return f"<Question {call}{'' if self.required else ', speculative'}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Question) and _identity(self) == _identity(other)

    def __hash__(self) -> int:
        return hash(self.number)

    def __reduce__(self) -> tuple[Any, ...]:
        guess = getattr(self, "guess", None)  # With it, another `Search` can judge the answer.
        return _copy, (self.kind, self.args, self.required, *_identity(self), guess)


def _identity(question: Question) -> tuple[Any, int]:
    return getattr(question, "search", None), question.number


def _copy(
    kind: str, args: tuple[Any, ...], required: bool, search: Any, number: int, guess: Any = None
) -> Question:
    question = Question(kind, args)
    question.guess = guess
    question.required, question.search, question.number = required, search, number
    return question


def origin(question: Question) -> str:
    """A note for an error that came in place of the answer."""
    state = brief(question.args[0])
    if question.kind in ESTIMATES:
        return f"raised by the {question.kind} of the state {state}"
    if question.kind == "is_valid":
        return f"raised while testing the state {state}"
    if question.kind == "check":
        return f"raised while checking the edge from the state {state} to {brief(question.args[1])}"
    return f"raised while expanding the state {state}"
