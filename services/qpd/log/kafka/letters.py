"""Dead letters on Kafka: why a record was kept out of the history."""

import re
from collections import deque
from contextlib import closing
from typing import Literal

from pydantic import Field, ValidationError

from qpd.log.kafka.cluster import Cluster, Place
from qpd.log.kafka.reader import Reader
from qpd.log.kafka.records import Record
from qpd.log.sqlite import DEAD_LETTER_BYTES
from qpd.stats.design import Value

_SIGNATURE = re.compile(r"[0-9A-Fa-f]{65,}")
_LAST_TIME_MS = 253_402_300_799_999
"""The end of the year 9999, beyond which a time cannot be shown."""
_STRAYS = 100
_SLACK = 1000
"""Offsets that may hold markers and aborted records rather than letters."""


class Letter(Value):
    """It lies in the same partition as the record that it is about, under the same key."""

    version: Literal[1]
    time_ms: int = Field(ge=0, le=_LAST_TIME_MS)
    code: str
    message: str
    topic: str
    partition: int
    offset: int
    start: str = Field(description="The record's first bytes. Anyone may have written them.")

    @classmethod
    def about(cls, record: Record, code: str, message: str, time_ms: int) -> "Letter":
        # Members read these. With its signature, any of them could publish the command again.
        start = (record.value or b"")[:DEAD_LETTER_BYTES].decode(errors="replace")
        return cls(
            version=1,
            time_ms=time_ms,
            code=code,
            message=message[:1000].encode(errors="replace").decode(),
            topic=record.topic,
            partition=record.partition,
            offset=record.offset,
            start=_SIGNATURE.sub("...", start),
        )


def parse_letter(record: Record) -> Letter | None:
    try:
        return Letter.model_validate_json(record.value or b"")
    except ValidationError:
        return None


def last_records(cluster: Cluster, partition: int, count: int) -> list[Record]:
    """Up to `count` of the latest committed records in one partition of the dead letters."""
    place = Place(cluster.broker.dead_letters, partition)
    start, end = cluster.starts([place])[place], cluster.ends([place], committed=True)[place]
    found: deque[Record] = deque(maxlen=count)
    if start < end:
        with closing(Reader(cluster, committed=True)) as reader:
            reader.start_at({place: max(start, end - 2 * count - _SLACK)})
            for records in reader.until({place: end}):
                found += records
    return list(found)


def last_inputs(cluster: Cluster, partition: int) -> dict[str, int]:
    """How far the processor had read at its last dead letter, which a stray record may follow."""
    recorded = (each.inputs for each in reversed(last_records(cluster, partition, _STRAYS)))
    return next(filter(None, recorded), {})


def latest_letters(cluster: Cluster, count: int) -> list[Letter]:
    records = (last_records(cluster, each, count) for each in range(cluster.partitions))
    letters = [letter for each in records for letter in map(parse_letter, each) if letter]
    return sorted(letters, key=lambda letter: letter.time_ms)[-count:]
