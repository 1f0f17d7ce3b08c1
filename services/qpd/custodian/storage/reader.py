"""Checked reads of one stored deposit. Importing this loads no data library."""

import hashlib
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from qpd.custodian.storage.entry import Coding, Entry, Since, stored_size
from qpd.custodian.storage.manifest import (
    DETAILS,
    INDEX,
    PEOPLE,
    SITES,
    VALUES,
    Details,
    Habits,
    Manifest,
    damaged,
)
from qpd.custodian.wording import quoted

if TYPE_CHECKING:
    from qpd.stats.sample import Floats

KEPT_OPEN = 64
"""A store may hold more deposits than a process may have files open."""
_REMEMBERED = 8192
"""Variants are matched a window at a time, and looked up again as they are stored."""


def seal(salt: str, key: str, next_key: str | None, entry: str) -> bytes:
    """The checksum of an index row.

    It covers the next key, so a row also proves that no variable lies between the two. Without
    that, an entry lost to damage would read as a column that the deposit never had.
    """
    return hashlib.sha256(f"{salt}\n{key}\n{next_key or ''}\n{entry}".encode()).digest()[:16]


class DepositReader:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        self._connection: sqlite3.Connection | None = None
        self._values: BinaryIO | None = None

    @property
    def _index(self) -> sqlite3.Connection:
        if self._connection is None:
            address = f"{(self.folder / INDEX).absolute().as_uri()}?mode=ro&immutable=1"
            self._connection = sqlite3.connect(address, uri=True, check_same_thread=False)
        return self._connection

    def close(self) -> None:
        """Gives back the file descriptors. A later read takes others."""
        if self._values is not None:
            self._values.close()
            self._values = None
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def find(self, key: str) -> Entry | None:
        with self._reading(INDEX):
            row = self._index.execute(
                "SELECT key, next_key, entry, seal FROM variables WHERE key <= ? "
                "ORDER BY key DESC LIMIT 1",
                (key,),
            ).fetchone()
            if row is not None and seal(self.manifest.salt, *row[:3]) == row[3]:
                if key and row[0] == key:
                    return Entry.from_text(row[2])
                if row[0] <= key and (row[1] is None or key < row[1]):
                    return None
        raise damaged(self.folder, f"{INDEX} fails its checksum at {quoted(key)}")

    def entries(self) -> Iterator[Entry]:
        """Every entry, in the file's order. The end of the stream checks the whole."""
        contents = hashlib.sha256()
        with self._reading(INDEX):
            for key, next_key, entry, stored_seal in self._index.execute(
                "SELECT key, next_key, entry, seal FROM variables WHERE position > 0 "
                "ORDER BY position"
            ):
                if seal(self.manifest.salt, key, next_key, entry) != stored_seal:
                    raise damaged(self.folder, f"{INDEX} fails a checksum")
                contents.update(f"{entry}\n".encode())
                yield Entry.from_text(entry)
        if contents.hexdigest() != self.manifest.contents_hash:
            raise damaged(self.folder, "its variables do not match the digest")

    def values(self, entry: Entry) -> bytes:
        with self._reading(VALUES):
            self._values = self._values or (self.folder / VALUES).open("rb", buffering=0)
            self._values.seek(entry.offset)
            stored = self._values.read(stored_size(entry.coding, self.manifest.rows))
        if hashlib.sha256(stored).hexdigest() != entry.checksum:
            raise damaged(self.folder, f"the values of {quoted(entry.coding.name)} have changed")
        return stored

    def column(self, entry: Entry) -> "Floats":
        from qpd.custodian.storage.packing import unpack

        return unpack(entry.coding, self.values(entry), self.manifest.rows)

    def amended(self) -> Iterator[Coding]:
        """The variables that its latest amendment changed or brought."""
        return (each.coding for each in self.entries() if each.since == self.manifest.since != ())

    def people(self) -> bytes:
        return self._whole(PEOPLE, self.manifest.people_hash)

    def sites(self) -> bytes:
        """Each row's place among the manifest's sites. Empty unless there are several."""
        return self._whole(SITES, self.manifest.sites_hash) if len(self.manifest.sites) > 1 else b""

    def details(self) -> Details:
        return Details.model_validate_json(self._whole(DETAILS, self.manifest.details_hash))

    def _whole(self, name: str, checksum: str) -> bytes:
        with self._reading(name):
            stored = (self.folder / name).read_bytes()
        if hashlib.sha256(stored).hexdigest() != checksum:
            raise damaged(self.folder, f"{name} fails its checksum")
        return stored

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, ValueError, TypeError, MemoryError) as error:
            raise damaged(self.folder, f"{name} cannot be read") from error


class Catalogue:
    """Each variable's coding, as the latest deposit or amendment to change it left it."""

    def __init__(self, deposits: Sequence[DepositReader]) -> None:
        self.deposits = deposits
        numbered = reversed(list(enumerate(deposits, 1)))
        self._readers = [(n, reader) for n, reader in numbered if reader.manifest.published]
        self.find = lru_cache(maxsize=_REMEMBERED)(self._find)

    def _find(self, key: str) -> Coding | None:
        newest: Since = ()
        coding = None
        for place, (number, reader) in enumerate(self._readers):
            if (reader.manifest.since or (number, 0)) < newest:
                continue
            if (entry := reader.find(key)) and (since := entry.since or (number, 0)) > newest:
                newest, coding = since, entry.coding
            if place >= KEPT_OPEN:
                reader.close()
        return coding


def latest_habits(deposits: Sequence[DepositReader]) -> Habits:
    """Of the deposit that was made or amended last."""
    _, reader = max(enumerate(deposits, 1), key=lambda pair: pair[1].manifest.since or (pair[0], 0))
    return reader.details().habits


@contextmanager
def opened(deposits: list[tuple[Path, Manifest]]) -> Iterator[list[DepositReader]]:
    with ExitStack() as stack:
        yield [stack.enter_context(closing(DepositReader(*deposit))) for deposit in deposits]
