"""What a record on the events topic means to a reader. Only the processor's signature counts.

A topic cannot be edited, so a forged record is stepped over: halting would let one such record
close a ledger for good. A record that the processor did sign must fit, or the reader halts.
"""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from qpd.errors import InputError, IntegrityError
from qpd.ledger.position import BrokenEvent, Position, follow_sealed
from qpd.log.cache import DamagedCache
from qpd.log.kafka.handover import Custody, SignedHandover, parse_handover
from qpd.log.kafka.records import MOVED, Record
from qpd.messages.checkpoint import check_note
from qpd.messages.keys import verify
from qpd.messages.records import Sealed, parse_record, record_hash

_SEALED = re.compile(rb'\{"event":(\{"version":.*\}),"signature":"([0-9a-f]{128})"\}', re.DOTALL)


class Advance(NamedTuple):
    kind: Literal["event", "handover", "earlier", "foreign"]
    """An `earlier` record claims a place that the reader has passed, and is verified by `held`."""
    position: Position
    custody: Custody
    sealed: Sealed | None = None


def advance(
    position: Position,
    custody: Custody,
    record: Record,
    held: Callable[[int], bytes | None] | None = None,
) -> Advance:
    """Raises `BrokenEvent` if the processor signed something that cannot follow `position`.

    `held` gives the event with a number, for a reader that keeps them.
    """
    if signed := parse_handover(record.value):
        return _handover(position, custody, signed)
    value, foreign = record.value or b"", Advance("foreign", position, custody)
    try:
        sealed = parse_record(value)
    except IntegrityError as error:
        # A newer processor's event, say. To step over it would pass off an old state as current.
        parts = _SEALED.fullmatch(value)
        if parts and _by_processor(position, parts[1], parts[2].decode()):
            raise BrokenEvent(position.chain.size + 1, str(error)) from None
        return foreign
    if sealed.ledger != position.ledger:
        return foreign
    number, chain = sealed.event.number, position.chain
    if number <= chain.size:
        is_rival = number == chain.size and record_hash(value) != chain.head
        if is_rival or (held is not None and held(number) != value):
            _check_not_forked(position, sealed)
            return foreign
        return Advance("earlier", position, custody, sealed)
    try:
        after = follow_sealed(position, sealed)
    except BrokenEvent as error:
        if isinstance(error.__context__, DamagedCache):
            raise error.__context__ from None
        if position.state and sealed.signed_by(position.state.core.processor_key):
            raise
        return foreign
    return Advance("event", after, custody_after(custody, record), sealed)


def custody_after(custody: Custody, event: Record) -> Custody:
    return custody._replace(on_broker=event.header(MOVED) is None)


def _check_not_forked(position: Position, rival: Sealed) -> None:
    """Given a record that differs from the event that the reader holds under its number."""
    if position.state and rival.signed_by(position.state.core.processor_key):
        problem = "the processor has signed two different events with this number"
        raise BrokenEvent(rival.event.number, f"{problem}, so the history was rewritten")


def checkpoint_for(position: Position, record: Record) -> str | None:
    """The record's checkpoint, if it is the processor's word on this very position."""
    note = record.checkpoint
    if note is None or position.state is None:
        return None
    try:
        check_note(note, position.checkpoint, position.state.core.processor_key)
    except (IntegrityError, InputError):
        return None
    return note


def _handover(position: Position, custody: Custody, signed: SignedHandover) -> Advance:
    handover = signed.handover
    if handover.turn <= custody.turn or handover.head != position.chain.head:
        return Advance("earlier", position, custody)
    if _by_processor(position, handover.text, signed.signature):
        return Advance("handover", position, handover.custody)
    return Advance("foreign", position, custody)


def _by_processor(position: Position, content: bytes, signature: str) -> bool:
    state = position.state
    return state is not None and verify(state.core.processor_key, content, signature)
