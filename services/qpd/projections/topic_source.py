"""The committed events of every ledger on a broker."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import BaseModel

from qpd.ledger.position import BrokenEvent, Position
from qpd.log.interface import Batch
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import Cluster
from qpd.log.kafka.feed import Cursor, Feed
from qpd.log.kafka.following import advance, checkpoint_for
from qpd.log.kafka.handover import Custody
from qpd.log.kafka.reader import Displaced
from qpd.log.kafka.records import Record
from qpd.messages.fields import LEDGER_PATTERN
from qpd.messages.records import record_hash
from qpd.projections.projector import is_at_rest
from qpd.projections.source import Delivery, Halt, Stored

_MARK = "topic"
_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 5
_MOST_HELD = 5000
"""A history that was moved in can be far longer than this before its checkpoint comes."""
_MOST_UNOPENED = 1000
"""Whoever can write to the topic can make up any number of keys."""


class _Foreign(NamedTuple):
    records: int = 0
    last_offset: int = -1
    """A cursor can lag behind, and what is read again must not be counted again."""


class _Marks(BaseModel):
    cursors: dict[int, Cursor | None] = {}
    custody: dict[str, Custody] = {}
    foreign: dict[str, _Foreign] = {}


@dataclass
class _Reading:
    """A ledger's records that have been read, and whose transaction has not been read whole."""

    position: Position
    held: list[bytes] = field(default_factory=list)

    def batch(self, checkpoint: str | None) -> Batch:
        records, self.held = tuple(self.held), []
        first = self.position.chain.size - len(records) + 1
        return Batch(self.position.ledger, first, records, checkpoint)


class TopicSource:
    """Like every reader of the topic, it steps over records that the processor did not sign."""

    def __init__(self, broker: Broker, only: str | None = None) -> None:
        self.name = f"{broker.events} {only or 'all'}"
        self._only = only
        self._cluster = Cluster(broker, _PATIENCE_SECONDS)
        self._feed: Feed | None = None
        self._marks = _Marks()
        try:
            self._partitions = range(self._cluster.partitions)
        except BaseException:
            self._cluster.close()
            raise

    def seek(self, stored: Stored) -> None:
        self._stored = stored
        marks = _Marks.model_validate_json(stored.marks().get(_MARK, "{}"))
        if marks.cursors and "foreign" not in marks.model_fields_set:
            self._start_over()  # An earlier release has read this far, and did not count.
        else:
            self._marks = marks
            self._open(unseen=set())

    def poll(self) -> Delivery:
        try:
            return self._poll()
        except Displaced:
            # A restored topic may hold the same events at other offsets, or may have lost some.
            # Its handovers may be numbered anew.
            self._start_over()
            return Delivery(at_end=False)

    def size(self, ledger: str) -> int | None:
        return None

    def has_left(self, ledger: str) -> bool:
        return not self._marks.custody.get(ledger, Custody()).on_broker

    def foreign_records(self, ledger: str) -> int:
        return self._marks.foreign.get(ledger, _Foreign()).records

    def close(self) -> None:
        if self._feed is not None:
            self._feed.close()
        self._cluster.close()

    def _start_over(self) -> None:
        self._marks = _Marks()
        self._open(unseen=self._stored.live_ledgers())

    def _open(self, unseen: set[str]) -> None:
        """`unseen` holds the ledgers whose stored head has to turn up again."""
        feed, self._feed = self._feed, None
        if feed is not None:
            feed.close()
        wanted = [self._cluster.partition_of(self._only)] if self._only else self._partitions
        self._feed = Feed(self._cluster, {each: self._marks.cursors.get(each) for each in wanted})
        self._backlog: Iterator[list[Record]] | None = self._feed.to_end()
        self._readings: dict[str, _Reading] = {}
        self._unseen = unseen

    def _poll(self) -> Delivery:
        if self._feed is None:
            raise ValueError("seek comes before poll")
        records = next(self._backlog, None) if self._backlog else self._feed.poll(_POLL_SECONDS)
        batches: list[Batch] = []
        halts: dict[str, Halt] = {}
        for record in records or ():
            if self._is_wanted(record) and record.ledger not in halts:
                try:
                    self._take(record, batches)
                except BrokenEvent as broken:
                    halts[record.ledger] = Halt(record.ledger, broken.number, str(broken))
                    self._readings.pop(record.ledger)
                    self._unseen.discard(record.ledger)
        if records is None:
            self._backlog = None
            halts |= {ledger: self._lost(ledger) for ledger in self._unseen}
            self._unseen = set()
        self._readings = {ledger: each for ledger, each in self._readings.items() if each.held}
        marks = self._new_marks(self._feed) if records != [] else None
        return Delivery(batches, list(halts.values()), marks, at_end=self._backlog is None)

    def _is_wanted(self, record: Record) -> bool:
        ledger = record.ledger
        return (
            self._only in (None, ledger)
            and re.fullmatch(LEDGER_PATTERN, ledger) is not None
            and self._cluster.partition_of(ledger) == record.partition
            and not self._stored.is_halted(ledger)
        )

    def _take(self, record: Record, batches: list[Batch]) -> None:
        ledger = record.ledger
        if ledger not in self._readings:
            self._readings[ledger] = _Reading(self._stored.position(ledger))
        reading = self._readings[ledger]
        custody = self._marks.custody.get(ledger, Custody())
        step = advance(reading.position, custody, record, lambda n: self._held(ledger, n, batches))
        reading.position = step.position
        if step.kind == "foreign":
            self._count(record, is_opened=step.position.state is not None)
        if step.kind in ("event", "handover"):
            self._marks.custody[ledger] = step.custody
        if self._unseen and record_hash(record.value or b"") == step.position.chain.head:
            self._unseen.discard(ledger)
        if step.kind != "event" or record.value is None or step.position.state is None:
            return
        reading.held.append(record.value)
        is_long = len(reading.held) >= _MOST_HELD and is_at_rest(step.position.state)
        if record.checkpoint or is_long:
            batches.append(reading.batch(checkpoint_for(step.position, record)))

    def _held(self, ledger: str, number: int, batches: list[Batch]) -> bytes | None:
        """An event that has been read, wherever it is on its way to the read models."""
        reading = self._readings[ledger]
        if (from_end := reading.position.chain.size - number) < len(reading.held):
            return reading.held[-1 - from_end]
        for batch in batches:
            if batch.ledger == ledger and 0 <= number - batch.first < len(batch.records):
                return batch.records[number - batch.first]
        return self._stored.record(ledger, number)

    def _count(self, record: Record, is_opened: bool) -> None:
        foreign = self._marks.foreign
        count, last_offset = foreign.get(record.ledger, _Foreign())
        if record.offset > last_offset and (is_opened or count or len(foreign) < _MOST_UNOPENED):
            foreign[record.ledger] = _Foreign(count + 1, record.offset)

    def _lost(self, ledger: str) -> Halt:
        size = self._stored.position(ledger).chain.size
        cause = f"The topic has lost or changed event {size}, which was served before."
        return Halt(ledger, size, cause)

    def _new_marks(self, feed: Feed) -> dict[str, str] | None:
        """A cursor is stored only once nothing before it is still held back or in doubt."""
        if self._unseen:
            return None
        busy = {self._cluster.partition_of(ledger) for ledger in self._readings}
        self._marks.cursors |= {p: cursor for p, cursor in feed.cursors.items() if p not in busy}
        return {_MARK: self._marks.model_dump_json()}
