"""A place in a history, and how any reader steps to the next one."""

from typing import NamedTuple

from qpd.errors import IntegrityError
from qpd.ledger.authentication import authenticate
from qpd.ledger.evolve import evolve
from qpd.ledger.state import State
from qpd.messages import merkle
from qpd.messages.checkpoint import Checkpoint
from qpd.messages.events import KeyRotated, LedgerOpened
from qpd.messages.fields import MANAGER
from qpd.messages.records import NO_PREVIOUS, Sealed, parse_record, record_hash
from qpd.messages.signing import DeadLetter


class Chain(NamedTuple):
    size: int = 0
    head: str = NO_PREVIOUS
    frontier: merkle.Frontier = ()

    def extended(self, record: bytes) -> "Chain":
        frontier = merkle.extend(self.frontier, self.size, merkle.leaf_hash(record))
        return Chain(self.size + 1, record_hash(record), frontier)


class Position(NamedTuple):
    """`Position(ledger)` is the place before the first event."""

    ledger: str
    state: State | None = None
    chain: Chain = Chain()

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.ledger, self.chain.size, merkle.root(self.chain.frontier))


class BrokenEvent(IntegrityError):
    """The record at this place in the history cannot be the next event."""

    def __init__(self, number: int, problem: str) -> None:
        super().__init__(f"Event {number} is wrong: {problem}.")
        self.number = number
        self.problem = problem


def follow(position: Position, record: bytes) -> Position:
    """Check a record's place, signature and invariants, and fold it. Prices are for the audit."""
    try:
        sealed = parse_record(record)
    except IntegrityError as error:
        raise BrokenEvent(position.chain.size + 1, str(error)) from None
    return follow_sealed(position, sealed)


def follow_sealed(position: Position, sealed: Sealed) -> Position:
    try:
        state = _verified_state(position, sealed)
    except (IntegrityError, DeadLetter) as error:
        raise BrokenEvent(position.chain.size + 1, str(error).rstrip(".")) from None
    return Position(position.ledger, state, position.chain.extended(sealed.record))


def _verified_state(position: Position, sealed: Sealed) -> State:
    event = sealed.event
    if event.number != position.chain.size + 1:
        raise IntegrityError(f"the record in its place is numbered {event.number}")
    if not position.ledger == sealed.ledger == event.cause.command.ledger:
        raise IntegrityError("it belongs to another ledger")
    if sealed.previous != position.chain.head:
        raise IntegrityError("it does not hold the hash of the event before it")
    # An event is signed by the processor's key as it stands after that event. So a lost key can be
    # replaced, and a mistyped one cannot take effect. What vouches for a key is the manager's word.
    if isinstance(event.body, LedgerOpened | KeyRotated) or position.state is None:
        if event.cause.command.sender != MANAGER:
            raise IntegrityError("only the manager sets keys")
        authenticate(position.state, event.cause)
    state = evolve(position.state, event)
    if not sealed.signed_by(state.core.processor_key):
        raise IntegrityError("the processor did not sign these bytes")
    return state
