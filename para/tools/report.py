"""What `para.check` gives back."""

from dataclasses import dataclass, field
from typing import Any

from para.errors import counted


@dataclass(frozen=True)
class Problem:
    """One kind of fault, with the states that first showed it."""

    kind: str
    message: str
    states: tuple[Any, ...]


@dataclass(repr=False)
class Report:
    """What `check` found. Print it. It is true when there are no problems.

    Attributes:
        problems: One for each kind found, each with `kind`, `message` and `states`. The kinds are
            "successors", "unstable", "min_edge_cost", "heuristic", "inconsistent",
            "overestimate", "pairwise", "is_goal", "pickling", "order", "drift", "equality",
            "workers", "guide", "batch", "guess" in a lazy domain, and "mutation" and "key" in one
            with a key. A continuous domain adds "is_valid" and "ends".
        explored: How many states were expanded; in a continuous space, how many points were tested.
        reached_goal: If not, an overestimate shows only as an inconsistency.
        call_time: The median seconds for one state's successors; in a lazy domain, for one check.
        workers: The count to try. A slow heuristic that is not in the workers lowers it.
        advice: What to expect from workers, in words.
        heuristic_time: The median seconds for one call of the heuristic.
    """

    problems: list[Problem] = field(default_factory=list)
    explored: int = 0
    reached_goal: bool = False
    call_time: float = 0.0
    workers: int = 1
    advice: str = ""
    heuristic_time: float = 0.0
    _free_points: int | None = None  # Only in a continuous space, where no goal is sought.

    def __bool__(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        reach = "and reached" if self.reached_goal else "without reaching"
        lines = [f"Explored {counted(self.explored, 'state')} {reach} the goal."]
        if self._free_points is not None:
            lines = [
                f"Tested {counted(self.explored, 'point')}, and found {self._free_points} free."
            ]
        lines += [f"Problem: {problem.message}." for problem in self.problems]
        return "\n".join([*lines, *["Found no problems."] * (not self.problems), self.advice])
