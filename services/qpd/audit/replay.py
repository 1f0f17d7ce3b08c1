"""One record at a time: is it the very event that an honest processor would have written?"""

import functools
from collections.abc import Sequence

from qpd.audit.comparison import MOST_DRIFT, compare, summary
from qpd.audit.prices import checked_price
from qpd.audit.read_ahead import Read, read_ahead
from qpd.audit.result import Wrong
from qpd.errors import IntegrityError
from qpd.ledger.authentication import authenticate, first_answer
from qpd.ledger.decide import answer
from qpd.ledger.evolve import evolve
from qpd.ledger.position import Position
from qpd.ledger.state import State
from qpd.ledger.turns import next_turn
from qpd.messages.commands import OpenLedger, RotateKey
from qpd.messages.events import Body, Event, KeyRotated
from qpd.messages.fields import PROCESSOR
from qpd.messages.records import Sealed
from qpd.messages.signing import DeadLetter, SignedCommand


class Replay:
    def __init__(self, ledger: str | None) -> None:
        """Without a ledger's ID, the first event says whose history this is."""
        self.position = Position(ledger or "")
        self._cause: SignedCommand | None = None
        self._drift = 0.0

    def read(self, records: Sequence[bytes]) -> list[Read]:
        """The next records, made ready for `step`."""
        state = self.position.state
        return read_ahead(records, self._cause, state.core if state else None)

    def step(self, read: Read) -> Event:
        """Move past this record, or raise `Wrong` and stay."""
        record, sealed, event_key, command_key = read
        if not isinstance(sealed, Sealed):
            raise Wrong("unreadable", f"{sealed}{_likely_cause(record)}")
        self._check_place(sealed, event_key)
        event, state = sealed.event, self.position.state
        expected = self._expected(state, event, command_key)
        if expected != event.body:
            before = state.core.standing.wealth if state else None
            self._drift += compare(expected, event.body, before)
            if self._drift > MOST_DRIFT:
                problem = "rounding has favoured the wealth too often to be rounding"
                raise Wrong("wealth", problem, MOST_DRIFT, self._drift)
        try:
            state = evolve(state, event)
        except IntegrityError as error:
            raise Wrong("rule", str(error)) from None
        self.position = Position(sealed.ledger, state, self.position.chain.extended(record))
        self._cause = event.cause
        return event

    def owed(self) -> str | None:
        """The event that was written together with the last one, if there was one."""
        turn = next_turn(self.position.state) if self.position.state else None
        return summary(turn) if turn else None

    def _check_place(self, sealed: Sealed, signer: str | None) -> None:
        ledger, state, chain = self.position
        event, number = sealed.event, chain.size + 1
        if event.number != number:
            fate = "repeated" if event.number < number else "dropped"
            raise Wrong(
                "order",
                f"the record in its place is numbered {event.number}, "
                f"so an event was {fate}, moved or changed",
                number,
                event.number,
            )
        key = _signing_key(state, event)
        if key != signer and not sealed.signed_by(key):
            problem = f"the processor did not sign these bytes{_likely_cause(sealed.record)}"
            raise Wrong("signature", problem)
        ledger = ledger or sealed.ledger
        for found in (sealed.ledger, event.cause.command.ledger):
            if found != ledger:
                raise Wrong("ledger", f"it belongs to ledger {found}, not {ledger}", ledger, found)
        if sealed.previous != chain.head:
            problem = (
                "it does not hold the hash of the event before it, so two histories were joined"
            )
            raise Wrong("chain", problem, chain.head, sealed.previous)

    def _expected(self, state: State | None, event: Event, signer: str | None) -> Body:
        if state is not None and state.core.queue:
            turn = next_turn(state, functools.partial(checked_price, event.body))
            if turn is not None:
                is_same_step = event.cause is self._cause and event.time_ms == state.core.time_ms
                if not is_same_step and not event.answers_its_cause:
                    problem = "a turn must have the command and the time of the event that freed it"
                    raise Wrong("queue", problem)
                return turn
        if not event.answers_its_cause:
            found = summary(event.body)
            raise Wrong("queue", f"it records {found}, but no request's turn has come", None, found)
        key = state.core.key_of(event.cause.command.sender) if state else None
        try:
            if key is None or key != signer:
                authenticate(state, event.cause)
        except DeadLetter as letter:
            raise Wrong("command", f"its command is not authentic. {letter}") from None
        if state is not None and (earlier := first_answer(state, event.cause)):
            raise Wrong("command", f"its command was already answered, at event {earlier.event}")
        return answer(state, event.cause.command, event.time_ms)


def _signing_key(state: State | None, event: Event) -> str:
    """The processor's key after this event. The manager's word for a new one is checked next."""
    command = event.cause.command
    if state is None:
        if not isinstance(command, OpenLedger):
            raise Wrong("rule", "a history must begin by opening its ledger")
        return command.keys.processor
    is_rotation = isinstance(event.body, KeyRotated)
    if is_rotation and isinstance(command, RotateKey) and command.holder == PROCESSOR:
        return command.key
    return state.core.processor_key


def _likely_cause(record: bytes) -> str:
    """The accidents that befall a file on its way to an auditor."""
    if record.startswith(b'{"event":') and not record.endswith(b'"}'):
        return ". It may have been cut short"
    if not record.isascii():
        return ". It has text beyond ASCII, which saving in another encoding would change"
    return ""
