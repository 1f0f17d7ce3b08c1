"""The processor's intake, which needs no broker."""

import random

import pytest

from qpd.errors import Unavailable
from qpd.ledger.position import Position
from qpd.log.kafka.address import Broker
from qpd.log.kafka.handover import Custody, Handover
from qpd.log.kafka.rates import BURST, COMMANDS_PER_SECOND
from qpd.log.kafka.records import Record
from qpd.messages.commands import TransferCredits
from qpd.messages.signing import parse_signed, sign
from qpd.processor import intake
from qpd.processor.inbox import Inbox
from qpd.processor.intake import Draft, Rules
from tests.support.scenario import START_MS, Scenario

BROKER = Broker.parse("localhost:9092")


class OneLedger:
    def __init__(self):
        self.scenario, self.halted = Scenario(columns=2), {}
        self.draft = Draft(self, Rules(BROKER, 1, self.scenario.log_keys.get, lambda _: False))

    def position(self, ledger):
        return self.scenario.position if ledger == self.scenario.ledger else Position(ledger)

    def custody(self, _):
        return Custody()

    def take(self, value, stored_ms=START_MS):
        """The dead letter's code, or None."""
        letters = len(self.draft.letters)
        record = Record(BROKER.requests, 0, 0, stored_ms, self.scenario.ledger.encode(), value)
        self.draft.take(record, START_MS)
        return self.draft.letters[-1][1].code if len(self.draft.letters) > letters else None

    def payment(self, sender="north"):
        return self.scenario.signed(TransferCredits, sender, to=sender, credits=1).wire


def test_an_allowance_is_per_sender_and_refills_on_the_brokers_clock():
    ledger = OneLedger()
    repeated = ledger.payment()
    assert {ledger.take(repeated) for _ in range(BURST + 1)} == {None}
    assert {ledger.take(ledger.payment()) for _ in range(BURST - 1)} == {None}
    assert ledger.take(ledger.payment()) == "rate_limited"
    assert ledger.take(repeated) is None
    assert ledger.take(ledger.payment("south")) is None
    later = [ledger.take(ledger.payment(), START_MS + 1000) for _ in range(2 * COMMANDS_PER_SECOND)]
    assert later.count(None) == COMMANDS_PER_SECOND


@pytest.mark.parametrize("error", [ZeroDivisionError(), Unavailable("The disk is full.")])
def test_a_bug_costs_one_command_and_a_failing_machine_none(monkeypatch, error):
    def fail(*_):
        raise error

    ledger = OneLedger()
    with monkeypatch.context() as patch:
        patch.setattr(intake, "process", fail)
        if isinstance(error, Unavailable):
            with pytest.raises(Unavailable):
                ledger.take(ledger.payment())
        else:
            assert ledger.take(ledger.payment()) == "internal_error"
    assert ledger.take(ledger.payment()) is None
    assert len(ledger.draft.events) == 1


def test_only_the_manager_can_take_the_ledger_and_nothing_is_decided_after():
    ledger = OneLedger()
    keys = ledger.scenario.keys
    wish = Handover(
        version=1, ledger=ledger.scenario.ledger, turn=1, to="folder", token="0" * 64, head=None
    )
    assert ledger.take(wish.signed(keys["north"])) == "bad_signature"
    assert ledger.take(ledger.payment()) is None
    assert ledger.take(wish.signed(keys["manager"])) is None
    assert ledger.take(ledger.payment()) == "moved"
    event, handover = (each for each in ledger.draft.outgoing([]) if each.topic == BROKER.events)
    assert ledger.draft.positions[ledger.scenario.ledger].chain.head.encode() in handover.value
    assert b"CreditsTransferred" in event.value


def test_a_ledger_that_was_begun_in_a_folder_cannot_be_opened_again():
    ledger = OneLedger()
    opening, manager = ledger.scenario.events[0].cause.command, ledger.scenario.keys["manager"]
    ledger.position = Position
    ledger.draft = Draft(ledger, Rules(BROKER, 1, ledger.scenario.log_keys.get, lambda _: True))
    assert (
        ledger.take(sign(opening.model_copy(update={"in_folder": True}), manager).wire) == "moved"
    )
    assert ledger.take(sign(opening, manager).wire) is None


def test_a_dead_letter_holds_no_command_that_could_be_published_again():
    ledger = OneLedger()
    ledger.halted[ledger.scenario.ledger] = "It is broken."
    signed = parse_signed(ledger.payment())
    assert ledger.take(signed.wire) == "halted"
    [letter] = ledger.draft.outgoing([])
    assert b"TransferCredits" in letter.value
    assert signed.signature[:16].encode() not in letter.value


@pytest.mark.parametrize("seed", range(20))
def test_the_inbox_gives_each_record_once_and_in_order_however_they_are_delivered(seed):
    draw = random.Random(seed)
    stored = [Record("t", 0, offset, 0, None, b"") for offset in sorted(draw.sample(range(90), 70))]
    inbox, taken, delivering = Inbox(), [], 0
    inbox.restart({"t": 0})
    while len(taken) < len(stored):
        for _ in range(draw.randrange(4)):
            is_jump = draw.random() < 0.1 or delivering >= len(stored)
            delivering = draw.randrange(len(stored)) if is_jump else delivering
            inbox.offer(stored[delivering])
            delivering += 1
        if (gap := inbox.gap("t")) is not None:
            read = [each for each in stored if gap <= each.offset < gap + 3]
            inbox.fill("t", read, gap + 3)
        for record in inbox.held("t")[: draw.randrange(3)]:
            taken.append(record)
            inbox.remove_next("t")
    assert taken == stored
