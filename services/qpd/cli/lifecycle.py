"""`pause`, `resume` and `close`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.session import CommandId, Session
from qpd.cli.terminal import print_json, say
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.client.answers import Confirmation, Status

Note = Annotated[str | None, Option(metavar="TEXT", help="The reason, which members will see.")]


def pause(session: Session, note: Note = None, id: CommandId = None) -> None:
    """Grant no tests for now. Running tests finish, and requests wait uncharged."""
    with session.open() as ledger:
        _show(session, ledger.pause(note=note, id=id), ledger.status())


def resume(session: Session, id: CommandId = None) -> None:
    """End a pause. The waiting requests take their turns, in order."""
    with session.open() as ledger:
        _show(session, ledger.resume(id=id), ledger.status())


def close(
    session: Session,
    yes: Annotated[bool, Option("--yes", "-y", help="Confirm it: it cannot be undone.")] = False,
    note: Note = None,
    id: CommandId = None,
) -> None:
    """End the ledger for good. It can still be read and audited, and people erased from it."""
    from qpd.cli.views import count

    with session.open() as ledger:
        if not yes:
            status = ledger.status()
            raise InputError(
                f"Nothing was changed. Closing {status.name!r} cannot be undone: it would refuse "
                f"{count(status.queued, 'waiting request')}, and {count(status.reserve, 'credit')} "
                "could never be spent. To go ahead, give --yes. To stop for a time, use "
                "`qpd pause`."
            )
        _show(session, ledger.close_ledger(note=note, id=id), ledger.status())


def _show(session: Session, done: "Confirmation", status: "Status") -> None:
    if session.json:
        return print_json({**dict(done), "state": status.state})
    say(done.message)
    if status.open or status.queued:
        say(f"Tests: {status.open:,} running, {status.queued:,} waiting.")
    if status.paused_by == "custodian" and status.why_paused:
        say(status.why_paused)
    return None


def register(app: Typer) -> None:
    for command in (pause, resume, close):
        app.command(rich_help_panel="Manage")(with_groups(command))
