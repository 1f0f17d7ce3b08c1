"""Reads partitions from given offsets, with no consumer group and no stored position."""

import time
from collections.abc import Iterator, Mapping

from kafka import KafkaConsumer, TopicPartition, errors

from qpd.errors import Unavailable
from qpd.log.kafka.batches import use_in_consumer
from qpd.log.kafka.clients import broker_errors, open_client
from qpd.log.kafka.cluster import Cluster, Place
from qpd.log.kafka.records import Record

GLANCE_SECONDS = 0.02
"""A poll that finds only transaction markers returns no earlier than its timeout."""


class Displaced(Unavailable):
    """The offset is not in the partition, or holds something else than it did."""


class Reader:
    """For one thread."""

    def __init__(self, cluster: Cluster, *, committed: bool) -> None:
        self.cluster = cluster
        self._is_committed = committed
        self._offsets: dict[Place, int] = {}
        self._consumer = open_client(
            KafkaConsumer,
            cluster.broker,
            group_id=None,
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed" if committed else "read_uncommitted",
            allow_auto_create_topics=False,
            fetch_max_wait_ms=250,
            max_poll_records=2000,
            metrics_enabled=False,
        )
        use_in_consumer(self._consumer)

    def start_at(self, offsets: Mapping[Place, int]) -> None:
        """Read these partitions and no others."""
        if offsets.keys() != self._offsets.keys():
            self._consumer.assign([TopicPartition(*place) for place in offsets])
        for place, offset in offsets.items():
            if self._offsets.get(place) != offset:
                self._consumer.seek(TopicPartition(*place), offset)
        self._offsets = dict(offsets)

    def offset(self, place: Place) -> int:
        """Every record before it has been returned."""
        return self._offsets[place]

    def poll(self, seconds: float) -> list[Record]:
        with broker_errors(self.cluster.broker):
            try:
                found = self._consumer.poll(timeout_ms=1000 * seconds)
                for place in self._offsets:
                    offset = self._consumer.position(TopicPartition(*place), timeout_ms=0)
                    self._offsets[place] = offset or self._offsets[place]
            except (errors.OffsetOutOfRangeError, errors.LogTruncationError) as error:
                self._offsets = dict.fromkeys(self._offsets, -1)
                raise Displaced(f"A topic at {self.cluster.broker} has lost records.") from error
        records = []
        for (topic, partition), batch in found.items():
            place = Place(topic, partition)
            records += [
                Record(*place, each.offset, each.timestamp, each.key, each.value, each.headers)
                for each in batch
            ]
            self._offsets[place] = max(self._offsets[place], batch[-1].offset + 1)
        return records

    def until(self, ends: Mapping[Place, int]) -> Iterator[list[Record]]:
        """Poll until these offsets are reached. The last records may lie beyond them."""
        progress = time.monotonic()
        while behind := {p: self._offsets[p] for p, end in ends.items() if self._offsets[p] < end}:
            records = self.poll(GLANCE_SECONDS)
            moved = any(self._offsets[place] != offset for place, offset in behind.items())
            if records or moved:
                yield records
            if moved:
                progress = time.monotonic()
            elif time.monotonic() - progress > self.cluster.patience_seconds:
                raise Unavailable(self._why_stuck(min(behind)))

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)

    def _why_stuck(self, place: Place) -> str:
        offset = self._offsets[place]
        if self._is_committed and self.cluster.open_transaction(place) == offset:
            return held_up(place, offset)
        return f"The broker at {self.cluster.broker} has stopped sending {place.topic}."


def held_up(place: Place, offset: int) -> str:
    return (
        f"A transaction is still open at offset {offset} in partition {place.partition} of "
        f"{place.topic}, and nothing after it can be read until its producer ends it or the "
        "broker times it out. `kafka-transactions.sh describe-producers` says whose it is."
    )
