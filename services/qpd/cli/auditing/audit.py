"""`audit`."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from qpd.cli.session import Session
from qpd.cli.terminal import print_json, progress_bar, say
from qpd.errors import InputError

if TYPE_CHECKING:
    from qpd.audit.result import AuditResult
    from qpd.client.auditing import AuditOptions


def audit(
    session: Session,
    file: Annotated[
        Path | None,
        Argument(help="An export, or - for standard input. By default, the ledger itself."),
    ] = None,
    checkpoint: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A checkpoint or receipt that the history must extend."),
    ] = None,
    at: Annotated[
        int | None, Option(min=1, max=2**53, metavar="N", help="Show the state at this event.")
    ] = None,
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="The custodian's folder, to recompute every p-value too."),
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report.")] = None,
    follow: Annotated[
        bool, Option("--follow", help="Keep auditing new events, until one is wrong.")
    ] = False,
) -> None:
    """Replay the history, check every step, and name the first event that is wrong.

    With --ledger ID, it must be that ledger's history.
    """
    from qpd.cli.auditing.views import show_audit
    from qpd.client.auditing import audit_file, audits
    from qpd.client.connection import Address
    from qpd.home import Home

    is_export = file is not None and not file.is_dir()
    if follow and (is_export or at):
        raise InputError("--follow needs a live ledger, with no export and no --at.")
    if file is not None and (session.broker or session.url):
        raise InputError("Audit either a file or a remote ledger, not both.")
    address = session.address()
    options: AuditOptions = {"checkpoints": checkpoint or (), "at": at, "data": data}
    options["report"] = report

    def show(result: "AuditResult") -> None:
        if not session.json:
            show_audit(result, at is not None, report)
        elif follow:
            print(result.model_dump_json(ensure_ascii=True))
        else:
            print_json(result)
        sys.stdout.flush()
        if not result.ok:
            raise Exit(1)

    if file is not None and is_export:
        with _progress(options):
            source = sys.stdin.buffer if str(file) == "-" else file
            result = audit_file(source, ledger=address.ledger, **options)
        show(result)
        return
    if file is not None:
        address = Address(ledger=address.ledger)
    home = Home(file or session.home)
    with closing(audits(home, address, options, finish=file is None)) as results:
        with _progress(options):
            first = next(results)
        show(first)
        for earlier, result in pairwise(chain([first], results)) if follow else ():
            if result.ok and not session.json and result.warnings == earlier.warnings:
                say(f"Right up to event {result.events:,}, {result.head}")
                sys.stdout.flush()
            else:
                show(result)


@contextmanager
def _progress(options: "AuditOptions") -> Iterator[None]:
    with progress_bar() as bar:
        task = bar.add_task("Auditing", total=None)
        options["progress"] = lambda done, total: bar.update(task, completed=done, total=total)
        yield
