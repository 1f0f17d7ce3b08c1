"""From raw records to what one transaction will hold. Nothing here talks to a broker."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from qpd.errors import Unavailable
from qpd.ledger.authentication import authenticate, is_retry
from qpd.ledger.position import Position
from qpd.log.cache import DamagedCache
from qpd.log.kafka.address import Broker
from qpd.log.kafka.cluster import partition_for
from qpd.log.kafka.compression import MAX_EXPANDED_BYTES
from qpd.log.kafka.handover import Custody, SignedHandover, parse_handover
from qpd.log.kafka.letters import Letter
from qpd.log.kafka.rates import BURST, COMMANDS_PER_SECOND, FULL, Allowance
from qpd.log.kafka.records import UNREADABLE, Headers, Outgoing, Record, event_records
from qpd.messages.commands import OpenLedger
from qpd.messages.events import Event
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.messages.signing import DeadLetter, SignedCommand, parse_signed
from qpd.processor.step import FindKey, batch_of, expiry, process

_UNREADABLE = (
    "The batch that this record came in cannot be read. It is wrongly laid out, has a header whose "
    f"name is not UTF-8, or expands to more than {MAX_EXPANDED_BYTES // 2**20} MiB."
)

_log = logging.getLogger(__name__)


class Committed(Protocol):
    """The ledgers as the events topic has them."""

    @property
    def halted(self) -> dict[str, str]: ...

    def position(self, ledger: str) -> Position: ...

    def custody(self, ledger: str) -> Custody: ...


@dataclass(frozen=True)
class Rules:
    broker: Broker
    partitions: int
    find_key: FindKey
    may_open: Callable[[str], bool]
    """Given a manager's public key."""
    allowances: dict[tuple[str, str], Allowance] = field(default_factory=dict)
    """By ledger and sender. Only authentic commands reach it, so it stays small."""


class Draft:
    """The decisions of one transaction. If it is not committed, it is simply dropped."""

    def __init__(self, committed: Committed, rules: Rules) -> None:
        self._committed, self._rules = committed, rules
        self._records: dict[str, list[bytes]] = {}
        self._handovers: list[Outgoing] = []
        self.positions: dict[str, Position] = {}
        self.custody: dict[str, Custody] = {}
        self.events: list[Event] = []
        self.letters: list[tuple[bytes | None, Letter]] = []

    def take(self, record: Record, time_ms: int) -> None:
        """Every record ends as events, a dead letter, or the repeat of an answered command."""
        try:
            if record.value is None and record.header(UNREADABLE):
                raise DeadLetter("malformed", _UNREADABLE)
            if request := parse_handover(record.value):
                self._check_place(record, request.handover.ledger, MANAGER)
                self._release(request)
            else:
                signed = parse_signed(record.value)
                self._check_place(record, signed.command.ledger, signed.command.sender)
                self._admit(record, signed, time_ms)
        except DeadLetter as letter:
            self._dead(record, letter.code, str(letter), time_ms)
        except (Unavailable, DamagedCache, MemoryError, OSError):
            raise  # It is not this record's fault, and it will be read again.
        except Exception:
            self._failed(record, time_ms)

    def expire(self, ledger: str, number: int, time_ms: int) -> None:
        state = self._position(ledger).state
        if state is not None and number in state.core.open and self._custody(ledger).on_broker:
            self._decide(*expiry(state, number, time_ms, self._rules.find_key))

    def outgoing(self, inputs: Headers) -> Iterator[Outgoing]:
        broker = self._rules.broker
        for ledger, records in self._records.items():
            batch = batch_of(self.positions[ledger], records, self._rules.find_key)
            yield from event_records(broker.events, batch, on_last=inputs)
        yield from (each._replace(headers=inputs) for each in self._handovers)
        for key, letter in self.letters:
            yield Outgoing(broker.dead_letters, key, letter.model_dump_json().encode(), inputs)

    def _check_place(self, record: Record, ledger: str, sender: str) -> None:
        broker = self._rules.broker
        if record.key != ledger.encode():
            raise DeadLetter("wrong_key", f"The record's key must be the ledger's ID, {ledger}.")
        partition = partition_for(record.key, self._rules.partitions)
        if record.partition != partition:
            raise DeadLetter(
                "wrong_partition", f"This ledger is in partition {partition}: murmur2 of its ID."
            )
        if sender == PROCESSOR:
            raise DeadLetter("wrong_topic", "The processor sends itself no commands.")
        topic = broker.outcomes if sender == CUSTODIAN else broker.requests
        if record.topic != topic:
            raise DeadLetter("wrong_topic", f"The commands of {sender} belong on {topic}.")
        if problem := self._committed.halted.get(ledger):
            raise DeadLetter("halted", f"The processor has halted this ledger. {problem}")

    def _admit(self, record: Record, signed: SignedCommand, time_ms: int) -> None:
        command = signed.command
        state = self._position(command.ledger).state
        if state is not None and is_retry(state, signed):
            return
        if not self._custody(command.ledger).on_broker:
            raise DeadLetter("moved", "The ledger has moved to a folder, or is on its way here.")
        if state is None and isinstance(command, OpenLedger):
            self._check_opening(command)
        sender = command.ledger, command.sender
        allowance = self._rules.allowances.get(sender, FULL).at(record.time_ms)
        if allowance.commands < 1 and command.sender != CUSTODIAN:
            authenticate(state, signed)
            raise DeadLetter(
                "rate_limited",
                f"{command.sender} sent more than {COMMANDS_PER_SECOND} commands a second, "
                f"after a burst of {BURST:,}. Send this one again.",
            )
        # Only a command that is both authentic and new costs its sender anything.
        if self._decide(signed, time_ms):
            self._rules.allowances[sender] = allowance.less_one()

    def _check_opening(self, command: OpenLedger) -> None:
        # Every export holds this command, so anyone could begin a second history with it.
        if command.in_folder:
            raise DeadLetter("moved", "This ledger was begun in a folder. Use `qpd move`.")
        key = command.keys.manager
        if not self._rules.may_open(key):
            raise DeadLetter(
                "manager_not_allowed",
                "This manager may not open ledgers here. "
                f"Start the processor with --manager {key}.",
            )

    def _decide(self, signed: SignedCommand, time_ms: int) -> bool:
        ledger = signed.command.ledger
        step = process(self._position(ledger), signed, time_ms, self._rules.find_key)
        if step.records:
            self.positions[ledger] = step.position
            self._records.setdefault(ledger, []).extend(step.records)
            self.events += step.events
        return bool(step.records)

    def _release(self, request: SignedHandover) -> None:
        """Give the ledger up to the folder that the manager is moving it to."""
        wish = request.handover
        position, custody = self._position(wish.ledger), self._custody(wish.ledger)
        if position.state is None:
            raise DeadLetter("unknown_ledger", f"There is no ledger {wish.ledger}.")
        core = position.state.core
        if wish.to != "folder" or not request.signed_by(core.accounts[MANAGER].key):
            raise DeadLetter("bad_signature", "Only the manager may ask for the ledger.")
        if wish.custody == custody:
            return
        if not custody.on_broker or wish.turn != custody.turn + 1:
            raise DeadLetter("moved", "The ledger has moved since this was asked.")
        key = self._rules.find_key(core.processor_key)
        if key is None:
            raise DeadLetter("no_log_key", f"The processor lacks the key {core.processor_key}.")
        note = wish.model_copy(update={"head": position.chain.head}).signed(key)
        self._handovers.append(Outgoing(self._rules.broker.events, wish.ledger.encode(), note))
        self.custody[wish.ledger] = wish.custody

    def _position(self, ledger: str) -> Position:
        return self.positions.get(ledger) or self._committed.position(ledger)

    def _custody(self, ledger: str) -> Custody:
        return self.custody.get(ledger) or self._committed.custody(ledger)

    def _failed(self, record: Record, time_ms: int) -> None:
        facts = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
        _log.exception("A command could not be decided", extra=facts)
        message = "The processor failed on this command and recorded nothing. Its log says why."
        self._dead(record, "internal_error", message, time_ms)

    def _dead(self, record: Record, code: str, message: str, time_ms: int) -> None:
        key = record.key and record.key[:64]
        self.letters.append((key, Letter.about(record, code, message, time_ms)))
