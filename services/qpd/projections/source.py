"""Where read models get their events."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from qpd.ledger.position import Position
from qpd.log.interface import Batch


class Halt(NamedTuple):
    """Why a ledger's history cannot be followed any further."""

    ledger: str
    event: int
    cause: str


class Delivery(NamedTuple):
    """Whole commits, and the marks from which to go on after them. It is stored all or none."""

    batches: Sequence[Batch] = ()
    halts: Sequence[Halt] = ()
    marks: Mapping[str, str] | None = None
    at_end: bool = True
    """Whether the source had nothing more."""

    @property
    def ledgers(self) -> set[str]:
        return {batch.ledger for batch in self.batches} | {halt.ledger for halt in self.halts}


class Stored(Protocol):
    """What the read models hold. Only the thread that stores deliveries may ask."""

    def position(self, ledger: str) -> Position: ...

    def record(self, ledger: str, number: int) -> bytes | None: ...

    def live_ledgers(self) -> set[str]:
        """Those that are not halted."""

    def is_halted(self, ledger: str) -> bool: ...

    def marks(self) -> dict[str, str]: ...


class Source(Protocol):
    name: str
    """Read models that were built from a source of another name are built again."""

    def seek(self, stored: Stored) -> None:
        """Go on from what is stored. Called before the first poll, and after any failure."""

    def poll(self) -> Delivery:
        """What has been committed since. Waits a moment if there is nothing."""

    def size(self, ledger: str) -> int | None:
        """How many events there are now, where that takes no waiting to find out."""

    def has_left(self, ledger: str) -> bool:
        """Whether the ledger has moved elsewhere, so that its later events will not come here."""

    def foreign_records(self, ledger: str) -> int:
        """How many records under the ledger's key were left out. Any thread may ask."""

    def close(self) -> None: ...
