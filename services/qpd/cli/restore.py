"""`restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from qpd.cli.backup import Keys, ending
from qpd.cli.groups import with_groups
from qpd.cli.session import Session
from qpd.cli.terminal import print_json, say
from qpd.errors import InputError, Unavailable

if TYPE_CHECKING:
    from qpd.client.backup_restore import Restored

_PANEL = "With a backup"
_UNCHECKED = (
    "Any later event is lost. Before the ledger is used, have its members check that they saw "
    "none: `qpd audit --checkpoint FILE`, with the latest checkpoint or receipt of each."
)


def _folder(text: str) -> object:
    return Option(metavar="DIR", help=text, rich_help_panel=_PANEL)


def _flag(name: str, text: str) -> object:
    return Option(name, help=text, rich_help_panel=_PANEL)


def restore(
    session: Session,
    backup: Annotated[
        Path | None, Argument(help="A backup. Without one, this folder's own copy is used.")
    ] = None,
    checkpoint: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A checkpoint or receipt that the history must reach."),
    ] = None,
    keys: Keys = None,
    even_if_moved: Annotated[
        bool,
        Option("--even-if-moved", help="Go on despite signs that the ledger has moved elsewhere."),
    ] = False,
    history: Annotated[
        list[Path] | None, _folder("A folder with later events, such as a member's. Repeatable.")
    ] = None,
    processor_home: Annotated[Path | None, _folder("Where to put the processor's key.")] = None,
    manager_home: Annotated[Path | None, _folder("Where to put the manager's key.")] = None,
    old_rows: Annotated[
        bool, _flag("--old-rows", "Restore rows from before a deposit, amendment or erasure.")
    ] = False,
    despite_findings: Annotated[
        bool, _flag("--despite-findings", "Restore a ledger whose audit fails.")
    ] = False,
) -> None:
    """Make a ledger's folder from a backup, and give a broker back the events that it has lost.

    Use the longest history that anyone has: a level that is forgotten will be spent again.
    """
    if backup is None and (
        history or processor_home or manager_home or old_rows or despite_findings
    ):
        raise InputError("That option is for restoring a backup: `qpd restore BACKUP`.")
    try:
        if backup is None:
            return _restore_broker(session, checkpoint or [], keys or [], even_if_moved)
        from qpd.client.backup_restore import restore_backup

        restored = restore_backup(
            backup,
            session.home,
            checkpoints=checkpoint or (),
            history=history or (),
            keys=keys or (),
            processor_home=processor_home,
            manager_home=manager_home,
            old_rows=old_rows,
            despite_findings=despite_findings,
            even_if_moved=even_if_moved,
            broker=session.broker,
            url=session.url,
            ledger=session.ledger,
            token=session.token,
            timeout_seconds=session.timeout,
        )
    except Unavailable as error:
        first = " before any processor" if session.address().broker else ""
        raise Unavailable(f"{error}\nRun the same command again{first}.") from error
    return print_json(restored) if session.json else _show(restored)


def _restore_broker(
    session: Session, checkpoints: list[Path], keys: list[Path], even_if_moved: bool
) -> None:
    from contextlib import closing

    from qpd.client import restoring
    from qpd.ledger.narration import timestamp
    from qpd.log.sqlite import SqliteLog
    from qpd.messages.records import parse_record

    home, address = session.folder(), session.address()
    if not address.broker:
        raise InputError("Name a backup, or give the broker that has lost events with --broker.")
    if address.ledger and home.has_ledger():
        home.bind(address.ledger)  # It says whose folder this is.
    restored = restoring.restore(
        home, address, even_if_moved=even_if_moved, checkpoints=checkpoints, keys=keys
    )
    with closing(SqliteLog(home.log)) as log:
        time = timestamp(parse_record(log.record(restored.events) or b"").event.time_ms)
    if session.json:
        return print_json(restored._asdict() | {"time": time})
    say(f"{restored.place} holds {restored.events:,} events.", f"Head: {restored.head}")
    return say(f"The history {ending(restored.events, time)}.", *[_UNCHECKED] * (not checkpoints))


def _show(restored: "Restored") -> None:
    say(f"Restored ledger {restored.ledger} to {restored.home}.")
    if restored.broker_restored:
        say(f"{restored.place} has been given back its events.")
    say(f"The history {ending(restored.events, restored.time)}.", f"Head: {restored.head}")
    if restored.events > restored.backup_events:
        say(f"The backup ended at event {restored.backup_events:,}, and the rest was recovered.")
    if restored.checkpoints:
        say(f"It reaches every checkpoint given, up to event {max(restored.checkpoints):,}.")
    elif restored.broker_restored or restored.place == restored.home:
        say(_UNCHECKED)


def register(app: Typer) -> None:
    app.command(rich_help_panel="Manage")(with_groups(restore))
