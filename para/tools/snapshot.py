"""A hashable stand-in for a state of a domain with a key."""

from collections.abc import Callable
from typing import Any

from para.tools.likeness import contents


class Snapshot:
    """Equal to another if their states held the same data when the two were taken."""

    def __init__(self, state: Any, key: Callable[[Any], Any]) -> None:
        self.state, self.place = state, key(state)
        self._contents = dict(contents(state))
        self._hash = hash(frozenset(self._contents.items()))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Snapshot):
            return NotImplemented
        return self.place == other.place and self._contents == other._contents

    def __repr__(self) -> str:
        return repr(self.state)

    def is_outdated(self) -> bool:
        """Whether the state has changed. Filling a cache is no change."""
        return any(
            (before := self._contents.get(name, now)) != now
            and not ("._" in name and before in ("None", 0))
            for name, now in contents(self.state)
        )


def bare(state: Any) -> Any:
    """The state as the user's functions know it."""
    return state.state if isinstance(state, Snapshot) else state


def place_of(state: Any) -> Any:
    return state.place if isinstance(state, Snapshot) else state
