"""Both ends of a job that runs in another process: what is sent, and what comes back."""

from collections.abc import Callable
from typing import Any, NamedTuple

from para.errors import DomainError, WorkerError, brief
from para.functions.local import WorkerLocal, keeping_built_objects
from para.workers.codec import UnpicklableError, decode, decode_job, encode, encode_job
from para.workers.failure import Failure
from para.workers.jobs import Job, run_batch, set_up
from para.workers.relay.capture import Capture
from para.workers.relay.notices import Notice
from para.workers.relay.settings import Settings, this_process
from para.workers.relay.thread_capture import ThreadCapture, capture_for


class WorkerOutput(NamedTuple):
    """What a worker printed, logged or warned of, and the packed report that follows, if any."""

    notices: list[Notice]
    report: bytes | None


UPDATE_BEGUN = "update begun"  # Tells a worker that is setting up from one that is frozen.


class JobUpdate(NamedTuple):
    """A message that replaces a worker's job."""

    packed_job: bytes


def pack_job(job: Job, share_arrays: bool = False) -> bytes:
    """Pickle a job, or raise a `WorkerError` that names the part that cannot be pickled.

    `share_arrays` is for workers on this machine. The shared memory lasts only as long as the
    result, so keep that for as long as a worker may start.
    """
    try:
        return encode_job(job, share_arrays)
    except UnpicklableError as error:
        from para.workers.pickling.diagnosis import describe

        what = "it" if error.culprit is None else f"{describe(job.wrapped(), error.culprit)},"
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
    """Unpickle a worker's message, such as a `Report`, a `Failure` or a `WorkerOutput`."""
    try:
        return decode(data)
    except Exception as error:
        return Failure(DomainError(f"a worker's result cannot be unpickled: {error!r}"))


def require_round_trip(state: Any) -> None:
    """Refuse a state that differs from its pickled copy, since the search would never end."""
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
    """A job in a worker process. `setup_report` says whether it could be set up."""

    on_update: Callable[[], object] | None = None  # Called before a new job is unpickled.

    def __init__(
        self,
        packed_job: bytes,
        settings: Settings | None = None,
        after_set_up: Callable[[], None] = lambda: None,
    ) -> None:
        """Pass `settings` only in a process that para did not start, such as an executor's."""
        self._capture: Capture = capture_for(settings)
        self._held, self._after_set_up = self._capture.held, after_set_up
        self._locals: set[WorkerLocal] = set()
        self._set_up(packed_job)

    def update_job(self, packed_job: bytes) -> bytes:
        if self.on_update is not None:
            self.on_update()
        self._set_up(packed_job)
        return self.setup_report()

    def _set_up(self, packed_job: bytes) -> None:
        with self._capture.setting_up():  # Warnings made in here are issued once for the pool.
            try:
                with keeping_built_objects() as unpickled:
                    job = decode_job(packed_job)
            except BaseException as error:
                self.failure: Failure | None = Failure(error)
            else:
                self._capture.unpickled()
                # This frees the old job's `per_worker` objects before new ones are built.
                for replaced in self._locals - unpickled:
                    replaced.discard()
                self._job, self._locals = job, unpickled
                self.failure = set_up(job)
        self._after_set_up()

    def setup_report(self) -> bytes:
        return self._after_notices(encode(self.failure))

    def run_captured(self, packed_arguments: bytes) -> bytes:
        """Run a batch in an executor's process, capturing output only during the call."""
        capture = self._capture
        if not isinstance(capture, ThreadCapture) or capture.settings.process == this_process():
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
            if type(arguments) is JobUpdate:
                return self.update_job(arguments.packed_job)
            # The planning process's levels or filters have changed.
            settings, arguments = arguments
            self._capture.update(settings)
        report = run_batch(self._job, arguments)
        try:
            data = encode(report)
        except Exception:
            data = encode(([_sendable(outcome) for outcome in report[0]], *report[1:]))
        return self._after_notices(data) if self._held else data

    def _after_notices(self, report: bytes) -> bytes:
        notices = self._capture.take()
        return encode(WorkerOutput(notices, report)) if notices else report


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
