"""One partition's commands, in order and without gaps, whatever order Faust brings them in.

Faust may repeat records or jump over some. What it brings is kept only if it is the very next
offset. Anything else just tells the worker how far it has to read for itself.
"""

import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qpd.log.kafka.records import Record

_HELD_BYTES = 4 * 1024 * 1024
_RECORD_OVERHEAD = 500


@dataclass
class _Lane:
    tail: int
    """The offset that follows the records held."""
    end: int
    """The partition is known to reach at least this far."""
    records: deque[Record] = field(default_factory=deque)
    held_bytes: int = 0

    def append(self, record: Record) -> None:
        self.records.append(record)
        self.held_bytes += _size(record)
        self.tail = record.offset + 1


class Inbox:
    """Faust's thread offers, and the worker's thread does the rest."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._lanes: dict[str, _Lane] = {}

    def restart(self, offsets: Mapping[str, int]) -> None:
        with self._changed:
            self._lanes = {topic: _Lane(offset, offset) for topic, offset in offsets.items()}

    def offer(self, record: Record) -> None:
        with self._changed:
            if (lane := self._lanes.get(record.topic)) and record.offset >= lane.tail:
                if record.offset == lane.tail and lane.held_bytes < _HELD_BYTES:
                    lane.append(record)
                lane.end = max(lane.end, record.offset + 1)
                self._changed.notify()

    def extend_to(self, topic: str, end: int) -> None:
        with self._changed:
            self._lanes[topic].end = max(self._lanes[topic].end, end)

    def wait(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: any(map(self.lag, self._lanes)), seconds)

    def gap(self, topic: str) -> int | None:
        """Where the worker has to read from, if the next record exists and is not held."""
        with self._changed:
            lane = self._lanes[topic]
            return lane.tail if not lane.records and lane.tail < lane.end else None

    def fill(self, topic: str, records: Sequence[Record], read_up_to: int) -> None:
        """Add all that lies between the start of the gap and `read_up_to`."""
        with self._changed:
            lane = self._lanes[topic]
            for record in records:
                if record.offset >= lane.tail:
                    lane.append(record)
            lane.tail = max(lane.tail, read_up_to)
            lane.end = max(lane.end, lane.tail)

    def held(self, topic: str) -> list[Record]:
        with self._changed:
            return list(self._lanes[topic].records)

    def remove_next(self, topic: str) -> None:
        with self._changed:
            lane = self._lanes[topic]
            lane.held_bytes -= _size(lane.records.popleft())

    def next_offset(self, topic: str) -> int:
        with self._changed:
            lane = self._lanes[topic]
            return lane.records[0].offset if lane.records else lane.tail

    def lag(self, topic: str) -> int:
        with self._changed:
            return self._lanes[topic].end - self.next_offset(topic)


def _size(record: Record) -> int:
    return len(record.value or b"") + len(record.key or b"") + _RECORD_OVERHEAD
