"""`offer`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.options import DataFlags
from qpd.cli.session import Acting, Session
from qpd.cli.terminal import print_json, say
from qpd.errors import InputError


def offer(
    files: Annotated[list[Path], Argument(help="Tables and genotype files, as for a deposit.")],
    reading: DataFlags,
    session: Session,
    output: Annotated[
        Path | None, Option(metavar="PACKAGE", help="The file to write, for the custodian.")
    ] = None,
    member: Acting = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only check the files.")] = False,
) -> None:
    """Check your rows against the catalogue, and pack them for the custodian to deposit."""
    from qpd.cli.views import count, show_data

    if output is None and not dry_run:
        raise InputError("Name the package with --output, or give --dry-run.")
    with session.open() as ledger:
        target = None if dry_run else output
        made = ledger.offer(files, target, member=member, reading=reading.options())
    if session.json:
        return print_json(made)
    show_data(made.data, every_column=dry_run)
    say("The custodian will also compare them with the stored rows, which you cannot see.")
    if made.output is None:
        return say("Nothing was written.")
    return say(
        f"Wrote {made.output}: {count(made.rows, 'row')}, signed by {made.member}. It holds the "
        "files whole, with any columns that were left out.",
        "Only the custodian can read it. Send it to them, for `qpd deposit`.",
    )


def register(app: Typer) -> None:
    app.command(rich_help_panel="Manage")(with_groups(offer))
