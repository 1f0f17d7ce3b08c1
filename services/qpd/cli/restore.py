"""`restore`."""

from typing import Annotated

from typer import Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.session import Session
from qpd.cli.terminal import print_json, say
from qpd.errors import Unavailable


def restore(
    session: Session,
    even_if_moved: Annotated[
        bool,
        Option("--even-if-moved", help="The broker's backup is from while the ledger was away."),
    ] = False,
) -> None:
    """Give a broker back the events that it has lost, from this folder's copy.

    Use the longest copy that anyone has: a level that is forgotten will be spent again.
    """
    from qpd.client import restoring

    home, address = session.folder(), session.address()
    if address.ledger and home.has_ledger():
        home.bind(address.ledger)  # It says whose folder this is.
    try:
        restored = restoring.restore(home, address, even_if_moved=even_if_moved)
    except Unavailable as error:
        raise Unavailable(f"{error}\nRun the same command again before any processor.") from error
    if session.json:
        return print_json(restored._asdict())
    return say(f"{restored.place} holds {restored.events:,} events.", f"Head: {restored.head}")


def register(app: Typer) -> None:
    app.command(rich_help_panel="Kafka")(with_groups(restore))
