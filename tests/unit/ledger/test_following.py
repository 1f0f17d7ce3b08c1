"""What every reader checks, with no audit."""

import dataclasses
import functools

import pytest

from qpd.ledger.narration import from_log, narrate
from qpd.ledger.position import BrokenEvent, Position, follow
from qpd.messages import commands, events
from qpd.messages.records import seal
from qpd.messages.signing import sign
from tests.support.scenario import key_of


def replay(ledger, records):
    return functools.reduce(follow, records, Position(ledger.ledger))


def test_a_change_to_any_byte_of_a_record_is_caught_there(ledger):
    ledger.tested(discovery=True)
    before, last = replay(ledger, ledger.records[:-1]), ledger.records[-1]
    for place in range(len(last)):
        for flip in (0x01, 0x20):
            changed = last[:place] + bytes([last[place] ^ flip]) + last[place + 1 :]
            with pytest.raises(BrokenEvent) as caught:
                follow(before, changed)
            assert caught.value.number == len(ledger.records)


def test_an_event_that_the_processor_did_not_sign_is_refused(ledger):
    ledger.request()
    before = replay(ledger, ledger.records[:-1])
    with pytest.raises(BrokenEvent, match="did not sign"):
        follow(before, seal(ledger.events[-1], before.chain.head, ledger.keys["north"]))


@pytest.mark.parametrize("sender", ["manager", "north"])
def test_nobody_but_the_manager_can_take_over_the_log(ledger, sender):
    north = ledger.keys["north"]
    wish = ledger.signed(commands.RotateKey, sender, holder="processor", key=north.public)
    number, time_ms = ledger.core.events + 1, ledger.time_ms
    event = events.Event(number, time_ms, events.KeyRotated(), sign(wish.command, north))
    with pytest.raises(BrokenEvent, match="manager"):
        follow(ledger.position, seal(event, ledger.position.chain.head, north))


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"cost": 1001, "samples": 3001}, "-1 credits"),
        ({"samples": 2045}, "does not grow by the cost"),
        ({"request": 1}, "not first in the queue"),
        ({"wealth": events.RecordedWealth(log_total=-9, log_a=-9, log_b=None)}, "floor"),
    ],
)
def test_a_signed_event_that_breaks_an_invariant_halts_the_reader(ledger, change, problem):
    ledger.request()
    before, event = replay(ledger, ledger.records[:-1]), ledger.events[-1]
    event = dataclasses.replace(event, body=event.body.model_copy(update=change))
    with pytest.raises(BrokenEvent, match=problem):
        follow(before, seal(event, before.chain.head, key_of("processor")))


@pytest.mark.parametrize("version", [b"3", b"4"])
def test_a_newer_format_is_named(ledger, version):
    with pytest.raises(BrokenEvent, match="newer qpd"):
        replay(ledger, [ledger.records[0].replace(b'{"version":1', b'{"version":' + version, 1)])


def test_events_read_as_sentences(ledger):
    ledger.tested(id="r1", label="pilot", discovery=True)
    assert [narrate(event) for event in ledger.events[-3:]] == [
        "north requested r1: t test of x0, effect 0.1, power 0.95 (pilot)",
        "r1 of north was granted level 0.00205 on 2,044 samples, at a cost of 44",
        "r1 of north: discovery, p = 0.000753",
    ]


@pytest.mark.parametrize(
    ("log_value", "text"), [(-2000, "2.58e-869"), (-2302.585093, "1.00e-1000"), (-1, "0.368")]
)
def test_a_number_below_any_float_is_still_shown(log_value, text):
    assert from_log(log_value) == text
