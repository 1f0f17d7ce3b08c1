"""Auditing a folder. Its log is read directly, so that one too damaged to open gets its finding."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing

from qpd.audit.auditor import Auditor
from qpd.audit.live_state import LiveState
from qpd.audit.result import Finding, Wrong, unreadable
from qpd.errors import IntegrityError
from qpd.files import folder_lock, storage_errors
from qpd.home import Home
from qpd.log.sqlite import CHECKPOINT, COPY_OF, SqliteLog
from qpd.messages.checkpoint import parse_note
from qpd.messages.records import record_hash


def audit_folder(
    auditor: Auditor,
    home: Home,
    *,
    with_cache: bool = True,
    on_size: Callable[[int], None] | None = None,
) -> None:
    """Carry the audit on to the log's end. Others may write meanwhile: it locks only briefly."""
    with ExitStack() as stack:
        try:
            with storage_errors(home.path), folder_lock(home.path):
                log = stack.enter_context(closing(SqliteLog(home.log)))
                size, note = log.size(), log.note(CHECKPOINT)
                is_copy = log.note(COPY_OF) is not None
                auditor.foreign_records = log.foreign_records()
                live = stack.enter_context(closing(LiveState(home))) if with_cache else None
                _check_past(auditor, log)
        except IntegrityError as error:
            auditor.halt(unreadable(auditor.position.chain.size + 1, error))
            return
        if on_size is not None:
            on_size(size)
        _expect(auditor, note, size, is_copy)
        if live is not None:
            _feed(auditor, log, min(live.size, size))
            if finding := live.objection(auditor):
                auditor.add(finding)
        _feed(auditor, log, size)


def _feed(auditor: Auditor, log: SqliteLog, size: int) -> None:
    done = auditor.position.chain.size
    auditor.feed(itertools.islice(_records(log, done), max(size - done, 0)))


def _records(log: SqliteLog, after: int) -> Iterator[bytes]:
    try:
        for record in log.read(after):
            yield record
            after += 1
    except IntegrityError:
        # The log reads many at a time. Go on singly, to name the very one that is damaged.
        while single := log.record(after := after + 1):
            yield single
        raise


def _check_past(auditor: Auditor, log: SqliteLog) -> None:
    chain = auditor.position.chain
    if chain.size and record_hash(log.record(chain.size) or b"") != chain.head:
        problem = "it has been changed or removed since this audit passed it"
        auditor.halt(Wrong("chain", problem).at(chain.size))


def _expect(auditor: Auditor, note: str | None, size: int, is_copy: bool) -> None:
    problem = None
    try:
        parsed = parse_note(note) if isinstance(note, str) else None
    except IntegrityError as error:
        parsed, problem = None, f"is damaged: {error}"
    if parsed is not None:
        auditor.expect(parsed)
    # A ledger stores its checkpoint together with its events. A copy may still be catching up.
    if problem is None and not is_copy and (parsed.checkpoint.size if parsed else 0) < size:
        problem = f"covers only {parsed.checkpoint.size} events" if parsed else "is missing"
    if problem is not None and auditor.at is None:
        message = f"The stored checkpoint {problem}."
        auditor.add(Finding(event=size + 1, code="checkpoint", message=message))
