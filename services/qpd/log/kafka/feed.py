"""The committed records of the events topic, from where a reader last stopped."""

import time
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from qpd.errors import IntegrityError
from qpd.log.kafka.cluster import Cluster, Place
from qpd.log.kafka.reader import Displaced, Reader
from qpd.log.kafka.records import Record
from qpd.messages.records import record_hash

_IDENTITY_SECONDS = 1
"""A consumer knows a topic by its name, and would read on in one that had been made anew."""


class Cursor(NamedTuple):
    """The last record read. An offset alone means nothing once a topic has been restored."""

    topic_id: str
    offset: int
    record_hash: str


class Feed:
    """Raises `Displaced` if a cursor does not fit the topic. Then `rewind`, and read all again."""

    def __init__(self, cluster: Cluster, cursors: Mapping[int, Cursor | None]) -> None:
        self._cluster = cluster
        self._places = {each: Place(cluster.broker.events, each) for each in cursors}
        self.cursors = dict(cursors)
        self._unconfirmed = {each: cursor for each, cursor in cursors.items() if cursor}
        self._topic_id: str | None = None
        self._identity_due = 0.0
        self._reader = Reader(cluster, committed=True)

    def rewind(self) -> None:
        self.cursors = dict.fromkeys(self.cursors)
        self._unconfirmed = {}
        self._topic_id = None
        self._reader.close()
        self._reader = Reader(self._cluster, committed=True)

    def poll(self, seconds: float) -> list[Record]:
        self._start()
        return self._noted(self._reader.poll(seconds))

    def to_end(self, *, past_open_transactions: bool = False) -> Iterator[list[Record]]:
        """Everything that has been committed so far."""
        self._start()
        ends = self._cluster.ends(self._places.values(), committed=not past_open_transactions)
        for partition, cursor in self.cursors.items():
            if cursor and ends[self._places[partition]] <= cursor.offset:
                raise self._displaced()
        for records in self._reader.until(ends):
            yield self._noted(records)

    def close(self) -> None:
        self._reader.close()

    def _start(self) -> None:
        if self._topic_id is not None and time.monotonic() < self._identity_due:
            return
        broker = self._cluster.broker
        topic_id = self._cluster.topic(broker.events).id
        self._identity_due = time.monotonic() + _IDENTITY_SECONDS
        if self._topic_id is not None:
            if topic_id != self._topic_id:
                raise self._displaced()
            return
        if any(cursor.topic_id != topic_id for cursor in self._unconfirmed.values()):
            raise self._displaced()
        from_start = [place for each, place in self._places.items() if not self.cursors[each]]
        if from_start and any(self._cluster.starts(from_start).values()):
            raise IntegrityError(
                f"The first records of {broker.events} have been deleted. Restore it from a backup."
            )
        offsets = {self._places[each]: cursor.offset for each, cursor in self._unconfirmed.items()}
        self._reader.start_at(dict.fromkeys(from_start, 0) | offsets)
        self._topic_id = topic_id

    def _noted(self, records: list[Record]) -> list[Record]:
        fresh, last = [], {}
        for record in records:
            if expected := self._unconfirmed.pop(record.partition, None):
                if self._cursor_at(record) != expected:
                    raise self._displaced()
            else:
                fresh.append(record)
                last[record.partition] = record
        for partition, cursor in self._unconfirmed.items():
            if self._reader.offset(self._places[partition]) > cursor.offset:
                raise self._displaced()
        self.cursors |= {partition: self._cursor_at(record) for partition, record in last.items()}
        return fresh

    def _cursor_at(self, record: Record) -> Cursor:
        return Cursor(self._topic_id or "", record.offset, record_hash(record.value or b""))

    def _displaced(self) -> Displaced:
        return Displaced(f"{self._cluster.broker.events} is not as it was when it was last read.")
