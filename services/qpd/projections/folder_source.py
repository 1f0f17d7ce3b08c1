"""The events of the one ledger in a folder."""

import threading
from contextlib import suppress

from qpd.errors import IntegrityError, QpdError, Unavailable
from qpd.files import storage_errors
from qpd.home import Home
from qpd.log.interface import Batch
from qpd.log.sqlite import CHECKPOINT, COPY_OF, SqliteLog
from qpd.messages.records import NO_PREVIOUS, parse_record, record_hash
from qpd.projections.source import Delivery, Halt, Stored

_PAUSE_SECONDS = 0.05
_CHUNK_BYTES = 8 * 2**20
_LONGEST_COMMIT = 10_000
"""Above an answer plus a turn for each place in a full queue: only a broken log gets there."""


class FolderSource:
    """It takes no lock, so a slow command in the folder never holds up its readers."""

    name = "folder"

    def __init__(self, home: Home, chunk_events: int = 1000) -> None:
        self._ledger = home.ledger_id()
        self._path = home.log
        self._chunk_events = chunk_events
        self._probe = SqliteLog(self._path)
        self._log = SqliteLog(self._path)
        self._file = self._identity()
        self._wanted = threading.Event()
        self._size, self._head = 0, NO_PREVIOUS
        self._note: str | None = None
        self._is_idle = self._is_copy = False
        self._foreign_records = 0

    def seek(self, stored: Stored) -> None:
        self._size, self._head, _ = stored.position(self._ledger).chain
        self._note, self._is_idle = None, False

    def poll(self) -> Delivery:
        if self._is_idle:
            self._wanted.wait(_PAUSE_SECONDS)
        self._wanted.clear()
        self._is_idle = True
        if self._identity() != self._file:
            raise Unavailable(f"Another file has been put in place of {self._path}. Restart.")
        end, note = self._end()
        self._is_copy = self._log.note(COPY_OF) is not None
        self._foreign_records = self._log.foreign_records()
        if self._size and record_hash(self._log.record(self._size) or b"") != self._head:
            cause = f"The log has lost or changed event {self._size}, which was served before."
            return Delivery(halts=[Halt(self._ledger, self._size, cause)])
        if (end, note) == (self._size, self._note):
            return Delivery()
        first, records = self._size + 1, self._chunk(end)
        self._size += len(records)
        self._head = record_hash(records[-1]) if records else self._head
        if records and self._size < end:
            self._is_idle = False
            return Delivery([Batch(self._ledger, first, records, None)], at_end=False)
        self._note = note
        # A copy of a remote ledger can be ahead of its last checkpoint.
        is_old = note is not None and _covered(note) < end
        return Delivery([Batch(self._ledger, first, records, None if is_old else note)])

    def size(self, ledger: str) -> int | None:
        if ledger != self._ledger:
            return None
        with suppress(QpdError):
            size = self._probe.size()
            if size > self._size:
                self._wanted.set()
            return size
        return None

    def has_left(self, ledger: str) -> bool:
        return self._is_copy

    def foreign_records(self, ledger: str) -> int:
        return self._foreign_records

    def close(self) -> None:
        self._log.close()
        self._probe.close()

    def _identity(self) -> int:
        with storage_errors(self._path):
            return self._path.stat().st_ino

    def _end(self) -> tuple[int, str | None]:
        """The size and the checkpoint as of one commit."""
        while True:
            note = self._log.note(CHECKPOINT)
            size = self._log.size()
            if note == self._log.note(CHECKPOINT):
                return size, note

    def _chunk(self, end: int) -> tuple[bytes, ...]:
        records: list[bytes] = []
        weight = 0
        for record in self._log.read(self._size):
            is_full = len(records) >= self._chunk_events or weight >= _CHUNK_BYTES
            if self._size + len(records) >= end or (is_full and _starts_a_commit(record)):
                break
            records.append(record)
            weight += len(record)
            if len(records) >= self._chunk_events + _LONGEST_COMMIT:
                break
        return tuple(records)


def _starts_a_commit(record: bytes) -> bool:
    try:
        return parse_record(record).event.answers_its_cause
    except IntegrityError:
        return False  # It may belong to the commit before it, which then must not be shown.


def _covered(note: str) -> float:
    lines = note.split("\n")
    return int(lines[1]) if len(lines) > 1 and lines[1].isdecimal() else float("inf")
