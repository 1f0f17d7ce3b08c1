"""What every log offers, wherever it keeps its events."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol


class Batch(NamedTuple):
    """Consecutive records of one ledger, which are stored all together or not at all."""

    ledger: str
    first: int
    """The number of the first record."""
    records: tuple[bytes, ...]
    checkpoint: str | None
    """The processor's signed note for the history up to the last record."""


class Log(Protocol):
    def append(self, batch: Batch) -> None:
        """Return only once the batch is durable. Raise if another writer got there first."""

    def read(self, after: int = 0) -> Iterator[bytes]:
        """The committed records that follow event `after`, in order."""
