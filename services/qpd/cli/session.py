"""The options that say which ledger a command is for, and how it answers."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from qpd.client.connection import Address
    from qpd.client.ledger import Ledger
    from qpd.home import Home

_PANEL = "Where the ledger is"

Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Acting = Annotated[
    str | None,
    Option("--as", metavar="NAME", help="The member to act as (QPD_AS). By default the manager."),
]
CommandId = Annotated[
    str | None,
    Option("--id", help="An ID of your choosing. The same command again then changes nothing."),
]


def _where(name: str, metavar: str, text: str) -> object:
    return Option(name, metavar=metavar, help=text, rich_help_panel=_PANEL, show_default=False)


@dataclass(frozen=True)
class Session:
    json: Json = False
    home: Annotated[
        Path | None, _where("--home", "DIR", "Its folder (QPD_HOME). By default ./qpd-ledger.")
    ] = None
    broker: Annotated[str | None, _where("--broker", "ADDRESS", "On Kafka (QPD_BROKER).")] = None
    url: Annotated[str | None, _where("--url", "URL", "Behind `qpd serve` (QPD_URL).")] = None
    ledger: Annotated[
        str | None, _where("--ledger", "ID", "Its ID, on first use of a folder (QPD_LEDGER).")
    ] = None
    token: Annotated[str | None, _where("--token", "TOKEN", "For --url (QPD_TOKEN).")] = None
    timeout: Annotated[
        float | None, _where("--timeout", "SECONDS", "How long to wait with no progress.")
    ] = None

    def folder(self) -> "Home":
        from qpd.home import Home

        return Home(self.home)

    def address(self) -> "Address":
        from qpd.client.connection import Address

        return Address.resolve(self.broker, self.url, self.ledger, self.token, self.timeout)

    def open(self) -> "Ledger":
        from qpd.client.connection import connect
        from qpd.client.ledger import Ledger

        return Ledger(connect(self.folder(), self.address()))
