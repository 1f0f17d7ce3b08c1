"""One ledger's events in a SQLite file: the ledger itself, or a checked copy of a remote one."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from qpd.errors import InputError, IntegrityError, Refused
from qpd.files import storage_errors
from qpd.home import Home
from qpd.log.database import connect, transaction
from qpd.log.interface import Batch

LOG_VERSION = 1
MAX_DEAD_LETTERS = 1000
DEAD_LETTER_BYTES = 1024

_PAGE = 200
_SCHEMA = (
    "CREATE TABLE events (number INTEGER PRIMARY KEY, record BLOB NOT NULL)",
    "CREATE TRIGGER no_update BEFORE UPDATE ON events BEGIN SELECT RAISE(ABORT, 'immutable'); END",
    "CREATE TRIGGER no_delete BEFORE DELETE ON events BEGIN SELECT RAISE(ABORT, 'immutable'); END",
    "CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE dead_letters (number INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL,"
    " code TEXT NOT NULL, message TEXT NOT NULL, start BLOB NOT NULL)",
    f"PRAGMA user_version = {LOG_VERSION}",
)

CHECKPOINT = "checkpoint"
COPY_OF = "copy_of"
"""The note that holds the ledger's address when this file is only a copy, and takes no writes."""
FOREIGN_RECORDS = "foreign_records"
"""The note in which a copy counts the records on its topic that the processor did not sign."""


class StoredDeadLetter(NamedTuple):
    time_ms: int
    code: str
    message: str
    start: bytes


class SqliteLog:
    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        self._home = Home(path.parent)
        with storage_errors(path):
            if not create and not (path.exists() and path.stat().st_size):
                raise IntegrityError(f"{path} is missing or empty. Restore it from a backup.")
            self._connection = connect(path, "FULL")
            if self._version() == 0 and create:
                with transaction(self._connection):
                    for statement in _SCHEMA if self._version() == 0 else ():
                        self._connection.execute(statement)
            version = self._version()
        if version != LOG_VERSION:
            self.close()
            if version > LOG_VERSION:
                raise InputError(f"A newer qpd wrote {path}. Upgrade qpd to open it.")
            raise IntegrityError(f"{path} is not a ledger's log.")

    def append(self, batch: Batch) -> None:
        with storage_errors(self.path), transaction(self._connection):
            self.check_writable()
            self._insert(batch)

    def copy(self, batch: Batch, notes: dict[str, str] | None = None) -> None:
        """Store events that were decided elsewhere, together with notes such as a read position."""
        with storage_errors(self.path), transaction(self._connection):
            self._insert(batch)
            for name, value in (notes or {}).items():
                self.set_note(name, value)

    def check_writable(self) -> None:
        self._home.check_not_backup()
        if address := self.note(COPY_OF):
            raise Refused(
                f"this folder holds only a copy. The ledger is at {address}: "
                "give that address with --broker or --url.",
                "moved",
                {"address": address},
            )

    def read(self, after: int = 0) -> Iterator[bytes]:
        # In pages, so that a slow reader never holds a transaction open.
        query = (
            "SELECT number, CAST(record AS BLOB) FROM events WHERE number > ? ORDER BY 1 LIMIT ?"
        )
        while True:
            with storage_errors(self.path):
                rows = self._connection.execute(query, (after, _PAGE)).fetchall()
            yield from (record for _, record in rows)
            if len(rows) < _PAGE:
                return
            after = rows[-1][0]

    def record(self, number: int) -> bytes | None:
        query = "SELECT CAST(record AS BLOB) FROM events WHERE number = ?"
        with storage_errors(self.path):
            row = self._connection.execute(query, (number,)).fetchone()
        return row[0] if row else None

    def size(self) -> int:
        with storage_errors(self.path):
            return self._connection.execute("SELECT max(number) FROM events").fetchone()[0] or 0

    def note(self, name: str) -> str | None:
        query = "SELECT value FROM notes WHERE name = ?"
        with storage_errors(self.path):
            row = self._connection.execute(query, (name,)).fetchone()
        return row[0] if row else None

    def foreign_records(self) -> int:
        count = str(self.note(FOREIGN_RECORDS)) if self.note(COPY_OF) else ""
        return int(count) if count.isdecimal() else 0

    def set_note(self, name: str, value: str | None) -> None:
        with storage_errors(self.path):
            if value is None:
                self._connection.execute("DELETE FROM notes WHERE name = ?", (name,))
            else:
                self._connection.execute("REPLACE INTO notes VALUES (?, ?)", (name, value))

    def add_dead_letter(self, time_ms: int, code: str, message: str, record: bytes) -> None:
        with storage_errors(self.path), transaction(self._connection):
            number = self._connection.execute(
                "INSERT INTO dead_letters VALUES (NULL, ?, ?, ?, ?)",
                (time_ms, code, message, record[:DEAD_LETTER_BYTES]),
            ).lastrowid
            self._connection.execute(
                "DELETE FROM dead_letters WHERE number <= ? - ?", (number, MAX_DEAD_LETTERS)
            )

    def dead_letters(self) -> list[StoredDeadLetter]:
        query = "SELECT time_ms, code, message, start FROM dead_letters ORDER BY number"
        with storage_errors(self.path):
            return [StoredDeadLetter(*row) for row in self._connection.execute(query)]

    def close(self) -> None:
        self._connection.close()

    def _version(self) -> int:
        return int(self._connection.execute("PRAGMA user_version").fetchone()[0])

    def _insert(self, batch: Batch) -> None:
        if batch.first != self.size() + 1:
            raise IntegrityError(f"Event {batch.first} cannot follow event {self.size()}.")
        self._connection.executemany(
            "INSERT INTO events VALUES (?, ?)", enumerate(batch.records, batch.first)
        )
        if batch.checkpoint:
            self.set_note(CHECKPOINT, batch.checkpoint)
