"""A backup on disk: a ledger's folder that takes no writes, with a manifest of its files."""

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from qpd.errors import InputError, IntegrityError
from qpd.files import make_private_folder, storage_errors, sync_folder
from qpd.home import Home

BACKUP_VERSION = 1
CHECKPOINT_FILE = "checkpoint.txt"

_CHUNK_BYTES = 1024 * 1024
_SCRATCH_NAMES = ("unfinished-", ".writing-")


class BackupManifest(BaseModel):
    format: Literal["qpd-backup"] = "qpd-backup"
    version: Literal[1] = 1
    ledger: str
    events: int
    head: str = Field(description="It stands for the whole log, whose file may be laid out anew.")
    files: dict[str, str] = Field(description="The SHA-256 of each key and each file of rows.")


def read_backup_manifest(backup: Home) -> BackupManifest | None:
    """None for a backup that the runbook's script made, before there was `qpd backup`."""
    path = backup.backup_manifest
    with storage_errors(backup.path):
        if not path.exists():
            if backup.has_ledger() and (backup.path / CHECKPOINT_FILE).exists():
                return None
            raise InputError(f"{backup.path} is not a backup. `qpd backup FOLDER` makes one.")
        content = path.read_bytes()
    try:
        if json.loads(content)["version"] <= BACKUP_VERSION:
            return BackupManifest.model_validate_json(content)
    except (ValueError, KeyError, TypeError):
        raise damaged(backup, f"{path.name} cannot be read") from None
    raise InputError(f"A newer qpd made the backup {backup.path}. Upgrade qpd to restore it.")


def damaged(backup: Home, what: str) -> IntegrityError:
    return IntegrityError(f"The backup {backup.path} is damaged: {what}. Use another copy of it.")


def copy_part(source: Home, target: Home, part: str) -> dict[str, str]:
    """Copy a file or a folder, if it is there. Returns each file's SHA-256, by its path within."""
    return dict(_copy(source.path, target.path, Path(part)))


def file_digest(path: Path) -> str:
    with storage_errors(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _copy(source: Path, target: Path, part: Path) -> Iterator[tuple[str, str]]:
    if (source / part).is_dir():
        with storage_errors(target / part):
            make_private_folder(target / part)
        with storage_errors(source / part):
            names = sorted(each.name for each in (source / part).iterdir())
        for name in names:
            # What a crash left half written or half deleted may hold people who were erased.
            if name != "lock" and not name.startswith(_SCRATCH_NAMES):
                yield from _copy(source, target, part / name)
        sync_folder(target / part)
    elif (source / part).is_file():
        yield part.as_posix(), _copy_file(source / part, target / part)


def _copy_file(source: Path, target: Path) -> str:
    digest = hashlib.sha256()
    with storage_errors(target):
        descriptor = os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "wb") as file:
            for chunk in _chunks(source):
                digest.update(chunk)
                file.write(chunk)
            file.flush()
            os.fsync(descriptor)
        modified = source.stat().st_mtime_ns
        os.utime(target, ns=(modified, modified))  # It tells a holder's newest key.
    return digest.hexdigest()


def _chunks(path: Path) -> Iterator[bytes]:
    with storage_errors(path), path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
