"""`dead-letters`."""

from contextlib import closing
from typing import Annotated, Any

from typer import Option

from qpd.cli.session import Session
from qpd.cli.terminal import print_json, print_table, say
from qpd.errors import InputError


def dead_letters(
    session: Session,
    last: Annotated[int, Option(min=1, max=10_000, help="How many of the latest to list.")] = 20,
) -> None:
    """List records that were kept out of the history, such as those with a bad signature."""
    from qpd.ledger.narration import timestamp

    address = session.address()
    if address.url:
        raise InputError("Dead letters are read from the ledger's folder or its broker.")
    letters = _on_broker(address.broker, last) if address.broker else _in_folder(session)[-last:]
    if session.json:
        print_json(letters)
    elif letters:
        rows = [(timestamp(one["time_ms"])[:19], one["code"], one["message"]) for one in letters]
        print_table(("Time", "Code", "Why"), rows)
    else:
        say("There are no dead letters.")


def _in_folder(session: Session) -> list[dict[str, Any]]:
    from qpd.log.sqlite import SqliteLog

    home = session.folder()
    home.ledger_id()
    with closing(SqliteLog(home.log)) as log:
        letters = log.dead_letters()
    return [each._asdict() | {"start": each.start.decode(errors="replace")} for each in letters]


def _on_broker(address: str, last: int) -> list[dict[str, Any]]:
    from qpd.log.kafka.address import Broker
    from qpd.log.kafka.cluster import Cluster
    from qpd.log.kafka.letters import latest_letters

    with closing(Cluster(Broker.parse(address))) as cluster:
        return [each.model_dump(exclude={"version"}) for each in latest_letters(cluster, last)]
