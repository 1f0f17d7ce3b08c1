"""`amend` and `erase`."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.options import DataFlags, TextFlags
from qpd.cli.session import Session
from qpd.cli.terminal import plain, print_json, print_table, say
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.client.answers import Changed

DryRun = Annotated[bool, Option("--dry-run", help="Show what would change, and change nothing.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask first.")]

_VARIABLES_SHOWN = 25


def amend(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE", help="IDs with the right values, in any format of a deposit."),
    ],
    deposit: Annotated[int, Option(metavar="N", help="The deposit's number, from 1.")],
    reading: DataFlags,
    session: Session,
    blanks: Annotated[
        str | None,
        Option(metavar="keep|clear", help="What an empty cell does to a value that is stored."),
    ] = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Correct values, or add variables, for people who are already deposited."""
    given: dict[str, Any] = {"deposit": deposit, "reading": reading.options(), "blanks": blanks}
    with session.open() as ledger:
        change = partial(ledger.amend, files, **given)
        done = _carry_out(change, _show_amendment, "Amend them?", session, dry_run, yes)
    if done:
        say(
            f"Deposit {deposit} was amended (event {done.event}). Earlier results stand.",
            "Those that read the amended values are marked, and may be tested again.",
        )


def erase(
    ids: Annotated[
        Path, Option(metavar="FILE", help="One ID a line, FID and IID, or a table with IDs.")
    ],
    reading: TextFlags,
    session: Session,
    id_column: Annotated[
        str | None, Option(metavar="NAME", help="The column of IDs, in a table.")
    ] = None,
    skip_unknown: Annotated[
        bool, Option("--skip-unknown", help="Pass over IDs that no deposit has.")
    ] = False,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Remove people for good, as when they withdraw their consent."""
    options = replace(reading.options(), id_column=id_column)
    with session.open() as ledger:
        change = partial(ledger.erase, ids, reading=options, skip_unknown=skip_unknown)
        question = "Erase them? This cannot be undone."
        done = _carry_out(change, _show_erasure, question, session, dry_run, yes)
    if done:
        say(
            f"They were erased (event {done.event}). Earlier results stand.",
            "Backups and the original files still hold them. Back up now, and destroy the older "
            "backups.",
        )


def _carry_out(
    change: Callable[..., "Changed"],
    show: Callable[["Changed"], None],
    question: str,
    session: Session,
    dry_run: bool,
    yes: bool,
) -> "Changed | None":
    """Returns the change if one was made and is still to be reported."""
    if session.json:
        if not (yes or dry_run):
            raise InputError("Nothing was changed. With --json, give --yes or --dry-run.")
        print_json(change(dry_run=dry_run))
        return None
    planned = change(dry_run=dry_run or not yes)
    show(planned)
    if dry_run or not planned.rows:
        say("Nothing was changed.")
        return None
    if yes:
        return planned
    sys.stdout.flush()
    print(f"{plain(question)} [y/N] ", end="", file=sys.stderr, flush=True)
    if (sys.stdin.readline() if sys.stdin else "").strip().lower() not in ("y", "yes"):
        raise InputError("Nothing was changed. Answer y, or give --yes.")
    return change(dry_run=False)


def _show_amendment(plan: "Changed") -> None:
    from qpd.cli.views import count

    if not plan.rows:
        return say(*plan.notes, "The deposit already has these values.")
    added = f", with {count(plan.added, 'new variable')}" if plan.added else ""
    say(f"To amend: {count(plan.cells, 'value')} of {count(plan.rows, 'person', 'people')}{added}.")
    rows = [(name, f"{cells:,}") for name, cells in plan.variables.items()][:_VARIABLES_SHOWN]
    say("")
    print_table(("Variable", "Values"), rows, "lr")
    if rest := plan.cells - sum(list(plan.variables.values())[:_VARIABLES_SHOWN]):
        say(f"And {count(rest, 'value')} of other variables.")
    return say(*plan.notes, "")


def _show_erasure(plan: "Changed") -> None:
    from qpd.cli.views import count

    where = ", ".join(f"{rows:,} in deposit {number}" for number, rows in plan.deposits.items())
    people = f"{count(plan.rows, 'person', 'people')} ({where})" if plan.rows else "nobody"
    say(f"To erase: {people}.", *plan.notes)


def register(app: Typer) -> None:
    for command in (amend, erase):
        app.command(rich_help_panel="Manage")(with_groups(command))
