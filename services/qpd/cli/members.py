"""`member`, `key`, `transfer` and `price`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.options import public_key_text
from qpd.cli.session import Acting, CommandId, Session
from qpd.cli.terminal import print_json, print_table, say
from qpd.errors import InputError, Refused

if TYPE_CHECKING:
    from qpd.client.answers import Confirmation

Name = Annotated[str, Argument(help="The member's name.")]
Holder = Annotated[str, Argument(help="A member's name, or manager, custodian or processor.")]
PublicKey = Annotated[
    str | None,
    Option(metavar="KEY", help="A public key, as hex or a file. By default one is made here."),
]


def add(name: Name, session: Session, key: PublicKey = None, id: CommandId = None) -> None:
    """Admit a member."""
    with session.open() as ledger:
        _confirm(session, ledger.add_member(name, key=public_key_text(key), id=id))


def revoke(name: Name, session: Session, id: CommandId = None) -> None:
    """Stop accepting a member's commands. Its credits stay in its account."""
    with session.open() as ledger:
        _confirm(session, ledger.revoke_member(name, id=id))


def list_members(session: Session) -> None:
    """List the members, with their credits and public keys."""
    with session.open() as ledger:
        status = ledger.status()
    members = [
        {"name": name, "credits": credits, "key": status.public_keys.get(name)}
        for name, credits in status.balances.items()
    ]
    if session.json:
        print_json(members)
    else:
        rows = [
            (each["name"], f"{each['credits']:,}", each["key"] or "revoked") for each in members
        ]
        print_table(("Member", "Credits", "Public key"), rows, "lr")


def new_key(holder: Holder, session: Session) -> None:
    """Make a key in your folder, and print the public half to send to the manager."""
    from qpd.files import make_private_folder, storage_errors

    home = session.folder()
    with storage_errors(home.path):
        make_private_folder(home.path)
    _show_key(session, holder, home.keyring.create(holder).public)


def show_key(holder: Holder, session: Session) -> None:
    """Print the public half of the newest key in your folder for this name."""
    key = session.folder().keyring.newest(holder)
    if key is None:
        raise InputError(f"There is no key for {holder!r} in {session.folder().keyring.folder}.")
    _show_key(session, holder, key.public)


def rotate(holder: Holder, session: Session, key: PublicKey = None, id: CommandId = None) -> None:
    """Replace a key. The old one stops working at once."""
    with session.open() as ledger:
        try:
            _confirm(session, ledger.rotate_key(holder, key=public_key_text(key), id=id))
        except Refused as refusal:
            if refusal.reason != "unknown_member" or holder not in ledger.status().revoked:
                raise
            raise Refused(
                f"{holder} has been revoked, so it has no key to replace. Admit it again with its "
                f"new key, and it has its credits back: `qpd member add {holder} --key KEY`.",
                refusal.reason,
                refusal.facts,
            ) from None


def transfer(
    credits: Annotated[int, Argument(help="How many credits.")],
    to: Annotated[str, Option(metavar="NAME", help="The member who gets them.")],
    session: Session,
    member: Acting = None,
    note: Annotated[str | None, Option(help="Such as an invoice's number.")] = None,
    id: CommandId = None,
) -> None:
    """Give or sell credits to a member."""
    with session.open() as ledger:
        _confirm(session, ledger.transfer(credits, to=to, member=member, note=note, id=id))


def price(
    session: Session,
    amount: Annotated[str, Argument(help="Such as 12.50, or `none`.")],
    currency: Annotated[str | None, Argument(help="Such as EUR.")] = None,
    id: CommandId = None,
) -> None:
    """State what a sample is sold for, so that quotes show money too."""
    with session.open() as ledger:
        _confirm(session, ledger.set_price(None if amount == "none" else amount, currency, id=id))


def _confirm(session: Session, confirmation: "Confirmation") -> None:
    if session.json:
        print_json(confirmation)
    else:
        say(confirmation.message)


def _show_key(session: Session, holder: str, public_key: str) -> None:
    file = session.folder().keyring.path_of(holder, public_key)
    if session.json:
        print_json({"holder": holder, "public_key": public_key, "file": str(file)})
    else:
        say(public_key)


def register(app: Typer) -> None:
    member = Typer(help="Admit, revoke and list members.", no_args_is_help=True)
    key = Typer(help="Make, show and replace keys.", no_args_is_help=True)
    member.command("add")(with_groups(add))
    member.command("revoke")(with_groups(revoke))
    member.command("list")(with_groups(list_members))
    key.command("new")(with_groups(new_key))
    key.command("show")(with_groups(show_key))
    key.command("rotate")(with_groups(rotate))
    app.add_typer(member, name="member", rich_help_panel="Manage")
    app.add_typer(key, name="key", rich_help_panel="Manage")
    for command in (transfer, price):
        app.command(rich_help_panel="Manage")(with_groups(command))
