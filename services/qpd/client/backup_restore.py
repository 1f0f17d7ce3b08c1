"""Restoring a backup. The folder is built and checked out of sight, so a refusal leaves nothing."""

import logging
from contextlib import closing
from dataclasses import dataclass

from pydantic import Field

from qpd.audit.evidence import read_checkpoint
from qpd.audit.witnesses import check_reaches
from qpd.client.answers import Reply
from qpd.client.backup import audit_of, findings_of
from qpd.client.backup_draft import check_same_secret, drafted
from qpd.client.backup_folder import (
    CHECKPOINT_FILE,
    BackupManifest,
    copy_part,
    damaged,
    file_digest,
    read_backup_manifest,
)
from qpd.client.backup_history import (
    Seen,
    catch_up,
    check_not_in_a_folder,
    extend_from,
    follow_move_to_broker,
)
from qpd.client.backup_rows import check_rows_are_current
from qpd.client.connection import Address
from qpd.client.role_keys import OTHER_KEYS, ROLES, Place, Places, given_keys, keys_in, listed
from qpd.custodian.store import SampleStore
from qpd.errors import InputError, IntegrityError
from qpd.files import make_private_folder, storage_errors
from qpd.home import Home
from qpd.ledger.narration import timestamp
from qpd.ledger.state import State
from qpd.log.book import Book
from qpd.log.sqlite import COPY_OF
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.messages.keys import PrivateKey


class Restored(Reply):
    ledger: str
    events: int = Field(description="Where the history now ends.")
    head: str
    time: str = Field(description="Of the last event.")
    place: str = Field(description="Where the ledger now is.")
    home: str
    backup_events: int = Field(description="Where the backup's own history ended.")
    broker_restored: bool = Field(description="Whether the broker was given back events.")
    checkpoints: list[int] = Field(description="The sizes of those that were given. All agree.")
    warnings: list[str]


@dataclass(frozen=True)
class _Backup:
    home: Home
    manifest: BackupManifest | None

    def copy_to(self, draft: Home, part: str) -> None:
        self.check(part, copy_part(self.home, draft, part))

    def check(self, part: str, found: dict[str, str]) -> None:
        for name, digest in self.manifest.files.items() if self.manifest else ():
            if name.startswith(f"{part}/") and found.get(name) != digest:
                raise damaged(self.home, f"{name} {'has changed' if name in found else 'is gone'}")


def restore_backup(
    backup: Place,
    home: Place | None = None,
    *,
    checkpoints: Places = (),
    history: Places = (),
    keys: Places = (),
    processor_home: Place | None = None,
    manager_home: Place | None = None,
    old_rows: bool = False,
    despite_findings: bool = False,
    even_if_moved: bool = False,
    broker: str | None = None,
    url: str | None = None,
    ledger: str | None = None,
    token: str | None = None,
    timeout_seconds: float | None = None,
) -> Restored:
    """Make the folder `home` from a backup, and give a broker the events that it has lost.

    The history is carried on from the broker and from the folders in `history`, and must then
    reach each of `checkpoints`. The other keywords are the options of `qpd restore`.
    """
    address, target = Address.resolve(broker, url, ledger, token, timeout_seconds), Home(home)
    source = _Backup(Home(backup), read_backup_manifest(Home(backup)))
    ledger_id, notes = source.home.ledger_id(), list(map(read_checkpoint, listed(checkpoints)))
    if address.ledger not in (None, ledger_id):
        raise InputError(f"This is a backup of ledger {ledger_id}, not of {address.ledger}.")
    if target.path.resolve().is_relative_to(source.home.path.resolve()):
        raise InputError("Restore into a folder outside the backup. Name it with --home.")
    wanted = {PROCESSOR: processor_home, MANAGER: manager_home}
    holders = {role: Home(place) for role, place in wanted.items() if place is not None}
    with drafted(target) as draft:
        backup_events, seen = _copy_history(source, draft, history)
        doubts = follow_move_to_broker(draft, seen, address, even_if_moved)
        needs_events = catch_up(draft, address)
        if needs_events and not even_if_moved:
            check_not_in_a_folder(seen, backup_events)
        with closing(Book(draft)) as book, book.locked():
            check_reaches(book, notes)
            state, head = _state_of(book, source), book.position.chain.head
            place = book.log.note(COPY_OF)
            rows = check_rows_are_current(book, state, source.home, old_rows)
        core = state.core
        given = {role: each for each in listed(keys) for role in given_keys(each, core)}
        held = keys_in(source.home.path, core) | given_keys(keys, core)
        _check_holders(holders, held, ledger_id)
        if rows.are_restored:
            source.copy_to(draft, draft.data.name)
        warnings = [rows.warning] if rows.warning else []
        warnings += _audited(draft, is_current=not rows.warning, despite_findings=despite_findings)
        check_same_secret(draft, target)
        if needs_events:
            from qpd.client.restoring import restore_with

            restore_with(draft, address, held, even_if_moved)
        # Each role's key goes to its own holder. A folder that is the ledger does the work of two.
        own = [CUSTODIAN] if place else [CUSTODIAN, PROCESSOR]
        if not place and MANAGER in given and MANAGER not in holders:
            own.append(MANAGER)
        for role, holder in [*((role, draft) for role in own), *holders.items()]:
            _hand_over(role, held.get(role), holder, ledger_id if place else None)
        placed = {*keys_in(draft.path, core), *holders}
        warnings += doubts
        found = dict.fromkeys(held, source.home.path / OTHER_KEYS) | given
        warnings += [_unplaced(role, found.get(role)) for role in ROLES if role not in placed]
    for warning in warnings:
        logging.getLogger("qpd.client").warning("Warning: %s", warning)
    return Restored(
        ledger=ledger_id,
        events=core.events,
        head=head,
        time=timestamp(core.time_ms),
        place=place or str(target.path),
        home=str(target.path),
        backup_events=backup_events,
        broker_restored=needs_events,
        checkpoints=[note.checkpoint.size for note in notes],
        warnings=warnings,
    )


def _copy_history(source: _Backup, draft: Home, longer: Places) -> tuple[int, list[Seen]]:
    """With the keys. Returns the number of the backup's own last event, and what `longer` saw."""
    backup, manifest = source.home, source.manifest
    for part in (backup.manifest.name, backup.log.name, f"{backup.log.name}-wal", "keys"):
        source.copy_to(draft, part)
    others = (backup.path / OTHER_KEYS).glob("*")
    source.check(OTHER_KEYS, {f"{OTHER_KEYS}/{each.name}": file_digest(each) for each in others})
    try:
        with closing(Book(draft)) as book, book.locked():
            size, head, _ = book.position.chain
    except IntegrityError as error:
        cause = str(error).replace(f"{draft.path}/", "").partition(" Restore it")[0]
        raise damaged(backup, cause.rstrip(".")) from None
    if manifest and (size, head) != (manifest.events, manifest.head):
        raise damaged(backup, f"its history is not the {manifest.events:,} events that it had")
    with closing(Book(draft)) as book, book.locked():
        if manifest is None:
            check_reaches(book, [read_checkpoint(backup.path / CHECKPOINT_FILE)])
        return size, [extend_from(book, Home(folder)) for folder in listed(longer)]


def _state_of(book: Book, source: _Backup) -> State:
    if book.position.state is None:
        raise damaged(source.home, "it holds no event")
    return book.position.state


def _audited(draft: Home, is_current: bool, despite_findings: bool) -> list[str]:
    """Rows that are behind the history cannot pass an audit, so they are checked by themselves."""
    store = SampleStore(draft.data)
    for digest in () if is_current else store.digests():
        store.verify(digest)
    audit = audit_of(draft, with_rows=is_current and bool(store.digests()))
    if not audit.ok and not despite_findings:
        raise IntegrityError(
            f"The audit fails, so nothing was restored.\n{findings_of(audit)}\n"
            "Use another backup. If the ledger itself had these findings, add --despite-findings."
        )
    warnings = [] if audit.ok else [f"the audit fails. {audit.findings[0].message}"]
    if store.change():
        warnings.append(
            "the backup was made during an amendment or an erasure, so the old values are back. "
            "The custodian, or the next command in this folder, finishes it and deletes them."
        )
    return warnings


def _check_holders(holders: dict[str, Home], held: dict[str, PrivateKey], ledger: str) -> None:
    for role, holder in holders.items():
        holder.check_not_backup()
        if role not in held:
            raise InputError(
                f"The backup lacks the {role}'s current key. Give its folder or file with --keys, "
                f"or leave out --{role}-home."
            )
        if role == MANAGER and holder.has_ledger():
            holder.bind(ledger)  # It says whose folder this is.


def _hand_over(role: str, key: PrivateKey | None, holder: Home, remote: str | None) -> None:
    """`remote` is the ledger's ID, if the manager's folder is to find it on a broker."""
    if key is None:
        return
    with storage_errors(holder.path):
        make_private_folder(holder.path)
    if holder.keyring.find(key.public) is None:
        holder.keyring.add(role, key)
    if role == MANAGER and remote:
        holder.bind(remote)


def _unplaced(role: str, found_in: Place | None) -> str:
    if found_in:
        return (
            f"the {role}'s key was not put in any folder, as no --{role}-home was given. If its "
            f"holder has lost it, copy it from {found_in} to the holder's keys/."
        )
    lost = "nobody can" if role == MANAGER else "the manager must"
    return (
        f"the backup lacks the {role}'s current key. Copy it to the holder's keys/ from wherever "
        f"it is kept. If it is lost, {lost} replace it."
    )
