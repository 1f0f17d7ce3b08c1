"""Writes one deposit's files, a variable at a time."""

import hashlib
import os
import sqlite3
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from qpd.custodian.storage.entry import Coding, Entry, Since
from qpd.custodian.storage.manifest import (
    DETAILS,
    ID_BYTES,
    INDEX,
    MANIFEST,
    PEOPLE,
    SITES,
    VALUES,
    Details,
    Manifest,
)
from qpd.custodian.storage.reader import seal
from qpd.stats.variables import variable_key

# The folder is thrown away on any failure, so SQLite needs no journal. The row with the empty
# key sorts first, and vouches for the gap before the first variable.
_SCHEMA = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
PRAGMA temp_store = MEMORY;
PRAGMA cache_size = -65536;
CREATE TABLE variables (
    position INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    next_key TEXT,
    entry TEXT NOT NULL,
    seal BLOB
);
BEGIN;
INSERT INTO variables (position, key, entry) VALUES (0, '', '');
"""
_NEXT_KEY = "(SELECT min(later.key) FROM variables later WHERE later.key > variables.key)"


class DepositWriter:
    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self._folder = folder
        self._values = cleanup.enter_context(self._create(VALUES))
        self._create(INDEX).close()
        self._index = cleanup.enter_context(closing(sqlite3.connect(folder / INDEX)))
        self._index.executescript(_SCHEMA)
        self._contents = hashlib.sha256()
        self._offset = self._published = 0
        self._newer_entries = False

    def add(self, coding: Coding, published: bool, stored: bytes, since: Since = ()) -> None:
        described = Entry(
            coding, published, self._offset, hashlib.sha256(stored).hexdigest(), since
        )
        entry = described.to_text()
        self._newer_entries = self._newer_entries or described.needs_format_3
        self._offset += self._values.write(stored)
        self._published += published
        self._contents.update(f"{entry}\n".encode())
        self._index.execute(
            "INSERT INTO variables (key, entry) VALUES (?, ?)", (variable_key(coding.name), entry)
        )

    def finish(
        self, member: str, salt: str, people: bytes, sites: bytes, details: Details, **revised: Any
    ) -> Manifest:
        """Returns once every file is on the disk. `revised` has more fields of the manifest."""
        described = details.model_dump_json().encode()
        names = tuple(site.name for site in details.summary.sites)
        manifest = Manifest(
            rows=details.summary.rows,
            member=member,
            salt=salt,
            people_hash=hashlib.sha256(people).hexdigest(),
            contents_hash=self._contents.hexdigest(),
            details_hash=hashlib.sha256(described).hexdigest(),
            published=self._published,
            sites=names,
            sites_hash=hashlib.sha256(sites).hexdigest() if names else "",
            newer_entries=self._newer_entries or len(people) > ID_BYTES * details.summary.rows,
            **revised,
        )
        self._index.create_function("seal", 3, partial(seal, manifest.salt))
        self._index.execute(
            f"UPDATE variables SET next_key = {_NEXT_KEY}, seal = seal(key, {_NEXT_KEY}, entry)"
        )
        self._index.commit()
        self._values.flush()
        small = {PEOPLE: people, DETAILS: described, MANIFEST: manifest.to_bytes()}
        small |= {SITES: sites} if sites else {}
        for name, content in small.items():
            with self._create(name) as file:
                file.write(content)
        for name in (VALUES, INDEX, *small, "."):
            synchronize(self._folder / name)
        return manifest

    def _create(self, name: str) -> BinaryIO:
        descriptor = os.open(self._folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        return os.fdopen(descriptor, "wb", buffering=2**20)


def synchronize(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
