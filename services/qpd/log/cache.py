"""Stored states, so that no command has to replay its history. Deleting the file loses nothing."""

import functools
import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from immutables import Map
from pydantic import ConfigDict, TypeAdapter

from qpd.errors import IntegrityError
from qpd.files import make_private_folder, storage_errors
from qpd.ledger.position import Chain, Position
from qpd.ledger.state import INDEXES, VARIABLES, Core, Index, State
from qpd.log.database import connect, transaction
from qpd.stats.variables import Variable

T = TypeVar("T")

CACHE_VERSION = 4
"""Raise it whenever the state's shape changes. An older cache then keeps only what it had seen."""

_SEEN = "seen"

_TABLES = {
    "positions": "(ledger TEXT PRIMARY KEY, content BLOB NOT NULL, checksum INTEGER NOT NULL)",
    "entries": "(ledger TEXT, name TEXT, key TEXT, content BLOB NOT NULL,"
    " checksum INTEGER NOT NULL, PRIMARY KEY (ledger, name, key)) WITHOUT ROWID",
    "marks": "(name TEXT PRIMARY KEY, value TEXT NOT NULL)",
}
_VALUE_TYPES = {index.name: index.value_type for index in INDEXES}


class DamagedCache(IntegrityError):
    """The fault is in the cache, and not in the history."""


class StateCache:
    """The states of any number of ledgers.

    A loaded state reads its indexes from the file, so it is valid only until the next `save` of
    its ledger, by any process. Callers keep others out with a lock.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with storage_errors(path):
            make_private_folder(path.parent)
            self.connection = connect(path, "NORMAL")
            if self._version() != CACHE_VERSION:
                with transaction(self.connection):
                    self._upgrade()

    def load(self, ledger: str) -> Position:
        query = "SELECT content, checksum FROM positions WHERE ledger = ?"
        with storage_errors(self.path):
            row = self.connection.execute(query, (ledger,)).fetchone()
        if row is None:
            return Position(ledger)
        core, chain = _parse_position(self._checked(*row))
        return Position(ledger, State(core, Map(), _Entries(self, ledger)), chain)

    def save(
        self, positions: Sequence[Position], marks: Mapping[str, str] | None = None
    ) -> list[Position]:
        """Store the positions and marks (such as read offsets) in one transaction.

        Carry on from the positions returned, which hold no changes in memory.
        """
        with storage_errors(self.path), transaction(self.connection):
            saved = [self.write(position) for position in positions]
            self.connection.executemany("REPLACE INTO marks VALUES (?, ?)", (marks or {}).items())
        return saved

    def marks(self) -> dict[str, str]:
        with storage_errors(self.path):
            return dict(self.connection.execute("SELECT name, value FROM marks"))

    def seen(self) -> dict[str, Chain] | None:
        """If an older cache became this one, the size and head that each ledger had there."""
        if (text := self.marks().get(_SEEN)) is None:
            return None
        return {ledger: Chain(size, head) for ledger, (size, head) in json.loads(text).items()}

    def ledgers(self) -> list[str]:
        with storage_errors(self.path):
            return [row[0] for row in self.connection.execute("SELECT ledger FROM positions")]

    def entry(self, ledger: str, index: Index[T], key: str) -> T | None:
        query = "SELECT content, checksum FROM entries WHERE ledger = ? AND name = ? AND key = ?"
        try:
            row = self.connection.execute(query, (ledger, index.name, key)).fetchone()
        except UnicodeEncodeError:
            return None  # Not text that could have been stored.
        except sqlite3.DatabaseError as error:
            raise self._damaged() from error
        if row is None:
            return None
        value: T = _entry_adapter(index.name).validate_json(self._checked(*row))
        return value

    def variable_keys(self, ledger: str) -> Iterator[str]:
        query = "SELECT key FROM entries WHERE ledger = ? AND name = ? ORDER BY key"
        with storage_errors(self.path):
            yield from (row[0] for row in self.connection.execute(query, (ledger, VARIABLES.name)))

    def variables(self, ledger: str) -> Iterator[tuple[str, Variable]]:
        """The whole catalogue, with its keys, one entry in memory at a time."""
        query = "SELECT key, content, checksum FROM entries WHERE ledger = ? AND name = ?"
        with storage_errors(self.path):
            for key, *stored in self.connection.execute(query, (ledger, VARIABLES.name)):
                yield key, Variable.model_validate_json(self._checked(*stored))

    def clear(self, marks: Mapping[str, str] | None = None) -> None:
        """Leave only these marks."""
        with storage_errors(self.path), transaction(self.connection):
            self._reset(marks or {})

    def close(self) -> None:
        self.connection.close()

    def write(self, position: Position) -> Position:
        """`save`, inside a transaction that the caller holds on `connection`."""
        ledger, state, chain = position
        if state is None:
            return position
        rows = []
        for (name, key), value in state.changes.items():
            content = _entry_adapter(name).dump_json(value, exclude_none=True)
            rows.append((ledger, name, key, content, zlib.crc32(content)))
        rows.sort()
        self.connection.executemany("REPLACE INTO entries VALUES (?, ?, ?, ?, ?)", rows)
        content = _position_adapter().dump_json((state.core, chain))
        self.connection.execute(
            "REPLACE INTO positions VALUES (?, ?, ?)", (ledger, content, zlib.crc32(content))
        )
        return Position(ledger, State(state.core, Map(), _Entries(self, ledger)), chain)

    def _version(self) -> int:
        return int(self.connection.execute("PRAGMA user_version").fetchone()[0])

    def _upgrade(self) -> None:
        """The log rebuilds the states. But only the cache may remember an event that it lost."""
        version, marks = self._version(), {}
        if version == CACHE_VERSION:
            return  # Another process was first.
        if 0 < version < CACHE_VERSION:
            marks = self.marks()
            seen = json.loads(marks.get(_SEEN, "{}"))
            query = "SELECT ledger, content, checksum FROM positions"
            for ledger, *stored in self.connection.execute(query).fetchall():
                seen[ledger] = json.loads(self._checked(*stored))[1][:2]
            marks[_SEEN] = json.dumps(seen)
        self._reset(marks)

    def _reset(self, marks: Mapping[str, str]) -> None:
        for table, columns in _TABLES.items():
            self.connection.execute(f"DROP TABLE IF EXISTS {table}")
            self.connection.execute(f"CREATE TABLE {table} {columns}")
        self.connection.executemany("INSERT INTO marks VALUES (?, ?)", marks.items())
        self.connection.execute(f"PRAGMA user_version = {CACHE_VERSION}")

    def _checked(self, content: bytes, checksum: int) -> bytes:
        if not isinstance(content, bytes) or zlib.crc32(content) != checksum:
            raise self._damaged()
        return content

    def _damaged(self) -> DamagedCache:
        return DamagedCache(f"{self.path} is damaged. Delete it, and the log will rebuild it.")


class _Entries:
    def __init__(self, cache: StateCache, ledger: str) -> None:
        self._cache = cache
        self._ledger = ledger

    def get(self, index: Index[T], key: str) -> T | None:
        return self._cache.entry(self._ledger, index, key)


@functools.lru_cache(maxsize=1)
def _parse_position(content: bytes) -> tuple[Core, Chain]:
    """One command loads the same position many times, once for each time that it takes the lock."""
    return _position_adapter().validate_json(content)


@functools.cache
def _entry_adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(_VALUE_TYPES[name])


@functools.cache
def _position_adapter() -> TypeAdapter[tuple[Core, Chain]]:
    config = ConfigDict(ser_json_inf_nan="constants", ser_json_bytes="hex", val_json_bytes="hex")
    return TypeAdapter(tuple[Core, Chain], config=config)
