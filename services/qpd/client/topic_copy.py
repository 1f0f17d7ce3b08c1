"""Keeps a folder's checked copy up with the events topic."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from qpd.errors import InputError, IntegrityError, QpdError
from qpd.ledger.position import Position
from qpd.log.book import Book
from qpd.log.interface import Batch
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.feed import Cursor, Feed
from qpd.log.kafka.following import advance, checkpoint_for, custody_after
from qpd.log.kafka.handover import Custody
from qpd.log.kafka.reader import Displaced
from qpd.log.kafka.records import Record
from qpd.log.sqlite import COPY_OF, FOREIGN_RECORDS
from qpd.messages.records import Sealed

T = TypeVar("T")

_PLACE = "kafka_place_1"
_SAVE_EVERY = 1000
"""Records of other ledgers that may be read before the place is stored."""

_log = logging.getLogger(__name__)


class _Place(BaseModel):
    """Stored in one transaction with the events."""

    cursor: Cursor | None = None
    matched: int = 0
    """Up to the cursor, the topic holds the copy's first so many events."""
    custody: Custody = Custody()
    foreign: int = 0


class TopicCopy:
    def __init__(self, book: Book, cluster: Cluster) -> None:
        self._book, self._cluster = book, cluster
        self._partition = cluster.partition_of(book.ledger)
        self._key = book.ledger.encode()
        self._threads = threading.RLock()
        self._feed: Feed | None = None
        self._place = _Place()
        self._unsaved = 0

    @property
    def custody(self) -> Custody:
        return self._place.custody

    def sync(self) -> None:
        """Read all that is committed. The topic must hold every event that the copy does."""

        def read_to_end(feed: Feed) -> None:
            known, foreign = self._book.log.size(), self._place.foreign
            for records in feed.to_end():
                self._absorb(records, feed)
            if self._place.matched < known:
                raise IntegrityError(
                    f"This folder has seen {known:,} events of ledger {self._book.ledger}, and "
                    f"{self._cluster.broker} holds only the first {self._place.matched:,} of them. "
                    "Either it is the wrong broker or prefix, or the history was cut or rewritten. "
                    "Keep this folder as evidence, and have the operator run `qpd topics check`."
                )
            if self._place.foreign > foreign:
                _log.warning(
                    "Warning: %s holds %d record(s) for this ledger that its processor did not "
                    "sign. They are left out. Check who may write to that topic.",
                    self._cluster.broker.events,
                    self._place.foreign,
                )

        self._reading(read_to_end)

    def follow(self, seconds: float) -> bool:
        """Wait up to so long for records. Returns whether any were this ledger's."""
        return self._reading(lambda feed: self._absorb(feed.poll(seconds), feed))

    def close(self) -> None:
        with self._threads:
            if self._feed is not None and self._unsaved:
                with suppress(QpdError), self._book.locked():
                    self._store(self._book.position, [], None)
            self._drop_feed()

    def _reading(self, read: Callable[[Feed], T]) -> T:
        with self._threads:
            try:
                try:
                    return read(self._feed or self._open_feed(self._stored_place()))
                except (Displaced, IntegrityError):
                    # A restored topic may hold the same events at other offsets.
                    return read(self._open_feed(_Place()))
            except BaseException:
                self._drop_feed()  # It may have read more than was stored.
                raise

    def _stored_place(self) -> _Place:
        try:
            return _Place.model_validate_json(self._book.log.note(_PLACE) or "{}")
        except ValidationError:
            return _Place()

    def _open_feed(self, place: _Place) -> Feed:
        self._drop_feed()
        self._place, self._unsaved = place, 0
        self._feed = Feed(self._cluster, {self._partition: place.cursor})
        return self._feed

    def _drop_feed(self) -> None:
        if self._feed is not None:
            self._feed.close()
        self._feed = None

    def _absorb(self, records: list[Record], feed: Feed) -> bool:
        self._place.cursor = feed.cursors[self._partition]
        self._unsaved += len(records)
        ours = [record for record in records if record.key == self._key]
        if ours or self._unsaved >= _SAVE_EVERY:
            with self._book.locked():
                self._fold(ours)
        return bool(ours)

    def _fold(self, records: list[Record]) -> None:
        place, position = self._place, self._book.position
        fresh: list[bytes] = []
        checkpoint = None
        for record in records:
            step = advance(position, place.custody, record, lambda n: self._held(n, fresh))
            position, place.custody = step.position, step.custody
            if step.kind == "foreign":
                place.foreign += 1
            elif step.sealed is not None:
                self._match(step.sealed, record)
                if step.kind == "event":
                    fresh.append(step.sealed.record)
                    checkpoint = checkpoint_for(position, record) or checkpoint
        self._store(position, fresh, checkpoint)

    def _match(self, sealed: Sealed, record: Record) -> None:
        if sealed.event.number == self._place.matched + 1:
            self._place.matched += 1
            self._place.custody = custody_after(self._place.custody, record)

    def _held(self, number: int, fresh: list[bytes]) -> bytes | None:
        stored = self._book.position.chain.size
        return fresh[number - stored - 1] if number > stored else self._book.log.record(number)

    def _store(self, after: Position, fresh: list[bytes], checkpoint: str | None) -> None:
        book = self._book
        check_is_copy(book)
        notes = {_PLACE: self._place.model_dump_json()}
        if fresh:
            notes[COPY_OF] = str(self._cluster.broker)
        if self._place.foreign or book.log.note(FOREIGN_RECORDS):
            notes[FOREIGN_RECORDS] = str(self._place.foreign)
        batch = Batch(book.ledger, book.position.chain.size + 1, tuple(fresh), checkpoint)
        book.copy_checked(batch, after, notes)
        self._unsaved = 0


def check_is_copy(book: Book) -> None:
    if not book.log.note(COPY_OF) and book.log.size():
        raise InputError(
            f"{book.home.path} holds the ledger itself, so it cannot be used with a broker. "
            "Leave out --broker and QPD_BROKER, or move it with `qpd move --to-broker`."
        )
