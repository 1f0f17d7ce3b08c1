"""A broker stores a header whose name is not UTF-8, and neither Python client can read it back.

Any member could stop a partition for good with one. So such a record, and the rest of its sender's
batch, are read as empty records.
"""

from collections.abc import Iterator
from typing import Any

from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecord


def is_undecodable(error: Exception) -> bool:
    return "UnicodeDecodeError" in repr(error)


def read_undecodable_as_empty(consumer: Any) -> None:
    consumer._fetcher.PartitionRecords = _PartitionRecords


class _PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    def __init__(self, offset: int, place: Any, batches: Any, **options: Any) -> None:
        super().__init__(offset, place, _Batches(batches), **options)


class _Batches:
    def __init__(self, batches: Any) -> None:
        self._batches = batches

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        return batch if batch is None or batch.is_control_batch else _Batch(batch)


class _Batch:
    def __init__(self, batch: Any) -> None:
        self._batch = batch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        batch = self._batch
        unread = batch.base_offset
        try:
            for record in batch:
                unread = record.offset + 1
                yield record
        except CorruptRecordError as error:
            if not is_undecodable(error):
                raise
            for offset in range(unread, batch.next_offset):
                yield DefaultRecord(0, offset, batch.max_timestamp, 1, None, None, [])
