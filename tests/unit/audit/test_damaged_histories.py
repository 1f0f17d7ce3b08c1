"""What can be done to a history without the processor's key."""

import random

import pytest

from qpd.audit.auditor import audit_records
from tests.support.forgery import rotate, short_history
from tests.support.scenario import Scenario


@pytest.fixture(scope="module")
def records():
    ledger = short_history(columns=5)
    rotate(ledger, "processor")
    ledger.tested("x4")
    return ledger.records


def first_wrong(records, **options):
    result = audit_records(records, **options)
    [finding] = result.findings
    assert (result.ok, result.events) == (False, finding.event - 1)
    assert f"Event {finding.event} " in finding.message
    return finding.event, finding.code


def test_a_changed_byte_is_found_in_every_event(records):
    chance = random.Random(1)
    for index, record in enumerate(records):
        for place in (0, len(record) - 1, *chance.sample(range(len(record)), 12)):
            damaged = bytearray(record)
            damaged[place] ^= 1 << chance.randrange(8)
            history = [*records[:index], bytes(damaged), *records[index + 1 :]]
            assert first_wrong(history)[0] == index + 1, damaged


def test_a_dropped_repeated_or_swapped_event_is_found_at_every_place(records):
    for index in range(len(records) - 1):
        before, (this, following, *rest) = records[:index], records[index:]
        assert first_wrong([*before, following, *rest]) == (index + 1, "order")
        assert first_wrong([*before, this, this, following, *rest]) == (index + 2, "order")
        assert first_wrong([*before, following, this, *rest]) == (index + 1, "order")


def test_a_history_that_ends_while_the_queue_could_move_was_cut(records):
    assert b"TestRequested" in records[7]
    assert first_wrong(records[:8]) == (9, "cut")
    assert first_wrong([]) == (1, "cut")


def test_an_event_from_a_fork_breaks_the_chain(records):
    fork = Scenario(columns=5)
    fork.tested("x3")
    assert first_wrong([*records[:8], *fork.records[8:]]) == (9, "chain")


def test_an_id_pins_whose_history_it_is(records):
    other = Scenario(nonce="1" * 32)
    assert first_wrong(records, ledger=other.ledger) == (1, "ledger")
    assert first_wrong([*records[:2], *other.records[2:]]) == (3, "ledger")
    assert audit_records(other.records, other.ledger).pinned
    assert not audit_records(other.records).pinned
