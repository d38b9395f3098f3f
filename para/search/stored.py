"""The store of answers with a file behind it, so that they last from run to run.

**What can go wrong**

- If the process is killed, no answer that it had received during a query is lost. If the machine
  loses power, the file stays sound, but may lack its latest answers.
- If the disk is full, you get a warning and the search goes on. Answers wait in memory, and are
  written once there is room.
- Two processes may share the file. Both add to it, and each reads the other's answers when it
  begins a query. Until then, both may make the same call.
- If another process calls `update` during a query, that query's further answers may be stale. You
  get a warning, and they are not stored.
- If an answer cannot be pickled, or a state is not equal to its own copy, you get a warning, and
  that answer lasts only for this run.
- If a stored answer cannot be unpickled, you get a warning, and its call is made again.
- Nothing is kept of a call that raises, or whose answer proves malformed.
- A file that is not para's, or is from a later version, raises `FormatError` and is left untouched.

**Limits**

- States are found by equality, so sets of strings are found in any run. Unhashable states, and
  those of a domain with a `key`, are found by their content.
- Classes are stored by name. Define them at the top level of a module or script, before the planner
  is made.
- The whole file is read into memory when it is opened, and there is no cap on its size.
- The file must be on a local disk, since SQLite's write-ahead log does not work over a network file
  system.
"""

from __future__ import annotations

import gc
import os
import pickle
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from para.domain import Domain, slow_functions, space_of
from para.errors import FormatError, brief, counted, warn
from para.search.answers import UNKNOWN, Answers, nothing_changed
from para.search.question import ESTIMATES, Question
from para.storage.digest import PROTOCOL
from para.storage.file import LOCK, AnswerFile, Row
from para.storage.fingerprint import Fingerprint, fingerprints

Name = tuple[Hashable, tuple[Any, ...]]  # That of a state, and that of the rest of a call.
_GLOBAL = pickle.STACK_GLOBAL[0]  # A pickle without this byte holds only plain data.


class _Pickled(tuple[int, bytes]):
    """A row's id and answer. Most are never needed, so each is unpickled when it is recalled."""

    __slots__ = ()


@contextmanager
def _without_collection() -> Iterator[None]:
    """The garbage collector would walk a growing store again and again, and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class StoredAnswers(Answers):
    """Holds all of a file's answers in memory, and writes each new one through at once.

    Its era is the file's. A row is added only in the era in which its query began, so no process
    can bring back what another one's update has forgotten.
    """

    outlives_planner = True

    def __init__(self, path: str | os.PathLike[str], exact: bool, domain: Domain) -> None:
        super().__init__(sys.maxsize, exact)
        self._space = space_of(domain)
        self._serve(slow_functions(domain))
        self._row_ids: dict[Name, int] = {}  # Of the answers that this store has written.
        self._unsaved: dict[Name, Row] = {}  # Those that the disk has had no room for.
        self._loaded_era: int | None = None
        self._last_read = 0  # The id of a row.
        self._is_other_map = self._must_forget = False
        self._warned: set[str] = set()
        with LOCK:
            self._file = AnswerFile(path)
        try:
            self.begin_query()
        except BaseException:
            self.close()
            raise

    def begin_query(self) -> None:
        """Catch up with what other processes have added and forgotten."""
        with LOCK:
            if self._must_forget:  # The latest update could not be written.
                self._forget_in_file(lambda state: True)
            if not self._is_other_map:
                self._save_unsaved()
                self._read()

    def recall(self, question: Question) -> Any:
        state_name, call_name = question.name
        answer = self.about(state_name).get(call_name, UNKNOWN)
        if type(answer) is not _Pickled:
            return answer if answer is UNKNOWN else self._private(question.kind, answer)
        try:
            return pickle.loads(answer[1])
        except Exception as error:
            self._warn_of_unreadable(error)
            return UNKNOWN

    def keep(self, question: Question, answer: Any) -> None:
        with LOCK:
            super().keep(question, answer)
            # An answer from a map that has just been updated does not belong with the others.
            if self._is_other_map or self._space.revision != self._revision:
                return
            try:
                row = self._row(question, answer)
            except Exception as error:
                self._warn_once(
                    "unpicklable",
                    f"the answer to {question!r} cannot be stored in {self._file.path}, so it "
                    f"and any like it last only for this run: {error}",
                )
                return
            was_failing = bool(self._unsaved)
            self._unsaved[question.name] = row
            self._save_unsaved(waits=not was_failing)

    def discard(self, question: Question) -> None:
        with LOCK:
            answer = self.about(question.name[0]).get(question.name[1])
            row_id = self._row_ids.pop(question.name, None)
            if type(answer) is _Pickled:
                row_id = answer[0]
            super().discard(question)
            self._unsaved.pop(question.name, None)
            if row_id is not None:
                # If this fails, the next run to use the answer discards it.
                with suppress(OSError, FormatError), self._file.transaction(writes=True):
                    self._file.withdraw(row_id, self.era)

    def forget(
        self, changed: Callable[[Any], object] | None, functions: Mapping[str, Any] | None = None
    ) -> None:
        if changed is nothing_changed:
            return
        with LOCK:
            self._must_forget = not self._is_other_map
            try:
                super().forget(changed)
            except BaseException:
                changed = None
                raise
            finally:
                if functions is not None:
                    self._serve(functions)
                if self._must_forget:
                    self._forget_in_file(changed)

    def close(self) -> None:
        with LOCK:
            try:
                if not self._must_forget:
                    self._save_unsaved()
            finally:
                self._file.close()
            if lost := len(self._unsaved):
                warn(f"{counted(lost, 'answer')} could not be stored in {self._file.path}")

    def _serve(self, functions: Mapping[str, Any]) -> None:
        self._revision, self._functions = self._space.revision, fingerprints(functions)

    def _read(self) -> None:
        file = self._file
        with file.transaction(writes=False):
            if file.era() == self._loaded_era:
                self._load_rows()
                return
        with file.transaction(writes=True):
            era, recorded = file.era(), file.functions()
            self._is_other_map = _is_other_map(recorded, self._functions)
            if not self._is_other_map:
                file.record({k: new for k, new in self._functions.items() if k not in recorded})
        super().forget(None)
        self._row_ids, self._unsaved, self._last_read = {}, {}, 0
        if self._is_other_map:
            warn(
                f"{file.path} was made for another map, function or kind of call, so it is left "
                "alone and answers are kept only in memory; name another file, or delete this one"
            )
            return
        self.era = era
        with file.transaction(writes=False):
            self._load_rows()
        self._loaded_era = era
        if other := _other_function(recorded, self._functions):
            warn(
                f"{file.path} was made for {other}, so the answer may be wrong; name another "
                "file, or call planner.update() to forget what has changed"
            )

    @_without_collection()
    def _load_rows(self) -> None:
        states, row_ids, loads = self._states, self._row_ids, pickle.loads
        row_id, problem = self._last_read, None
        for row_id, pickled_name, state, answer in self._file.rows(after=self._last_read):
            try:
                state_name, call_name = name = loads(pickled_name)
                if row_ids and row_ids.get(name) == row_id:
                    continue
                if (entry := states.get(state_name)) is None:
                    entry = states[state_name] = state_name if state is None else loads(state), {}
            except Exception as error:
                problem = error
                continue
            entry[1][call_name] = _Pickled((row_id, answer))
        self._last_read = row_id
        if problem is not None:
            self._warn_of_unreadable(problem)

    def _row(self, question: Question, answer: Any) -> Row:
        """Raises unless another run could find the answer and use it."""
        state_name = question.name[0]
        name, pickled = pickle.dumps(question.name, PROTOCOL), pickle.dumps(answer, PROTOCOL)
        if _GLOBAL in name and pickle.loads(name) != question.name:
            raise ValueError("its state or action is not equal to its own pickled copy")
        if _GLOBAL in pickled:
            copy = pickle.loads(pickled)
            if not self._exact and _targets(question.kind, copy) != _targets(question.kind, answer):
                raise ValueError(f"a state in {brief(answer)} is not equal to its own pickled copy")
        if state_name is question.args[0]:
            return name, None, pickled
        return name, pickle.dumps(self._states[state_name][0], PROTOCOL), pickled

    def _save_unsaved(self, waits: bool = True) -> None:
        while self._unsaved:
            name, row = next(iter(self._unsaved.items()))
            try:
                row_id = self._file.add(row, self.era, waits)
            except (OSError, FormatError) as error:
                self._warn_once("full", f"{error}; they wait in memory until that is put right")
                return
            if row_id is None:
                self._unsaved.clear()
                self._warn_once(
                    "outdated",
                    f"another planner has updated {self._file.path} during this query, whose "
                    "further answers may be stale and are not stored",
                )
                return
            self._row_ids[name] = row_id
            self._last_read += row_id == self._last_read + 1
            del self._unsaved[name]

    def _forget_in_file(self, changed: Callable[[Any], object] | None) -> None:
        """Memory has forgotten already. `changed` judges the states that it does not hold."""

        def survives(name: Name) -> bool:
            return name[0] in self._states and name[1][0] not in ESTIMATES

        def is_stale(pickled_name: bytes, state: bytes | None) -> bool:
            with suppress(Exception):  # What cannot be judged may be stale.
                state_name, call_name = pickle.loads(pickled_name)
                if call_name[0] not in ESTIMATES and changed is not None:
                    return state_name not in self._states and bool(
                        changed(state_name if state is None else pickle.loads(state))
                    )
            return True

        file = self._file
        with file.transaction(writes=True):
            era, recorded = file.era(), file.functions()
            # After another planner's update, the file may no longer be about this map.
            missed_an_update = era != self._loaded_era
            is_foreign = missed_an_update and any(one.map for one in recorded.values())
            last_id = file.begin_era(None if changed is None or is_foreign else is_stale)
            file.record(self._functions)
        self._row_ids = {name: id_ for name, id_ in self._row_ids.items() if survives(name)}
        self._unsaved = {name: row for name, row in self._unsaved.items() if survives(name)}
        self._last_read = min(self._last_read, last_id)
        self.era, self._must_forget = era + 1, False
        if missed_an_update:
            self._loaded_era, self._unsaved = None, {}
        else:
            self._loaded_era = self.era

    def _warn_of_unreadable(self, error: Exception) -> None:
        self._warn_once(
            "unreadable",
            f"some answers in {self._file.path} cannot be unpickled, so their calls are made "
            f"again: {error!r}",
        )

    def _warn_once(self, cause: str, message: str) -> None:
        if cause not in self._warned:
            self._warned.add(cause)
            warn(message)


def _targets(kind: str, answer: Any) -> list[Any]:
    edges = answer if kind == "successors" else [answer] if kind == "evaluate" else []
    return [edge[0] for edge in edges if isinstance(edge, tuple | list) and edge]


def _is_other_map(recorded: Mapping[str, Fingerprint], own: Mapping[str, Fingerprint]) -> bool:
    """A built-in map's data is known, so its answers are certain not to fit.

    Another algorithm may ask another kind of question, but an update vouches only for its own.
    """
    if not recorded or not any(one.map for one in (*recorded.values(), *own.values())):
        return False
    return any(
        kind not in recorded or recorded[kind].map != one.map
        for kind, one in own.items()
        if kind not in ESTIMATES or kind in recorded
    )


def _other_function(
    recorded: Mapping[str, Fingerprint], own: Mapping[str, Fingerprint]
) -> str | None:
    """Says what made the file, if that was not one's own functions."""
    for kind, old in recorded.items():
        if kind in own and not old.is_same_function(own[kind]):
            if old.name == own[kind].name:
                return f"another version of the function `{old.name}`"
            return f"another function, `{old.name}`, and not `{own[kind].name}`"
    if recorded and recorded.keys().isdisjoint(own):
        return f"another function, `{next(iter(recorded.values())).name}`"
    return None
