"""`request`, `result` and `withdraw`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from qpd.cli.groups import with_groups
from qpd.cli.options import DesignFlags, TextFlags, VariableFlags
from qpd.cli.session import Acting, CommandId, Session
from qpd.cli.terminal import console, print_json, progress_bar, say
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.client.answers import Outcome

RequestId = Annotated[str, Argument(metavar="ID", help="The request's ID.")]
Wait = Annotated[bool, Option("--wait/--no-wait", help="Wait until the test is decided.")]


def request(
    design: DesignFlags,
    variables: VariableFlags,
    reading: TextFlags,
    session: Session,
    test: Annotated[str | None, Argument(help="The kind of test: see `qpd tests`.")] = None,
    file: Annotated[
        Path | None, Option(help="A table with a request per row. Options fill its empty cells.")
    ] = None,
    member: Acting = None,
    max_cost: Annotated[int | None, Option(help="Refuse if it costs more at its turn.")] = None,
    id: CommandId = None,
    label: Annotated[str | None, Option(help="A note that goes on record.")] = None,
    wait: Wait = True,
) -> None:
    """Ask for a test, or for a file of them."""
    options: dict[str, Any] = variables.given() | {"max_cost": max_cost, "label": label}
    options |= {"member": member, "id": id, "wait": wait}
    if file is not None:
        options |= design.given() | {"test": test, "reading": reading.options()}
        return _request_file(session, file, options)
    if test is None:
        raise InputError("Name a test, or give --file. `qpd tests` lists the tests.")
    options |= design.complete()
    with session.open() as ledger, _waiting(session):
        outcome = ledger.request(test, **options)
    return _answer(session, outcome)


def result(id: RequestId, session: Session, member: Acting = None, wait: Wait = False) -> None:
    """Show where a request stands."""
    with session.open() as ledger, _waiting(session):
        outcome = ledger.result(id, member=member, wait=wait)
    _answer(session, outcome)


def withdraw(
    request_id: RequestId, session: Session, member: Acting = None, id: CommandId = None
) -> None:
    """Take back a request that is still waiting."""
    with session.open() as ledger:
        confirmation = ledger.withdraw(request_id, member=member, id=id)
    if session.json:
        print_json(confirmation)
    else:
        say(confirmation.message)


def _request_file(session: Session, file: Path, options: dict[str, Any]) -> None:
    from qpd.cli.views import show_outcomes

    with session.open() as ledger, progress_bar() as bar:
        task = bar.add_task("Checking", total=None)

        def advance(_: "Outcome", total: int) -> None:
            bar.update(task, description="Requesting", total=total, advance=1)

        outcomes = ledger.request_many(file, progress=advance, **options)
    if session.json:
        print_json(outcomes)
    else:
        show_outcomes(outcomes)
    if any(outcome.status == "refused" for outcome in outcomes):
        raise Exit(1)


def _answer(session: Session, outcome: "Outcome") -> None:
    from qpd.cli.views import show_outcome

    if session.json:
        print_json(outcome)
    else:
        show_outcome(outcome)
    if outcome.status == "refused":
        raise Exit(1)


@contextmanager
def _waiting(session: Session) -> Iterator[None]:
    if session.address().is_remote:
        with console(stderr=True).status("Waiting for the ledger"):
            yield
    else:
        yield


def register(app: Typer) -> None:
    for command in (request, result, withdraw):
        app.command(rich_help_panel="Test")(with_groups(command))
