"""Checked reads of one stored deposit. Importing this loads no data library."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from qpd.custodian.storage.entry import Entry, stored_size
from qpd.custodian.storage.manifest import INDEX, PEOPLE, VALUES, Manifest, damaged
from qpd.custodian.wording import quoted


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
        address = f"{(folder / INDEX).absolute().as_uri()}?mode=ro&immutable=1"
        with self._reading(INDEX):
            self._index = sqlite3.connect(address, uri=True, check_same_thread=False)

    def close(self) -> None:
        self._index.close()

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
        with self._reading(VALUES), (self.folder / VALUES).open("rb", buffering=0) as file:
            file.seek(entry.offset)
            stored = file.read(stored_size(entry.coding.kind, self.manifest.rows))
        if hashlib.sha256(stored).hexdigest() != entry.checksum:
            raise damaged(self.folder, f"the values of {quoted(entry.coding.name)} have changed")
        return stored

    def people(self) -> bytes:
        with self._reading(PEOPLE):
            stored = (self.folder / PEOPLE).read_bytes()
        if hashlib.sha256(stored).hexdigest() != self.manifest.people_hash:
            raise damaged(self.folder, f"{PEOPLE} does not match the digest")
        return stored

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, ValueError, TypeError, MemoryError) as error:
            raise damaged(self.folder, f"{name} cannot be read") from error


@contextmanager
def opened(deposits: list[tuple[Path, Manifest]]) -> Iterator[list[DepositReader]]:
    with ExitStack() as stack:
        yield [stack.enter_context(closing(DepositReader(*deposit))) for deposit in deposits]
