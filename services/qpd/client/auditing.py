"""An audit from end to end: of an export, a folder, or the folder's copy of a remote ledger."""

import logging
import os
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO, TypedDict, Unpack

from qpd.audit.auditor import Auditor, Observer
from qpd.audit.data import DataAudit
from qpd.audit.evidence import File, checked_id, opened, read_checkpoint
from qpd.audit.exports import count_records, read_export
from qpd.audit.folder import audit_folder
from qpd.audit.report.page import Report
from qpd.audit.result import AuditResult, Finding
from qpd.client.connection import Address, Connection, connect
from qpd.errors import IntegrityError, Unavailable
from qpd.home import Home
from qpd.ledger.position import BrokenEvent
from qpd.ledger.state import State
from qpd.messages.events import Event

_PROGRESS_EVERY = 500
_FOLLOW_PAUSE_SECONDS = 0.25
_OUTAGE_PAUSE_SECONDS = 1.0


class AuditOptions(TypedDict, total=False):
    checkpoints: Sequence[File]
    """Signed notes seen earlier, or their files or receipts. The history must extend each."""
    at: int | None
    """Stop after this event, and give the state there."""
    data: File | None
    """The custodian's folder, to check the deposits, commitments and p-values too."""
    report: File | None
    """Where to write an HTML report."""
    progress: Callable[[int, int | None], None] | None
    """Called now and then with the events done, and their total if it is known."""


class _Run:
    def __init__(
        self, ledger: str | None, options: AuditOptions, claimed: str | None = None
    ) -> None:
        data, report = options.get("data"), options.get("report")
        given = options.get("checkpoints", ())
        given = [given] if isinstance(given, str | Path) else given
        self.total: int | None = None
        self._progress = options.get("progress")
        self._report = None if report is None else Report(Path(report))
        observers: list[Observer] = [self._report.summary.observe] if self._report else []
        self.auditor = Auditor(
            checked_id(ledger),
            claimed=claimed,
            checkpoints=map(read_checkpoint, given),
            at=options.get("at"),
            data=None if data is None else DataAudit(Path(data)),
            observers=[*observers, self._tell] if self._progress else observers,
        )

    def set_total(self, events: int) -> None:
        self.total = min(events, self.auditor.at or events)

    def conclude(self) -> AuditResult:
        result = self.auditor.result()
        if self._report is not None:
            self._report.write(result)
        return result

    def close(self) -> None:
        self.auditor.close()

    def _tell(self, event: Event, _: State) -> None:
        if self._progress and (event.number % _PROGRESS_EVERY == 0 or event.number == self.total):
            self._progress(event.number, self.total)


def audit_file(
    file: File | BinaryIO, *, ledger: str | None = None, **options: Unpack[AuditOptions]
) -> AuditResult:
    """Audit an exported history. `ledger` is the ID of the ledger that it must belong to."""
    with ExitStack() as stack:
        run = stack.enter_context(closing(_Run(ledger, options)))
        if isinstance(file, str | os.PathLike):
            name, stream = os.fspath(file), stack.enter_context(opened(file))
        else:
            name, stream = "The input", file
        if options.get("progress") and (total := count_records(stream)):
            run.set_total(total)
        run.auditor.feed(read_export(stream, name))
        return run.conclude()


def audits(
    home: Home, source: Address | Connection, options: AuditOptions, *, finish: bool = True
) -> Generator[AuditResult, None, None]:
    """The audit up to now, then again whenever there are new records, until there is a finding.

    With `finish` off, nothing is added to the history: the folder may be a backup.
    """
    with ExitStack() as stack:
        connection, refusal = None, None
        try:
            connection = _connected(stack, home, source)
        except IntegrityError as error:
            if not home.has_ledger():
                raise
            refusal = error
        pinned = source.ledger if isinstance(source, Address) else None
        run = stack.enter_context(closing(_Run(pinned, options, home.ledger_id())))
        seen = None
        while True:
            _advance(run, home, connection, refusal, is_first=seen is None, finish=finish)
            now = run.auditor.position.chain.size, run.auditor.foreign_records
            if seen != now or not run.auditor.result().ok:
                yield (result := run.conclude())
                if not result.ok or run.auditor.is_done:
                    return
                seen = now
            time.sleep(_FOLLOW_PAUSE_SECONDS)


def _connected(stack: ExitStack, home: Home, source: Address | Connection) -> Connection | None:
    if not isinstance(source, Address):
        return source
    if not source.is_remote and source.ledger not in (None, home.ledger_id()):
        return None  # Another ledger's folder. The audit says so, as a finding.
    return stack.enter_context(closing(connect(home, source)))


def _advance(
    run: _Run,
    home: Home,
    connection: Connection | None,
    refusal: IntegrityError | None,
    is_first: bool,
    finish: bool,
) -> None:
    auditor = run.auditor
    try:
        if connection is not None:
            connection.sync()
    except IntegrityError as error:
        refusal = error
    except Unavailable as error:
        if is_first:
            raise
        logging.getLogger(__name__).warning("Warning: the audit is waiting. %s", error)
        time.sleep(_OUTAGE_PAUSE_SECONDS)
        return
    audit_folder(auditor, home, with_cache=is_first, on_size=run.set_total)
    if refusal is None and connection is not None and not auditor.is_done:
        try:
            if auditor.result().ok:
                if finish:
                    connection.finish()  # Only now, so that nothing is added to a wrong history.
            elif not auditor.has_findings:
                connection.sync()  # Another reader may have left the copy halfway through a batch.
        except IntegrityError as error:
            refusal = error
        audit_folder(auditor, home, with_cache=False, on_size=run.set_total)
    if refusal is not None and not auditor.is_done and not auditor.has_findings:
        size = auditor.position.chain.size
        event = refusal.number if isinstance(refusal, BrokenEvent) else size + 1
        auditor.halt(Finding(event=event, code="remote", message=str(refusal)))
