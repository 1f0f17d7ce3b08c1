"""`statement`."""

import sys
from typing import Annotated

from typer import Argument, Option

from qpd.cli.session import Session
from qpd.cli.terminal import print_json, print_table, say
from qpd.errors import InputError


def statement(
    name: Annotated[str, Argument(help="A member, or manager.")],
    session: Session,
    csv: Annotated[bool, Option("--csv", help="Print CSV that is safe in a spreadsheet.")] = False,
) -> None:
    """List each movement of a member's credits, with the balance after it."""
    from qpd.projections.statements import statement_csv, statement_from

    if csv and session.json:
        raise InputError("Choose --csv or --json.")
    with session.open() as ledger:
        if name not in ledger.status().balances:
            raise InputError(f"{name!r} has never been a member. See `qpd member list`.")
        found = statement_from(ledger.id, name, ledger.records())
    if session.json:
        return print_json(found)
    if csv:
        sys.stdout.buffer.writelines(line.encode() for line in statement_csv(found.lines))
        return None
    rows = [
        (
            line.event,
            line.time[:10],
            f"{line.credits:+,}" if line.credits else 0,
            f"{line.balance:,}",
            line.money and f"{line.money} {line.currency}",
            line.description,
        )
        for line in found.lines
    ]
    print_table(("Event", "Date", "Credits", "Balance", "Worth", "Movement"), rows, "rlrrr")
    return say(
        "",
        f"At event {found.event:,}, {name} has {found.balance:,} credits: {found.deposited:,} "
        f"deposited, {found.received:,} received, {found.sent:,} sent and {found.spent:,} spent.",
    )
