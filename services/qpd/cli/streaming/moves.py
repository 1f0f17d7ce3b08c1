"""`move`."""

from typing import Annotated

from typer import Option

from qpd.cli.session import Session
from qpd.cli.terminal import print_json, say
from qpd.errors import InputError, Unavailable


def move(
    session: Session,
    to_broker: Annotated[bool, Option("--to-broker", help="From the folder to --broker.")] = False,
    to_folder: Annotated[bool, Option("--to-folder", help="From --broker to the folder.")] = False,
) -> None:
    """Move a ledger to Kafka or back. The old copy then refuses writes."""
    if to_broker == to_folder:
        raise InputError("Say which way: --to-broker or --to-folder.")
    from qpd.client.moving import move_to_broker, move_to_folder

    home, address = session.folder(), session.address()
    if address.ledger and home.has_ledger():
        home.bind(address.ledger)  # It says whose folder this is.
    try:
        moved = (move_to_broker if to_broker else move_to_folder)(home, address)
    except Unavailable as error:
        raise Unavailable(f"{error}\nRun the same command again to finish the move.") from error
    if session.json:
        return print_json(moved._asdict())
    say(f"The ledger is at {moved.place}, with {moved.events:,} events.", f"Head: {moved.head}")
    if to_broker:
        say("The processor needs this ledger's processor key, and the custodian this folder.")
    return None
