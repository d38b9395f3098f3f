"""The protocol between the engine and a backend, and the simplest backend."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, ClassVar

from para.functions.objects import current_objects
from para.workers.jobs import Job

HAND_OVER = 40e-6  # About what one task costs the coordinator, in seconds.

Task = tuple[Any, Any]  # A key of the caller's, and a `jobs.Call`.
Reply = tuple[Any, Any]  # The key, and the call's outcome or a `Lost`.
OnLate = Callable[[Any, Any], None]  # Takes a reply's two parts.


@dataclass(frozen=True)
class Lost:
    """A task whose worker died or stalled. `suspect` is false if it had not yet begun."""

    reason: str
    suspect: bool


class Workers(ABC):
    """Runs a job on tasks. Only `wake` may be called from another thread."""

    name: ClassVar[str]
    pickles = False  # Whether states travel as copies.
    proven = False  # Whether any call has succeeded. The caller sets it.
    inline = False  # Whether calls are made in the caller's own thread.

    def __init__(self, size: int) -> None:
        self.size = size
        self.prefetch = True  # Whether a task may be queued behind another. The caller sets it.
        self.search_is_wide = False  # Whether nearly all speculation is used. Likewise.
        self.call_time = 0.0  # Seconds spent in the job, by all workers.
        self.blocked_time = 0.0  # Seconds for which `wait` has blocked. The caller resets both.
        self.losses: list[str] = []  # What became of each lost worker, until the caller clears it.

    @property
    def typical_call(self) -> float:
        """Seconds for one task, or 0 if that is not known."""
        return 0.0

    @property
    def set_up_time(self) -> float:
        """Seconds so far for which no worker could make a call, since all were setting up."""
        return 0.0

    @property
    def running(self) -> bool:
        """Whether any worker has been started, and not stopped."""
        return False

    def require_sendable(self, state: Any) -> None:
        """Refuse a state that would not come back from a worker as itself."""
        if self.pickles:
            from para.workers.remote import require_round_trip

            require_round_trip(state)

    def start(self) -> None:  # noqa: B027
        """Begin starting whatever is not running, without waiting for it."""

    def warm_up(self, give_up: Callable[[], bool]) -> None:  # noqa: B027
        """Wait until every worker is ready, or `give_up` is true after a `wake`."""

    @abstractmethod
    def room(self) -> int:
        """How many tasks `submit` can take now."""

    @abstractmethod
    def submit(self, tasks: list[Task]) -> int:
        """Send a prefix of the tasks and return its length."""

    def vacancies(self) -> int:
        """How many workers are idle."""
        return self.room()

    def submit_together(self, tasks: list[Task]) -> bool:
        """Send the tasks in one message, if a worker is idle."""
        raise NotImplementedError

    @abstractmethod
    def wait(self, until: float) -> list[Reply]:
        """Block until something happens, `wake` is called, or `perf_counter` reaches `until`."""

    def wake(self) -> None:  # noqa: B027
        """Make the current or next `wait` return."""

    def abandon(self, on_late: OnLate | None = None) -> None:  # noqa: B027
        """Give up the tasks in flight.

        With `on_late` they may finish, and their replies go to it during some later `wait`.
        """

    def late_tasks(self) -> list[Any]:
        """The keys of the abandoned tasks whose replies are still expected."""
        return []

    def finish_late_tasks(self, seconds: float) -> None:  # noqa: B027
        """Wait for those replies, for so long at most."""

    def update(self, job: Job, give_up: Callable[[], bool]) -> None:
        """Use this job from now on. Wait, as `warm_up` does, for the idle workers to set it up."""
        raise NotImplementedError

    def close(self) -> None:
        """Stop for good, and free what a later start would have needed."""
        self.stop()

    def stop(self) -> None:  # noqa: B027
        """Release everything. A later `start` begins afresh."""


class InlineWorkers(Workers):
    """The job runs in the caller's thread, and cannot be interrupted."""

    name = "inline"
    inline = True

    def __init__(self, job: Job) -> None:
        super().__init__(1)
        self._job = job
        self._tasks: list[Task] = []

    def warm_up(self, give_up: Callable[[], bool]) -> None:
        self._job.prepare()

    def room(self) -> int:
        return int(not self._tasks)

    def submit(self, tasks: list[Task]) -> int:
        return int(self.submit_together(tasks[:1]))

    def submit_together(self, tasks: list[Task]) -> bool:
        if self._tasks:
            return False
        self._tasks = tasks
        return True

    def wait(self, until: float) -> list[Reply]:
        tasks, self._tasks = self._tasks, []
        if not tasks:
            return []
        keys, arguments = zip(*tasks)  # noqa: B905 (the keyword is slow)
        objects = current_objects()
        set_up_time, began = objects.set_up_time, perf_counter()
        try:
            return list(zip(keys, self._job.run(list(arguments), Exception)))  # noqa: B905
        finally:
            seconds = perf_counter() - began
            self.call_time += seconds - (objects.set_up_time - set_up_time)
            self.blocked_time += seconds

    def abandon(self, on_late: OnLate | None = None) -> None:
        self._tasks = []

    def update(self, job: Job, give_up: Callable[[], bool]) -> None:
        self._job = job
