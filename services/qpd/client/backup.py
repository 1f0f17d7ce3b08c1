"""Making a backup while the ledger is in use. It is built out of sight, checked, then named."""

import logging
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from pydantic import Field

from qpd.audit.result import AuditResult
from qpd.client.answers import Reply
from qpd.client.auditing import AuditOptions, audits
from qpd.client.backup_folder import CHECKPOINT_FILE, BackupManifest, copy_part, file_digest
from qpd.client.connection import Address, Connection, held_state
from qpd.client.embedded import EmbeddedConnection
from qpd.client.role_keys import OTHER_KEYS, ROLES, Place, Places, given_keys, keys_in
from qpd.custodian.store import SampleStore
from qpd.errors import InputError, IntegrityError, Unavailable
from qpd.files import (
    folder_lock,
    lock_descriptor,
    make_private_folder,
    storage_errors,
    sync_folder,
    write_private,
)
from qpd.home import Home
from qpd.keyring import Keyring
from qpd.ledger.narration import timestamp
from qpd.ledger.state import Core
from qpd.log.database import connect
from qpd.log.sqlite import CHECKPOINT, COPY_OF, SqliteLog
from qpd.messages.records import record_hash

_SCRATCH = ".unfinished-qpd-backup-"
_FINDINGS_SHOWN = 5
_WITHOUT = {
    "rows": "the rows. Make the backup in the custodian's folder.",
    "secret": "keys/commitments.secret, which opens the hidden p-values. Put it back in the "
    "custodian's folder, and back up again.",
    "manager": "the manager's key. If that is lost, nobody can ever be admitted or given a new "
    "key. Back up again with --keys and the manager's folder, or keep a copy of it apart.",
    "custodian": "the custodian's key. If that is lost, no test runs until the manager replaces "
    "it. Back up again with --keys and the custodian's folder.",
    "processor": "the processor's key. If that is lost, a restore needs the manager's key. Back "
    "up again with --keys and the processor's folder, or keep a copy of it apart.",
}


class BackedUp(Reply):
    folder: str
    ledger: str
    events: int
    head: str
    time: str = Field(description="Of the last event.")
    deposits: int = Field(description="Those whose rows it holds.")
    keys: list[str] = Field(description="The roles whose current keys it holds.")
    missing: list[str] = Field(description="Of rows, secret, manager, custodian and processor.")
    warnings: list[str]


def back_up(connection: Connection, folder: Place, keys: Places = ()) -> BackedUp:
    home, target = connection.book.home, Path(folder).expanduser().absolute()
    home.check_not_backup()
    _check_target(target, home)
    connection.sync()
    connection.finish()
    with held_state(connection) as state:
        given_keys(keys, state.core)  # A slip shows now, and not after the rows are copied.
    with _scratch(target.parent) as draft:
        core, files = _copy_ledger(connection, draft)
        files |= _copy_keys(home, draft, keys, core)
        audit = _sealed_and_audited(draft, files)
        backed_up = _described(draft, target, core, audit, _doubts(connection, draft))
        with storage_errors(target):
            _check_target(target, home)
            sync_folder(draft.path)
            draft.path.rename(target)
            sync_folder(target.parent)
    for warning in backed_up.warnings:
        logging.getLogger("qpd.client").warning("Warning: %s", warning)
    if not audit.ok:
        # It is kept, since a ledger with one old finding must not go without backups for ever.
        raise IntegrityError(
            f"{target} is a whole copy, but its audit fails, so keep the earlier backups too.\n"
            + findings_of(audit)
        )
    return backed_up


def audit_of(home: Home, with_rows: bool) -> AuditResult:
    """It adds nothing to the history."""
    options: AuditOptions = {"data": home.path if with_rows else None}
    with closing(audits(home, Address(), options, finish=False)) as results:
        return next(results)


def findings_of(audit: AuditResult) -> str:
    return "\n".join(finding.message for finding in audit.findings[:_FINDINGS_SHOWN])


def _check_target(target: Path, home: Home) -> None:
    if target.exists() or target.is_symlink():
        raise InputError(f"{target} exists already. Give each backup a new folder.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder {target.parent} to put the backup in.")
    if target.resolve().is_relative_to(home.path.resolve()):
        raise InputError(f"A backup inside {home.path} would be lost with it. Put it elsewhere.")


@contextmanager
def _scratch(parent: Path) -> Iterator[Home]:
    """It also deletes what killed backups have left here, which holds rows and keys."""
    with ExitStack() as stack:
        with storage_errors(parent), folder_lock(parent):
            for leftover in parent.glob(f"{_SCRATCH}*"):
                with suppress(OSError), _claimed(leftover):
                    shutil.rmtree(leftover)
            scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=parent))
            stack.enter_context(_claimed(scratch))
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            make_private_folder(scratch / "backup")
        yield Home(scratch / "backup")


@contextmanager
def _claimed(scratch: Path) -> Iterator[None]:
    """Raises BlockingIOError if a backup is still being made there."""
    descriptor = os.open(scratch, os.O_RDONLY)
    try:
        lock_descriptor(descriptor, wait=False)
        yield
    finally:
        os.close(descriptor)


def _copy_ledger(connection: Connection, draft: Home) -> tuple[Core, dict[str, str]]:
    """The history and the rows of one moment. Tests go on, and deposits and changes wait."""
    home = connection.book.home
    draft.bind(connection.book.ledger)
    with ExitStack() as stack:
        has_rows = home.data.is_dir()
        if has_rows:
            stack.enter_context(SampleStore(home.data).lock())
        core = _copy_log(connection, draft)
        return core, copy_part(home, draft, home.data.name) if has_rows else {}


def _copy_log(connection: Connection, draft: Home) -> Core:
    path = connection.book.home.log
    with ExitStack() as stack:
        # Under the folder's lock, no other reader can leave a copy halfway through a batch.
        with connection.book.locked():
            if connection.book.log.note(COPY_OF):
                connection.sync()
            with held_state(connection) as state, storage_errors(path):
                source = stack.enter_context(closing(sqlite3.connect(path, isolation_level=None)))
                # From this read on, it sees the log as it is now, whatever is added meanwhile.
                source.execute("BEGIN")
                source.execute("SELECT max(number) FROM events").fetchall()
        with storage_errors(draft.log), closing(connect(draft.log, "FULL")) as copy:
            source.backup(copy)
    return state.core


def _copy_keys(home: Home, draft: Home, others: Places, core: Core) -> dict[str, str]:
    """After the log, as a key is made before it goes on record."""
    files = copy_part(home, draft, home.keyring.folder.name)
    own, keyring = keys_in(draft.path, core), Keyring(draft.path / OTHER_KEYS)
    for role, key in given_keys(others, core).items():
        if role not in own:
            path = keyring.add(role, key)
            files[path.relative_to(draft.path).as_posix()] = file_digest(path)
    return files


def _sealed_and_audited(draft: Home, files: dict[str, str]) -> AuditResult:
    with closing(SqliteLog(draft.log)) as log:
        note, events = log.note(CHECKPOINT), log.size()
        head = record_hash(log.record(events) or b"")
    if note is None:
        raise Unavailable("No checkpoint has reached this folder yet. Try again shortly.")
    manifest = BackupManifest(ledger=draft.ledger_id(), events=events, head=head, files=files)
    with storage_errors(draft.path):
        write_private(draft.path / CHECKPOINT_FILE, note.encode())
        write_private(draft.backup_manifest, manifest.model_dump_json(indent=1).encode())
    audit = audit_of(draft, with_rows=bool(SampleStore(draft.data).digests()))
    shutil.rmtree(draft.cache, ignore_errors=True)
    return audit


def _doubts(connection: Connection, draft: Home) -> Iterator[str]:
    place = connection.book.log.note(COPY_OF)
    if place and isinstance(connection, EmbeddedConnection):
        yield (
            f"this folder is a copy, and the ledger at {place} may have later events. "
            "Give --broker or --url to back those up too."
        )
    if SampleStore(draft.data).change():
        yield (
            "an amendment or an erasure is unfinished, so the backup holds the old values too. "
            "Back up again when it is finished, and then destroy this backup."
        )


def _described(
    draft: Home, target: Path, core: Core, audit: AuditResult, doubts: Iterator[str]
) -> BackedUp:
    held, deposits = keys_in(draft.path, core), len(SampleStore(draft.data).digests())
    missing = ["rows"] if deposits < core.deposits else []
    missing += ["secret"] if deposits and not draft.commitment_secret.exists() else []
    missing += [role for role in ROLES if role not in held]
    return BackedUp(
        folder=str(target),
        ledger=core.ledger,
        events=core.events,
        head=audit.head,
        time=timestamp(core.time_ms),
        deposits=deposits,
        keys=list(held),
        missing=missing,
        warnings=[*(f"the backup LACKS {_WITHOUT[part]}" for part in missing), *doubts],
    )
