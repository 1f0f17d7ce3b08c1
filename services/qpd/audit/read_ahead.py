"""Parsing and verifying a run of records before any is replayed.

One kind of work at a time stays in the processor's caches, which saves a fifth of an audit's time.
Nothing is judged here: a signature that is not found good is verified again at its event's turn.
"""

from collections.abc import Sequence
from typing import NamedTuple

from qpd.errors import IntegrityError
from qpd.ledger.state import Core
from qpd.messages.records import Sealed, parse_record
from qpd.messages.signing import SignedCommand


class Read(NamedTuple):
    record: bytes
    sealed: Sealed | IntegrityError
    event_key: str | None = None
    """A key that is known to have signed the event."""
    command_key: str | None = None


def read_ahead(
    records: Sequence[bytes], cause: SignedCommand | None, core: Core | None
) -> list[Read]:
    """`cause` and `core` are those of the event before the first record."""
    parsed = []
    for record in records:
        try:
            sealed = parse_record(record, cause)
        except IntegrityError as error:
            parsed.append(Read(record, error))
            break
        parsed.append(Read(record, sealed))
        cause = sealed.event.cause
    return [_verified(each, core) for each in parsed] if core else parsed


def _verified(read: Read, core: Core) -> Read:
    sealed = read.sealed
    if not isinstance(sealed, Sealed) or not sealed.signed_by(core.processor_key):
        return read
    cause = sealed.event.cause
    key = core.key_of(cause.command.sender) if sealed.event.answers_its_cause else None
    return Read(
        read.record, sealed, core.processor_key, key if key and cause.signed_by(key) else None
    )
