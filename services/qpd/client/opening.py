"""Opening a new ledger. An existing one is never overwritten."""

import difflib
import secrets
import shutil
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from qpd.client.answers import Deposited
from qpd.client.connection import Address, connect, execute
from qpd.client.deposits import deposit
from qpd.client.embedded import EmbeddedConnection
from qpd.custodian.commitments import Commitments
from qpd.custodian.options import DataSummary, ReadOptions
from qpd.custodian.store import DataSource, SampleStore
from qpd.errors import InputError, Refused, Unavailable
from qpd.files import folder_lock, make_private_folder, storage_errors, sync_folder, write_private
from qpd.home import Home
from qpd.log.book import Book
from qpd.log.sqlite import SqliteLog
from qpd.messages.commands import OpenLedger, RoleKeys, ledger_id
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.messages.keys import PrivateKey
from qpd.messages.problems import input_errors
from qpd.messages.reasons import Reason
from qpd.messages.signing import DeadLetter, SignedCommand, parse_signed, sign
from qpd.messages.terms import Terms
from qpd.stats.variables import variable_key

_PARTS = ("keys", "data", "events.sqlite", "cache", "ledger.json")
"""What makes up a ledger's folder. The manifest moves in last, and with it the ledger exists."""


class Plan(NamedTuple):
    name: str
    terms: Terms
    data: DataSource | None
    reading: ReadOptions
    custodian_key: str | None = None
    processor_key: str | None = None
    seed: bytes | None = None
    """Fixes the shuffle. Only for simulated data: whoever knows it knows the order of the rows."""


def open_embedded(home: Home, plan: Plan) -> Deposited:
    """Build the ledger in a subfolder and then move it in, so that a crash leaves all or none."""
    if plan.data is None:
        raise InputError("Give the file of rows that the ledger starts with.")
    if plan.custodian_key or plan.processor_key:
        raise InputError("A ledger in one folder makes all its own keys. Did you mean --broker?")
    draft = Home(home.path / ".opening")
    with storage_errors(home.path):
        if home.path.exists() and not home.path.is_dir():
            raise InputError(f"{home.path} is a file. Choose a folder for the ledger.")
        is_new = not home.path.exists()
        make_private_folder(home.path)
        with folder_lock(home.path):
            if (draft.path / "ready").exists():
                _move_in(draft, home)
            _check_vacant(home, _PARTS)
            shutil.rmtree(draft.path, ignore_errors=True)
            if not any(home.path.iterdir()):
                with suppress(PermissionError):
                    home.path.chmod(0o700)
            try:
                first = _build(draft, plan, plan.data)
                write_private(draft.path / "ready", b"")
            except BaseException:
                shutil.rmtree(draft.path, ignore_errors=True)
                if is_new:
                    with suppress(OSError):
                        home.path.rmdir()
                raise
            _move_in(draft, home)
            sync_folder(home.path.parent)
    return first


def open_remote(home: Home, address: Address, plan: Plan) -> Deposited | None:
    """Ask a processor to open the ledger. If that is cut short, the same call carries on."""
    if plan.data is not None:
        if plan.custodian_key and not home.keyring.find(plan.custodian_key):
            raise InputError("The data belongs with the custodian, who runs `qpd deposit FILE`.")
        if not SampleStore(home.data).digests():
            summary = SampleStore(home.data).preview(plan.data, plan.reading, terms=plan.terms)
            check_terms(plan.terms, summary)
    unfinished = home.path / "opening.json"
    with storage_errors(home.path):
        make_private_folder(home.path)
        with folder_lock(home.path):
            if not unfinished.exists():
                _check_vacant(home, ("events.sqlite", "ledger.json"))
                write_private(unfinished, _opening(home, plan, in_folder=False).wire)
            signed = parse_signed(unfinished.read_bytes())
    opening = signed.command
    if not isinstance(opening, OpenLedger) or not _follows(opening, plan):
        raise InputError(
            f"{home.path} holds an unfinished `qpd init` with other settings. "
            "Repeat it as it was, or choose another --home."
        )
    home.bind(opening.ledger)
    first = None
    try:
        with closing(connect(home, address)) as connection:
            execute(connection, [signed])
    except DeadLetter:
        _unbind(home, unfinished)
        raise
    except Unavailable as error:
        raise Unavailable(f"{error}\nRun the same `qpd init` again to carry on.") from error
    if plan.data is not None:
        with closing(connect(home, address)) as connection:
            connection.sync()
            connection.finish()
            if not SampleStore(home.data).digests():
                first = deposit(connection, plan.data, MANAGER, plan.reading, seed=plan.seed)
    unfinished.unlink(missing_ok=True)
    return first


def _follows(opening: OpenLedger, plan: Plan) -> bool:
    return (
        opening.terms == plan.terms
        and plan.processor_key in (None, opening.keys.processor)
        and plan.custodian_key in (None, opening.keys.custodian)
    )


def _unbind(home: Home, unfinished: Path) -> None:
    """The processor turned the opening down. The keys stay, for a try with other settings."""
    with closing(SqliteLog(home.log)) as log:
        if log.size():
            return
    with storage_errors(home.path), folder_lock(home.path):
        for path in (*home.path.glob("events.sqlite*"), home.manifest, unfinished):
            path.unlink(missing_ok=True)


def check_terms(terms: Terms, data: DataSummary) -> None:
    """Raise unless the terms fit the data that the ledger would start with."""
    _check_initial(terms, data.rows)
    names = {variable_key(each.name): each.name for each in data.columns if each.kind in data.kinds}
    for outcome in terms.outcomes:
        if variable_key(outcome) not in names:
            close = difflib.get_close_matches(variable_key(outcome), names, n=1)
            hint = f"Did you mean {names[close[0]]!r}?" if close else "--dry-run lists its columns."
            raise InputError(f"--outcomes names {outcome!r}, which the data lacks. {hint}")


def _check_initial(terms: Terms, rows: int) -> None:
    if terms.initial is not None and terms.initial > rows:
        raise InputError(f"--initial is {terms.initial:,}, but the data has {rows:,} rows.")


def _build(draft: Home, plan: Plan, data: DataSource) -> Deposited:
    make_private_folder(draft.path)
    signed = _opening(draft, plan, in_folder=True)
    draft.bind(signed.command.ledger)
    Commitments(draft.commitment_secret, create=True)
    with closing(EmbeddedConnection(Book(draft, create=True))) as connection:
        execute(connection, [signed])
        try:
            first = deposit(connection, data, MANAGER, plan.reading, seed=plan.seed)
        except Refused as refusal:
            if refusal.reason == Reason.TOO_FEW_ROWS:
                _check_initial(plan.terms, int(str(refusal.facts["rows"])))
            raise
    check_terms(plan.terms, first.data)
    # Closing folds the journal into the file. If it could not, moving the file alone loses events.
    if (draft.path / "events.sqlite-wal").exists():
        raise OSError(28, "the log could not be closed, so the disk may be full")
    return first


def _opening(home: Home, plan: Plan, in_folder: bool) -> SignedCommand:
    manager = _own_key(home, MANAGER)
    with input_errors():
        keys = RoleKeys(
            manager=manager.public,
            custodian=plan.custodian_key or _own_key(home, CUSTODIAN).public,
            processor=plan.processor_key or _own_key(home, PROCESSOR).public,
        )
        nonce = secrets.token_hex(16)
        command = OpenLedger(
            version=1,
            ledger=ledger_id(keys, nonce),
            sender=MANAGER,
            id="open-ledger",
            name=plan.name,
            nonce=nonce,
            keys=keys,
            terms=plan.terms,
            in_folder=in_folder,
        )
    return sign(command, manager)


def _own_key(home: Home, role: str) -> PrivateKey:
    return home.keyring.newest(role) or home.keyring.create(role)


def _check_vacant(home: Home, parts: tuple[str, ...]) -> None:
    if home.has_ledger():
        raise InputError(f"{home.path} already holds a ledger. Choose another --home.")
    for part in parts:
        if (home.path / part).exists():
            raise InputError(f"{home.path / part} is in the way. Choose another --home.")


def _move_in(draft: Home, home: Home) -> None:
    for part in _PARTS:
        if (draft.path / part).exists() and not (home.path / part).exists():
            (draft.path / part).rename(home.path / part)
            sync_folder(home.path)
    shutil.rmtree(draft.path)
