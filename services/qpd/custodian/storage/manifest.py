"""A deposit's manifest and digest. Importing this loads no data library."""

import hashlib
import json
import operator
from pathlib import Path

from pydantic import BaseModel, Field

from qpd.custodian.options import DataSummary
from qpd.custodian.storage.entry import Since
from qpd.custodian.storage.reading import Reading
from qpd.errors import IntegrityError

FORMAT_VERSION = 3
ID_BYTES = 16

MANIFEST = "manifest.json"
DETAILS = "details.json"
INDEX = "index.sqlite"
VALUES = "values.bin"
PEOPLE = "people.bin"
SITES = "sites.bin"


class Habits(BaseModel):
    """What a later deposit inherits, beside the coding of each variable."""

    id_column: str | None = None
    id_key: str
    """Keys the hashes of IDs. One key serves a whole store, so that hashes can be compared."""
    missing: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    """The variables other than genotypes, to name those that a later deposit lacks."""
    variables: int = 0
    """The size of the catalogue."""
    site_columns: tuple[str, ...] = Field(default=(), exclude_if=operator.not_)
    """The columns that have split a deposit into sites, the latest first."""


class Details(BaseModel):
    """Kept apart from the manifest, which every test reads, as it grows with a table's width."""

    habits: Habits
    summary: DataSummary
    reading: Reading = Field(default=Reading(), exclude_if=lambda each: each == Reading())


class Manifest(BaseModel):
    rows: int
    member: str
    salt: str
    people_hash: str
    contents_hash: str
    details_hash: str
    published: int
    """How many catalogue entries the deposit adds or changes."""
    sites: tuple[str, ...] = Field(default=(), exclude_if=operator.not_)
    """Their names. A deposit made under rules 1 has none."""
    sites_hash: str = Field(default="", exclude_if=operator.not_)
    newer_entries: bool = Field(default=False, exclude_if=operator.not_)
    """Whether an entry, or the hashes of IDs, hold something that format 2 lacks."""
    replaces: tuple[str, ...] = Field(default=(), exclude_if=operator.not_)
    """The digests that the deposit had before each amendment or erasure, the oldest first."""
    erased: int = Field(default=0, exclude_if=operator.not_)
    """So many of the last rows are empty, but for the hash of an ID."""
    since: Since = Field(default=(), exclude_if=operator.not_)
    """Of the latest amendment."""

    @property
    def remaining(self) -> int:
        return self.rows - self.erased

    @property
    def version(self) -> int:
        """The oldest format that holds the deposit, so that older releases read what they can."""
        return 3 if self.newer_entries or self.replaces else 2 if self.sites else 1

    @property
    def digest(self) -> str:
        parts = [f"qpd-deposit-{self.version}", self.salt, str(self.rows)]
        parts += [self.people_hash, self.contents_hash]
        parts += [" ".join((str(self.erased), *self.replaces))] if self.version > 2 else []
        parts += [self.sites_hash, *self.sites] if self.sites else []
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()

    def to_bytes(self) -> bytes:
        body = self.model_dump_json()
        checksum = hashlib.sha256(body.encode()).hexdigest()
        return f'{{"version":{self.version},"checksum":"{checksum}","deposit":\n{body}\n}}'.encode()


def folder_name(number: int, digest: str) -> str:
    return f"{number:06}-{digest}"


def damaged(folder: Path, what: str) -> IntegrityError:
    return IntegrityError(
        f"The stored deposit {folder} is damaged: {what}. Restore that folder from a backup."
    )


def read_manifest(folder: Path, digest: str) -> Manifest:
    try:
        stored = (folder / MANIFEST).read_bytes()
        envelope = json.loads(stored)
        version = envelope["version"]
        if version > FORMAT_VERSION:
            raise IntegrityError(
                f"The deposit {folder} has format {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade qpd-ledger."
            )
        body = stored.split(b"\n")[1]
        if version < 1 or hashlib.sha256(body).hexdigest() != envelope["checksum"]:
            raise damaged(folder, f"{MANIFEST} fails its checksum")
        manifest = Manifest.model_validate_json(body)
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise damaged(folder, f"{MANIFEST} cannot be read") from error
    if (manifest.version, manifest.digest) != (version, digest):
        raise damaged(folder, f"{MANIFEST} belongs to another deposit")
    return manifest
