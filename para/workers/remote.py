"""Both ends of a job that runs in another process: what is sent, and what comes back."""

from typing import Any

from para.errors import DomainError, WorkerError, brief
from para.workers.codec import UnpicklableError, decode, decode_job, encode, encode_job
from para.workers.failure import Failure
from para.workers.jobs import Job, Report, run_batch, set_up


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


def pack_arguments(arguments: list[Any]) -> bytes:
    try:
        return encode(arguments)
    except Exception as error:
        raise _unpicklable(arguments, error) from error


def unpack_report(data: bytes) -> Report | Failure | None:
    try:
        report: Report | Failure | None = decode(data)
    except Exception as error:
        return Failure(DomainError(f"a worker's result cannot be unpickled: {error!r}"))
    return report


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

    def __init__(self, packed_job: bytes) -> None:
        try:
            job = decode_job(packed_job)
        except BaseException as error:
            self.failure: Failure | None = Failure(error)
        else:
            self.failure = set_up(job)
            self._call = job.__call__  # Quicker than calling the object.

    def greeting(self) -> bytes:
        return encode(self.failure)

    def run(self, packed_arguments: bytes) -> bytes:
        try:
            arguments = decode(packed_arguments)
        except Exception as error:
            return encode(Failure(DomainError(f"a worker cannot unpickle a state: {error!r}")))
        report = run_batch(self._call, arguments)
        try:
            return encode(report)
        except Exception:
            return encode(([_sendable(outcome) for outcome in report[0]], *report[1:]))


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
