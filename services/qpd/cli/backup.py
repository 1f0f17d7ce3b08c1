"""`backup`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.session import Session
from qpd.cli.terminal import print_json, say, say_facts

Keys = Annotated[
    list[Path] | None,
    Option(
        metavar="PATH",
        help="A folder or a file with the processor's or the manager's key. Repeatable.",
    ),
]


def backup(
    folder: Annotated[Path, Argument(help="A new folder for the backup.")],
    session: Session,
    keys: Keys = None,
) -> None:
    """Copy the history, the rows and the keys, and audit the copy. The ledger stays in use.

    On Kafka, run it in the custodian's folder.
    """
    with session.open() as ledger:
        made = ledger.backup(folder, keys=keys or ())
    if session.json:
        return print_json(made)
    verdict = "It is INCOMPLETE: see the warnings." if made.missing else "It is complete."
    say(f"Wrote {made.folder}, and its audit passes. {verdict}")
    say_facts(
        {
            "History": ending(made.events, made.time),
            "Head": made.head,
            "Deposits": f"{made.deposits:,}",
            "Keys": ", ".join(made.keys) or "none of the three roles'",
        }
    )
    return say("It is not encrypted, so keep it as safe as the ledger's own folder.")


def ending(events: int, time: str) -> str:
    return f"ends at event {events:,}, of {time[:19].replace('T', ' ')} UTC"


def register(app: Typer) -> None:
    app.command(rich_help_panel="Manage")(with_groups(backup))
