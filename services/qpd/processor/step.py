"""One command through the ledger, to signed records. The same on every log."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qpd.ledger.authentication import authenticate, is_retry
from qpd.ledger.decide import decide_and_evolve
from qpd.ledger.outcomes import deadline_of, overdue
from qpd.ledger.position import Position
from qpd.ledger.state import State
from qpd.log.interface import Batch
from qpd.messages.checkpoint import sign_checkpoint
from qpd.messages.commands import ExpireTest
from qpd.messages.events import Event
from qpd.messages.fields import PROCESSOR
from qpd.messages.keys import PrivateKey
from qpd.messages.records import seal
from qpd.messages.signing import DeadLetter, SignedCommand, sign

FindKey = Callable[[str], PrivateKey | None]
"""From a public key to its private half, if it is held here."""


class Step(NamedTuple):
    """Nothing has happened until the records are committed. A repeated command has none."""

    position: Position
    events: Sequence[Event] = ()
    records: tuple[bytes, ...] = ()


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def process(position: Position, signed: SignedCommand, time_ms: int, find_key: FindKey) -> Step:
    """Raises `DeadLetter` for a command that must stay out of the history."""
    if signed.command.ledger != position.ledger:
        raise DeadLetter("wrong_ledger", f"The command is for ledger {signed.command.ledger}.")
    if position.state is not None and is_retry(position.state, signed):
        return Step(position)
    authenticate(position.state, signed)
    events, state = decide_and_evolve(position.state, signed, time_ms)
    if not events:
        return Step(position)
    key = _log_key(state, find_key)
    chain, records = position.chain, []
    for event in events:
        records.append(seal(event, chain.head, key))
        chain = chain.extended(records[-1])
    return Step(Position(position.ledger, state, chain), events, tuple(records))


def batch_of(after: Position, records: Sequence[bytes], find_key: FindKey) -> Batch:
    """The records of one or more steps, with a checkpoint for the position after them."""
    if after.state is None:
        raise ValueError("a batch needs at least one event")
    note = sign_checkpoint(after.checkpoint, _log_key(after.state, find_key))
    return Batch(after.ledger, after.chain.size - len(records) + 1, tuple(records), note)


def expiries(state: State, time_ms: int, find_key: FindKey) -> list[SignedCommand]:
    """The processor's own commands that settle the tests that have missed their deadline."""
    return [expiry(state, number, time_ms, find_key)[0] for number in overdue(state, time_ms)]


def expiry(state: State, number: int, time_ms: int, find_key: FindKey) -> tuple[SignedCommand, int]:
    """For a test that has had its time: the command that settles it, and the date to decide it at.

    That is later than `time_ms` where a wrong clock has dated the grant ahead.
    """
    time_ms = max(time_ms, deadline_of(state, number))
    command = ExpireTest(
        version=1,
        ledger=state.core.ledger,
        sender=PROCESSOR,
        # With the time in it, it differs from any earlier attempt that was refused.
        id=f"expire-{number}-{time_ms}",
        request=number,
        holds=state.core.terms.rules > 1 or None,
    )
    return sign(command, _log_key(state, find_key)), time_ms


def _log_key(state: State, find_key: FindKey) -> PrivateKey:
    public_key = state.core.processor_key
    key = find_key(public_key)
    if key is None:
        raise DeadLetter("no_log_key", f"The processor does not hold the key {public_key}.")
    return key
