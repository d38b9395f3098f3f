"""Both ends of a job that runs in another process: what is sent, and what comes back."""

from collections.abc import Callable
from typing import Any, NamedTuple

from para.errors import DomainError, WorkerError, brief
from para.functions.local import keeping_built_objects
from para.workers.codec import UnpicklableError, decode, decode_job, encode, encode_job
from para.workers.failure import Failure
from para.workers.jobs import Job, run_batch, set_up
from para.workers.relay.capture import Capture
from para.workers.relay.guest import GuestCapture, capture_for
from para.workers.relay.notices import Notice
from para.workers.relay.settings import Settings, this_process


class Said(NamedTuple):
    """What a worker printed, logged or warned of, and the packed report that follows, if any."""

    notices: list[Notice]
    report: bytes | None


NO_TASKS = encode(([], 0.0, None))  # The report on an empty batch.


class Renewal(NamedTuple):
    """A message that replaces a worker's job."""

    packed_job: bytes


def pack_job(job: Job, share_arrays: bool = False) -> bytes:
    """With `share_arrays`, for workers on this machine: keep the result while any may start."""
    try:
        return encode_job(job, share_arrays)
    except UnpicklableError as error:
        from para.workers.travel.blame import describe

        what = "it" if error.culprit is None else f"{describe(job, error.culprit)},"
        raise WorkerError(
            f"the {job.name} function cannot be sent to the workers: {what} cannot be pickled "
            f"({error}); build what it holds in each worker with para.per_worker(factory), or use "
            "backend='thread'"
        ) from error.__cause__


def pack_arguments(arguments: list[Any] | tuple[Settings, list[Any]]) -> bytes:
    try:
        return encode(arguments)
    except Exception as error:
        states = arguments[1] if isinstance(arguments, tuple) else arguments
        raise _unpicklable(states, error) from error


def unpack_report(data: bytes) -> Any:
    """A `Report`, a `Failure`, a `Said`, or whatever else a backend's workers send."""
    try:
        return decode(data)
    except Exception as error:
        return Failure(DomainError(f"a worker's result cannot be unpickled: {error!r}"))


def require_round_trip(state: Any) -> None:
    """Refuse a state that a worker would send back as a stranger, so the search never ends."""
    try:
        copy = decode(encode(state))
    except Exception as error:
        raise _unpicklable(state, error) from error
    if copy != state or hash(copy) != hash(state):
        raise DomainError(
            f"the state {brief(state)} is not equal to its own pickled copy; "
            "give its class __eq__ and __hash__, as a frozen dataclass has"
        )


class RemoteJob:
    """A job in a worker process. `greeting` says whether it could be set up."""

    has_spoken = False

    def __init__(
        self,
        packed_job: bytes,
        settings: Settings | None = None,
        after_set_up: Callable[[], None] = lambda: None,
    ) -> None:
        """`settings` are for a process that is not para's own."""
        self._capture: Capture = capture_for(settings)
        self._held, self._after_set_up = self._capture.held, after_set_up
        self._set_up(packed_job)

    def renew(self, packed_job: bytes) -> bytes:
        self._set_up(packed_job)
        return self.greeting()

    def _set_up(self, packed_job: bytes) -> None:
        with self._capture.setting_up():  # Warnings made in here are issued once for the pool.
            try:
                with keeping_built_objects():
                    job = decode_job(packed_job)
            except BaseException as error:
                self.failure: Failure | None = Failure(error)
            else:
                self._capture.unpickled()
                # This frees the old job's `per_worker` objects before new ones are built.
                self._job = job
                self.failure = set_up(job)
        self._after_set_up()

    def greeting(self) -> bytes:
        return self._after_notices(encode(self.failure))

    def run_as_guest(self, packed_arguments: bytes) -> bytes:
        """Run in an executor's process, and leave that as it was."""
        capture = self._capture
        if not isinstance(capture, GuestCapture) or capture.settings.process == this_process():
            return self.run(packed_arguments)
        with capture:
            return self.run(packed_arguments)

    def run(self, packed_arguments: bytes) -> bytes:
        try:
            arguments = decode(packed_arguments)
        except Exception as error:
            failure = Failure(DomainError(f"a worker cannot unpickle a state: {error!r}"))
            return self._after_notices(encode(failure))
        if type(arguments) is not list:
            if type(arguments) is Renewal:
                return self.renew(arguments.packed_job)
            # The planning process's levels or filters have changed.
            settings, arguments = arguments
            self._capture.update(settings)
        if not arguments:
            return NO_TASKS
        report = run_batch(self._job, arguments)
        try:
            data = encode(report)
        except Exception:
            data = encode(([_sendable(outcome) for outcome in report[0]], *report[1:]))
        return self._after_notices(data) if self._held else data

    def _after_notices(self, report: bytes) -> bytes:
        notices = self._capture.take()
        self.has_spoken |= bool(notices)
        return encode(Said(notices, report)) if notices else report


def _sendable(outcome: Any) -> Any:
    try:
        encode(outcome)
    except Exception as error:
        return Failure(_unpicklable(outcome, error))
    return outcome


def _unpicklable(value: Any, error: Exception) -> DomainError:
    return DomainError(
        f"{brief(value)} cannot be pickled ({error}); states and actions must be plain data "
        "to travel between processes, or use backend='thread'"
    )
