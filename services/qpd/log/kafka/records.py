"""Kafka records, and the headers that carry what an event's own bytes must not."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pydantic import NonNegativeInt, RootModel, ValidationError

from qpd.log.interface import Batch

NUMBER = "qpd-number"
CHECKPOINT = "qpd-checkpoint"
INPUTS = "qpd-inputs"
"""How far the processor had read its input topics, as JSON: {topic's ID: next offset}."""
MOVED = "qpd-moved"
"""On an event that was decided elsewhere. The ledger takes no commands until a handover follows."""
UNREADABLE = "qpd-unreadable"
"""A reader puts it on the empty record that stands for one that cannot be read."""

Headers = Sequence[tuple[str, bytes]]


class _Inputs(RootModel[dict[str, NonNegativeInt]]):
    pass


class Record(NamedTuple):
    topic: str
    partition: int
    offset: int
    time_ms: int
    key: bytes | None
    value: bytes | None
    headers: Headers = ()

    @property
    def ledger(self) -> str:
        """What the key claims."""
        return (self.key or b"")[:64].decode("ascii", "replace")

    @property
    def checkpoint(self) -> str | None:
        """Not yet verified."""
        note = self.header(CHECKPOINT)
        return note.decode(errors="replace") if note else None

    @property
    def inputs(self) -> dict[str, int]:
        content = self.header(INPUTS)
        try:
            return _Inputs.model_validate_json(content).root if content else {}
        except ValidationError:
            return {}

    def header(self, name: str) -> bytes | None:
        return next((value for key, value in self.headers if key == name), None)


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes
    headers: Headers = ()


def event_records(
    topic: str, batch: Batch, on_each: Headers = (), on_last: Headers = ()
) -> Iterator[Outgoing]:
    last = batch.first + len(batch.records) - 1
    for number, record in enumerate(batch.records, batch.first):
        headers = [(NUMBER, b"%d" % number), *on_each]
        if number == last:
            headers += on_last
            headers += [(CHECKPOINT, batch.checkpoint.encode())] if batch.checkpoint else []
        yield Outgoing(topic, batch.ledger.encode(), record, headers)
