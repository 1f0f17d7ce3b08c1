"""Keeps a folder's checked copy up with a server, which is trusted for nothing."""

import time

from pydantic import BaseModel, NonNegativeInt, TypeAdapter

from qpd.client.remote import Remote, UnknownLedger
from qpd.errors import InputError, IntegrityError, Unavailable
from qpd.ledger.position import BrokenEvent
from qpd.log.book import Book
from qpd.log.interface import Batch
from qpd.log.sqlite import CHECKPOINT, COPY_OF, FOREIGN_RECORDS
from qpd.messages.checkpoint import parse_note

_LAG_SECONDS = 2.0
"""A folder that also reads the broker can be a moment ahead of the server."""
_PAUSE_SECONDS = 0.2


class _Halted(BaseModel):
    event: int
    cause: str


class _Page(BaseModel):
    event: int
    previous: str | None
    records: list[str]
    checkpoint: str | None
    halted: _Halted | None
    behind: bool
    foreign_records: NonNegativeInt | None = None
    """The server's word, and only ever a warning. Earlier releases do not give it."""


class ServedCopy:
    def __init__(self, book: Book, remote: Remote, timeout_seconds: float) -> None:
        self._book, self._remote = book, remote
        self._timeout_seconds = timeout_seconds
        self._shape = TypeAdapter(_Page)

    def sync(self, wait_seconds: float = 0) -> None:
        """Read to the server's last event. If there is nothing new, wait so long for something."""
        moved = time.monotonic()
        while True:
            with self._book.locked():
                size, head, _ = self._book.position.chain
            try:
                path = f"/ledgers/{self._book.ledger}/records"
                page = self._remote.get(path, self._shape, after=size, wait=wait_seconds)
            except UnknownLedger:
                if size:
                    raise
                return time.sleep(min(wait_seconds, _PAUSE_SECONDS))  # It may be being opened.
            wait_seconds = 0
            if page.event >= size:
                self._store(page, size, head)
            if page.halted and page.event <= size + len(page.records):
                cause = f"{self._remote.url} has halted the ledger. {page.halted.cause}"
                raise BrokenEvent(page.halted.event, cause.rstrip("."))
            if page.event == size + len(page.records) and not page.behind:
                return None
            if page.records and page.event >= size:
                moved = time.monotonic()
            else:
                self._be_patient(page, size, time.monotonic() - moved)

    def _be_patient(self, page: _Page, size: int, waited: float) -> None:
        url = self._remote.url
        if page.behind and waited > self._timeout_seconds / 10:
            raise Unavailable(f"The server at {url} is behind the ledger, or cannot reach it.")
        if not page.behind and waited > _LAG_SECONDS:
            raise IntegrityError(
                f"This folder has seen {size:,} events of ledger {self._book.ledger}, and {url} "
                f"gives only {min(page.event, size):,} of its {max(page.event, size):,}. Either it "
                "is the wrong server, or the history was cut. Keep this folder as evidence."
            )
        time.sleep(_PAUSE_SECONDS)

    def _store(self, page: _Page, size: int, head: str) -> None:
        book, url = self._book, self._remote.url
        if page.previous != head:
            raise BrokenEvent(
                size,
                f"{url} has another event in its place than this folder has seen, so the history "
                "was rewritten there or earlier. Keep this folder as evidence",
            )
        records = [record.encode(errors="replace") for record in page.records]
        end = size + len(records)
        with book.locked():
            # Another process in this folder may have stored some of them meanwhile.
            held = book.position.chain.size
            for number, record in enumerate(records[: held - size], size + 1):
                if record != book.log.record(number):
                    raise BrokenEvent(number, f"{url} and this folder differ on it")
            fresh = tuple(records[held - size :])
            if fresh and held and not book.log.note(COPY_OF):
                raise InputError(
                    f"{book.home.path} holds the ledger itself, and {url} serves another folder "
                    "that has gone on from it. Use a new --home with this --url."
                )
            note = page.checkpoint if held <= end and _is_due(page, end) else None
            if fresh or note not in (None, book.log.note(CHECKPOINT)):
                book.copy(
                    Batch(book.ledger, held + 1, fresh, note), {COPY_OF: url} if fresh else {}
                )
            count = page.foreign_records
            if count not in (None, book.log.foreign_records()) and book.log.note(COPY_OF):
                book.log.set_note(FOREIGN_RECORDS, str(count))


def _is_due(page: _Page, end: int) -> bool:
    """Whether the page's checkpoint has to be that of the history up to its last record."""
    if page.checkpoint is None:
        return False
    try:
        covered = parse_note(page.checkpoint).checkpoint.size
    except IntegrityError as error:
        raise IntegrityError(f"The server's checkpoint is damaged: {error}.") from None
    return covered == end or (covered > end and page.event <= end)
