"""`token new`, `token list` and `token revoke`. They act on the server's folder."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from qpd.cli.session import Session
from qpd.cli.terminal import print_json, print_table, say, warn
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.ledger.state import Core
    from qpd.projections.store import Head
    from qpd.web.tokens import Token


def new(
    name: Annotated[str, Argument(help="The member, or with --auditor any name.")],
    session: Session,
    auditor: Annotated[bool, Option("--auditor", help="For a reader who is no member.")] = False,
    expires: Annotated[
        str | None,
        Option(metavar="WHEN", help="Such as 12h, 90d, or a last day (UTC). By default, never."),
    ] = None,
) -> None:
    """Print a new token, which lets its holder read one ledger's details."""
    from qpd.processor.step import now_ms
    from qpd.web.expiry import parse_expiry
    from qpd.web.tokens import Tokens

    core = _core(session)
    ends = None if expires is None else parse_expiry(expires, now_ms())
    tokens = Tokens(session.folder())
    token, secret = tokens.issue(core, name, "auditor" if auditor else "member", ends)
    if session.json:
        print_json(token.model_dump() | {"token": secret})
    else:
        until = f", until {_end(token)} UTC" if token.expires else ""
        warn(f"Token {token.id}, for {name}{until}. It is not stored, and cannot be shown again.")
        say(secret)


def list_tokens(session: Session) -> None:
    """List the tokens that have been made."""
    from qpd.web.tokens import Tokens

    tokens = Tokens(session.folder()).all().values()
    _show(session, [token for token in tokens if session.ledger in (None, token.ledger)])


def revoke(
    which: Annotated[str, Argument(help="A token's ID, or a holder's name for all of its tokens.")],
    session: Session,
) -> None:
    """End a token at once, for open streams and signed-in browsers too."""
    from qpd.web.tokens import Tokens

    _show(session, Tokens(session.folder()).revoke(which, session.ledger))


def _core(session: Session) -> "Core":
    """From the folder's own ledger, or else from what its server has read from the broker."""
    from qpd.client.connection import connect, held_state
    from qpd.projections.store import last_seen

    home, address = session.folder(), session.address()
    if session.url:
        raise InputError("Tokens are made in the server's own folder. Leave out --url.")
    if home.has_ledger() and address.ledger in (None, home.ledger_id()):
        with closing(connect(home, replace(address, url=None))) as connection:
            connection.sync()
            with held_state(connection) as state:
                return state.core
    seen = {ledger: head.core for ledger, head in last_seen(home).items() if head.core}
    if address.ledger is None and len(seen) > 1:
        raise InputError(f"Choose a ledger with --ledger: {', '.join(sorted(seen)[:20])}.")
    if core := seen.get(address.ledger or next(iter(seen), "")):
        return core
    raise InputError(
        f"{home.path} has seen no {'such ' * bool(address.ledger)}ledger. "
        "Point --home at the server's folder, once `qpd serve` has run in it."
    )


def _show(session: Session, tokens: Sequence["Token"]) -> None:
    from qpd.projections.store import last_seen

    seen = last_seen(session.folder())
    states = [_state(token, seen.get(token.ledger)) for token in tokens]
    if session.json:
        return print_json(
            [
                each.model_dump() | {"state": state}
                for each, state in zip(tokens, states, strict=True)
            ]
        )
    rows = [
        (each.id, each.holder, each.role, each.ledger, each.created[:10], state, _end(each))
        for each, state in zip(tokens, states, strict=True)
    ]
    return print_table(("ID", "Holder", "Role", "Ledger", "Made", "State", "Expires (UTC)"), rows)


def _state(token: "Token", head: "Head | None") -> str:
    if token.revoked or (head and token.outlived_by(head.revocations)):
        return "revoked"
    return "expired" if token.has_expired else "valid"


def _end(token: "Token") -> str:
    return token.expires[:16].replace("T", " ") if token.expires else "never"
