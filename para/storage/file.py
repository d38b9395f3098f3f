"""The SQLite file behind `remember=path`. Its format is described in docs/formats.md."""

from __future__ import annotations

import os
import sqlite3
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from para.errors import FormatError
from para.storage.fingerprint import Fingerprint

APPLICATION_ID = int.from_bytes(b"para", "big")
VERSION = 1
_LOCK_TIMEOUT = 30.0  # Seconds to wait for another process to finish writing.
_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE world (era INTEGER NOT NULL)",
    "INSERT INTO world VALUES (0)",
    "CREATE TABLE functions (kind TEXT PRIMARY KEY, name TEXT, python TEXT, code TEXT, map TEXT)",
    "CREATE TABLE answers (id INTEGER PRIMARY KEY, name BLOB NOT NULL, state BLOB, answer BLOB)",
)
Row = tuple[bytes, bytes | None, bytes]  # The pickles of a call's name, state and answer.

LOCK = threading.RLock()  # Held while any file is in use, so that no fork comes in between.
_files: weakref.WeakSet[AnswerFile] = weakref.WeakSet()


class AnswerFile:
    """Rows of bytes, each committed as it is added. Hold `LOCK` to use it.

    It connects whenever it has to, so it can be used after `close`. What SQLite cannot do raises
    `OSError`, and a file that is foreign, newer or damaged raises `FormatError`.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(os.fsdecode(path)).absolute()  # The program may change its directory.
        self._closer: weakref.finalize[[], AnswerFile] | None = None
        self._waits = True
        _files.add(self)

    def close(self) -> None:
        if self._closer is not None:
            self._closer()

    @contextmanager
    def transaction(self, writes: bool) -> Iterator[None]:
        """What is done inside sees one state of the file, and happens wholly or not at all."""
        try:
            with (connection := self._connected()):
                connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
                yield
        except sqlite3.Error as error:
            raise self._explained(error) from error

    def add(self, row: Row, era: int, waits: bool) -> int | None:
        """Returns the row's id, or None if the file has gone on to another era."""
        try:
            cursor = self._connected(waits).execute(
                "INSERT INTO answers SELECT NULL, ?, ?, ? FROM world WHERE era = ?", (*row, era)
            )
        except sqlite3.Error as error:
            raise self._explained(error) from error
        return cursor.lastrowid if cursor.rowcount else None

    # The methods from here to `begin_era` need a transaction.

    def era(self) -> int:
        return int(self._connection.execute("SELECT era FROM world").fetchone()[0])

    def functions(self) -> dict[str, Fingerprint]:
        rows = self._connection.execute("SELECT kind, name, python, code, map FROM functions")
        return {kind: Fingerprint(*rest) for kind, *rest in rows}

    def record(self, functions: Mapping[str, Fingerprint]) -> None:
        rows = [(kind, *fingerprint) for kind, fingerprint in functions.items()]
        self._connection.executemany("REPLACE INTO functions VALUES (?, ?, ?, ?, ?)", rows)

    def rows(self, after: int) -> Iterator[tuple[int, bytes, bytes | None, bytes]]:
        return self._connection.execute(
            "SELECT id, name, state, answer FROM answers "
            "WHERE id > ? AND answer IS NOT NULL ORDER BY id",
            (after,),
        )

    def withdraw(self, row_id: int, era: int) -> None:
        """The row stays, without its answer, since no id may be given out twice in one era."""
        self._connection.execute(
            "UPDATE answers SET answer = NULL WHERE id = ? AND (SELECT era FROM world) = ?",
            (row_id, era),
        )

    def begin_era(self, is_stale: Callable[[bytes, bytes | None], bool] | None) -> int:
        """Delete the rows that are stale by their name and state, or all. Returns the last id."""
        connection = self._connection
        if is_stale is None:
            connection.execute("DELETE FROM answers")
            connection.execute("DELETE FROM functions")
        else:
            stale = [(id_,) for id_, name, state, _ in self.rows(0) if is_stale(name, state)]
            connection.executemany("DELETE FROM answers WHERE id = ?", stale)
            connection.execute("DELETE FROM answers WHERE answer IS NULL")
        connection.execute("UPDATE world SET era = era + 1")
        return connection.execute("SELECT max(id) FROM answers").fetchone()[0] or 0

    def _connected(self, waits: bool = True) -> sqlite3.Connection:
        """`waits` says whether the next statements are to wait for another process's lock."""
        if self._closer is None or not self._closer.alive:
            self._connect()
        if waits != self._waits:
            self._connection.execute(f"PRAGMA busy_timeout = {int(waits * _LOCK_TIMEOUT * 1000)}")
            self._waits = waits
        return self._connection

    def _connect(self) -> None:
        self._look_before_opening()
        connection = sqlite3.connect(
            self.path, _LOCK_TIMEOUT, isolation_level=None, check_same_thread=False
        )
        try:
            self._set_up(connection)
        except BaseException:
            connection.close()
            raise
        self._connection, self._waits = connection, True
        self._closer = weakref.finalize(self, connection.close)

    def _look_before_opening(self) -> None:
        """An ordinary connection may write to a database, if only to recover its journal.

        Nor may Python read the header, since closing the file would release the locks of every
        other connection that this process has to it.
        """
        if self.path.is_dir():
            raise IsADirectoryError(f"remember needs a file, but {self.path} is a folder")
        if not self.path.parent.is_dir():
            raise FileNotFoundError(f"the folder for {self.path} does not exist; make it first")
        if self.path.exists() and self.path.stat().st_size:
            with closing(sqlite3.connect(f"{self.path.as_uri()}?immutable=1", uri=True)) as reader:
                # This lets it read the header of a file that is halfway through a checkpoint.
                reader.execute("PRAGMA writable_schema = ON")
                self._require_ours(reader)

    def _require_ours(self, connection: sqlite3.Connection) -> None:
        if _pragma(connection, "application_id") != APPLICATION_ID:
            raise FormatError(f"{self.path} is not a file of para's answers; name another file")
        if (version := _pragma(connection, "user_version")) != VERSION:
            raise FormatError(
                f"{self.path} has format version {version}, and this para reads version "
                f"{VERSION}; upgrade para, or name another file"
            )

    def _set_up(self, connection: sqlite3.Connection) -> None:
        if not _pragma(connection, "schema_version"):
            connection.execute("PRAGMA page_size = 1024")  # Each commit writes a whole page.
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                if not _pragma(connection, "schema_version"):  # Another process may have won.
                    for statement in _SCHEMA:
                        connection.execute(statement)
        self._require_ours(connection)
        # With a write-ahead log, a commit survives a kill without having waited for the disk.
        give_up = time.monotonic() + _LOCK_TIMEOUT
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:  # This statement does not wait for a lock.
                if "locked" not in str(error) or time.monotonic() > give_up:
                    raise
                time.sleep(0.01)
        connection.execute("PRAGMA synchronous = NORMAL")

    def _explained(self, error: sqlite3.Error) -> Exception:
        if type(error) is sqlite3.DatabaseError:
            return FormatError(
                f"{self.path} is not a file of para's answers, or is damaged: {error}"
            )
        return OSError(f"cannot keep answers in {self.path}: {error}")


def _pragma(connection: sqlite3.Connection, name: str) -> int:
    return int(connection.execute(f"PRAGMA {name}").fetchone()[0])


def _close_before_fork() -> None:
    """A child that inherits a connection believes that it holds the parent's locks."""
    LOCK.acquire()
    for file in list(_files):
        file.close()


if sys.platform != "win32":
    os.register_at_fork(
        before=_close_before_fork, after_in_parent=LOCK.release, after_in_child=LOCK.release
    )
