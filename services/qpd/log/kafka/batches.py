"""From the bytes of a fetch to its records, in the same way for kafka-python and aiokafka.

A broker stores batches that neither client can read back: one with a header whose name is not
UTF-8, with offsets outside the batch, or that expands to more than memory holds. Any member could
stop a partition for good with one. So such a record, and the rest of its sender's batch, are read
as empty records. A wrong checksum is another matter: the broker has damaged what may be an event,
so the clients still raise.
"""

from collections.abc import Iterator
from typing import Any

from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError, UnsupportedCodecError
from kafka.record.default_records import DefaultRecord
from kafka.record.memory_records import MemoryRecords

from qpd.log.kafka.compression import MAX_EXPANDED_BYTES, Unreadable, expand, is_known
from qpd.log.kafka.records import UNREADABLE


def use_in_consumer(consumer: Any) -> None:
    """For one of kafka-python's consumers."""
    consumer._fetcher.PartitionRecords = _PartitionRecords


def use_in_aiokafka() -> None:
    """For every consumer of aiokafka's in this process, as it has no narrower place to do it."""
    from aiokafka.consumer import fetcher

    fetcher.MemoryRecords = lambda content: _Batches(MemoryRecords(content))


class _PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    def __init__(self, offset: int, place: Any, batches: Any, **options: Any) -> None:
        super().__init__(offset, place, _Batches(batches), **options)


class _Batches:
    """It ends early once much has been expanded, and the client fetches the rest again."""

    def __init__(self, batches: Any) -> None:
        self._batches = batches
        self.expanded_bytes = 0

    def size_in_bytes(self) -> int:
        return int(self._batches.size_in_bytes())

    def has_next(self) -> bool:
        return self.expanded_bytes < MAX_EXPANDED_BYTES and bool(self._batches.has_next())

    def next_batch(self) -> Any:
        if not self.has_next():
            return None
        batch = self._batches.next_batch()
        return batch if batch.is_control_batch else _Batch(batch, self)


class _Batch:
    def __init__(self, batch: Any, fetch: _Batches) -> None:
        self._batch, self._fetch = batch, fetch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        batch = self._batch
        unread, end = batch.base_offset, batch.next_offset
        try:
            self._expand()
            for record in batch:
                if not unread <= record.offset < end:
                    raise Unreadable("an offset outside its batch")
                unread = record.offset + 1
                yield record
        except (CorruptRecordError, Unreadable):
            for offset in range(unread, end):
                headers = [(UNREADABLE, b"1")]
                yield DefaultRecord(0, offset, batch.max_timestamp, 1, None, None, headers)

    def _expand(self) -> None:
        batch = self._batch
        if codec := batch.compression_type:
            if not is_known(codec):  # It may hold events, so it is not passed over.
                raise UnsupportedCodecError(f"codec number {codec}")
            size = MAX_EXPANDED_BYTES  # What a failure may have cost.
            try:
                content = expand(codec, bytes(batch._buffer[batch._pos :]))
                size = len(content)
            finally:
                self._fetch.expanded_bytes += size
            batch._buffer, batch._pos, batch._decompressed = bytearray(content), 0, True
