import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from qpd import InputError, IntegrityError, verify_receipt
from qpd.audit.auditor import audit_records
from qpd.ledger.decide import answer
from qpd.ledger.position import Chain
from qpd.ledger.requests import find_request
from qpd.log.tree import TREE_TABLES, Tree
from qpd.messages import commands
from qpd.messages.events import KeyRotated, RecordedWealth
from qpd.messages.keys import public_key_to_pem
from qpd.messages.records import seal
from qpd.messages.signing import sign
from qpd.processor.step import expiries
from qpd.stats.design import Design
from tests.support.cli import qpd
from tests.support.forgery import changed, forge, rotate, short_history
from tests.support.scenario import key_of


def receipt_of(ledger, id="test-1"):
    with closing(sqlite3.connect(":memory:")) as connection:
        for table, columns in TREE_TABLES.items():
            connection.execute(f"CREATE TABLE {table} {columns}")
        tree = Tree(connection, ledger.ledger)
        tree.append(ledger.records)
        request = find_request(ledger.state, "north", id)
        return tree.receipt(request, ledger.checkpoint(), lambda number: ledger.records[number - 1])


def test_a_receipt_shows_the_request_then_the_level_then_the_outcome():
    ledger = short_history()
    proved = verify_receipt(receipt_of(ledger).to_bytes(), ledger=ledger.ledger)
    assert (proved.requested.event, proved.granted.event, proved.settled.event) == (11, 12, 13)
    assert (proved.id, proved.member, proved.question.column) == ("test-1", "north", "x1")
    assert (proved.anchor, proved.discovery) == ("ledger", True)
    assert proved.log_level == ledger.events[11].body.log_level
    hidden = verify_receipt(receipt_of(ledger, "test-0").to_bytes())
    assert (hidden.anchor, hidden.discovery, hidden.log_p_value) == (None, False, None)


def test_any_changed_byte_fails():
    content = receipt_of(short_history(columns=3)).to_bytes()
    for place in range(len(content)):
        damaged = bytearray(content)
        damaged[place] ^= 1 << place % 8
        with pytest.raises(IntegrityError):
            verify_receipt(bytes(damaged))


def test_a_receipt_may_be_laid_out_or_encoded_anew():
    text = json.dumps(receipt_of(short_history()).model_dump(), indent=2).replace("\n", "\r\n")
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"):
        assert verify_receipt(text.encode(encoding)).id == "test-1"


@pytest.mark.parametrize("content", [b"", b"[]", b"null", b"[" * 100_000, b"\xff\xfe\0", b"{}"])
def test_what_is_no_receipt_fails_clearly(content):
    with pytest.raises(IntegrityError, match="does not parse as a receipt"):
        verify_receipt(content)


def test_a_newer_format_is_named():
    with pytest.raises(IntegrityError, match="newer qpd"):
        verify_receipt(b'{"format":"qpd-receipt","version":2,"other":1}')


def test_a_receipt_survives_the_change_of_every_key():
    ledger = short_history()
    first = {name: key.public for name, key in ledger.keys.items()}
    early = receipt_of(ledger).to_bytes()
    for step in (lambda: ledger.request("x9", id="late"), ledger.settle, lambda: None):
        for holder in ("manager", "processor", "custodian", "north", "south"):
            rotate(ledger, holder)
        step()
    again, late = receipt_of(ledger).to_bytes(), receipt_of(ledger, "late").to_bytes()
    for content in (early, again, late):
        assert verify_receipt(content, ledger=ledger.ledger).ok
        assert verify_receipt(content, key=first["manager"]).anchor == "key"
    assert verify_receipt(again, key=public_key_to_pem(first["processor"])).ok
    assert verify_receipt(late, key=ledger.core.processor_key).ok
    # A shared processor's old key must not vouch for whoever replaced it.
    with pytest.raises(IntegrityError, match="was the processor's"):
        verify_receipt(late, key=first["processor"])


def test_another_ledgers_receipt_fails_against_the_anchor():
    content = receipt_of(short_history(nonce="1" * 32)).to_bytes()
    with pytest.raises(IntegrityError, match="not from"):
        verify_receipt(content, ledger=short_history().ledger)
    for name in ("stranger", "north"):
        with pytest.raises(IntegrityError, match="did not sign"):
            verify_receipt(content, key=key_of(name).public)


def test_true_events_cannot_be_dropped_reordered_or_mixed():
    ledger = short_history()
    receipt, other = receipt_of(ledger), receipt_of(ledger, "test-2")
    *keys, request, grant, outcome = receipt.events
    for events in (
        (*keys, request, outcome),
        (*keys, grant, request, outcome),
        (*keys, request, grant, other.events[-1]),
        (*keys, request, *other.events[-2:]),
        (*keys, request, grant, outcome, outcome),
        (keys[0], request, grant, outcome),
        (*keys[1:], request, grant, outcome),
    ):
        with pytest.raises(IntegrityError):
            verify_receipt(receipt.model_copy(update={"events": events}).to_bytes())


@pytest.mark.parametrize(("signer", "reported"), [("processor", True), ("custodian", False)])
def test_the_processor_cannot_make_a_receipt_for_an_outcome_of_its_own(signer, reported):
    ledger = short_history()
    _, grant = ledger.request("x9", id="mine")
    claimed, report = (
        ledger.signed(
            commands.ReportOutcome,
            "custodian",
            request=grant.request,
            outcome=ledger.verdict(grant.request, discovery),
        ).command
        for discovery in (True, reported)
    )
    forge(ledger, answer(ledger.state, claimed, 0), sign(report, ledger.keys[signer]))
    with pytest.raises(IntegrityError, match="custodian"):
        verify_receipt(receipt_of(ledger, "mine").to_bytes())


@pytest.mark.parametrize("other", [{"column": "x8"}, {"column": "x9", "power": 0.5}])
def test_an_outcome_cannot_be_moved_to_another_request_under_the_same_number(other):
    shown, published = short_history(), short_history()
    shown.request(id="mine", **other)
    shown.settle(discovery=True)
    _, grant = published.request("x9", id="mine")
    signed = shown.events[-1].cause
    assert signed.command.request == grant.request
    wealth = published.core.terms.policy.rewarded(grant.wealth.pools(), grant.log_level)
    body = changed(shown.events[-1].body, wealth=RecordedWealth.of(wealth))
    number = forge(published, body, signed)
    with pytest.raises(IntegrityError, match="another request or level"):
        verify_receipt(receipt_of(published, "mine").to_bytes())
    [finding] = audit_records(published.records).findings
    assert (finding.event, finding.expected) == (number, "CommandRefused (invalid_outcome)")


def test_a_key_that_the_manager_did_not_choose_signs_no_receipt():
    ledger, key = short_history(), key_of("usurper")
    wanted = ledger.signed(commands.RotateKey, "manager", holder="processor", key=key.public)
    forge(ledger, KeyRotated(), sign(wanted.command, key), key)
    ledger.log_keys[key.public] = key
    with pytest.raises(IntegrityError, match="manager did not sign"):
        verify_receipt(receipt_of(ledger).to_bytes(), ledger=ledger.ledger)


def test_an_open_test_has_no_receipt_until_it_is_void():
    ledger = short_history(deadline_seconds=1)
    ledger.request("x9", id="slow")
    with pytest.raises(InputError, match="slow is granted"):
        receipt_of(ledger, "slow")
    ledger.time_ms += 1000
    ledger.send(*expiries(ledger.state, ledger.time_ms, ledger.log_keys.get))
    assert verify_receipt(receipt_of(ledger, "slow").to_bytes()).status == "void"


def rewritten(ledger, change):
    """The receipt that its processor could sign, after `change` to each event of the last test."""
    request, chain, records = find_request(ledger.state, "north", "last"), Chain(), []
    key = ledger.log_keys[ledger.core.processor_key]
    for event in ledger.events:
        event = change(event) if event.number >= request.number else event
        records.append(seal(event, chain.head, key))
        chain = chain.extended(records[-1])
    ledger.records, ledger.position = records, ledger.position._replace(chain=chain)
    return receipt_of(ledger, "last").to_bytes()


def dated(shift_ms, *kinds):
    return lambda e: replace(e, time_ms=e.time_ms + shift_ms) if e.body.type in kinds else e


def granted(**fields):
    return lambda e: replace(e, body=changed(e.body, **fields)) if "Granted" in e.body.type else e


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (dated(-1, "TestSettled"), "dated before"),
        (dated(-(10**9), "TestRequested", "TestGranted", "TestSettled"), "dated before"),
        (dated(1, "TestGranted", "TestSettled"), "granted on arrival"),
        (granted(cost=10**6 + 1), "its member allowed"),
        (granted(cost=10**6), "can have cost"),
        (granted(own_rows=10**6), "own rows"),
        (granted(member="south"), "another request"),
        (granted(design=Design(test="t", effect=0.01, power=0.99)), "another test"),
    ],
)
def test_the_processors_word_is_held_to_what_others_signed(change, cause):
    ledger = short_history()
    ledger.time_ms += 10**6
    ledger.tested("x9", id="last", max_cost=10**6)
    ledger.events[-1] = replace(ledger.events[-1], time_ms=ledger.events[-2].time_ms)
    with pytest.raises(IntegrityError, match=cause):
        verify_receipt(rewritten(ledger, change))


def test_a_false_time_or_cost_that_nothing_contradicts_is_not_shown_as_proved(tmp_path):
    ledger = short_history()
    ledger.time_ms += 10**9
    ledger.tested("x9", id="last")
    backdated = dated(-(10**9), "TestRequested", "TestGranted", "TestSettled")
    (tmp_path / "receipt").write_bytes(rewritten(ledger, lambda e: granted(cost=1)(backdated(e))))
    shown = qpd("verify", tmp_path / "receipt", "--json").json
    assert {"requested", "granted", "settled", "cost", "level_was_due"} <= set(
        shown["processors_word"]
    )
    assert {"question", "log_level", "discovery"} <= set(shown["proved"])
    proved, word = qpd("verify", tmp_path / "receipt").out.split("ONLY THE PROCESSOR'S WORD")
    assert ("UTC" in proved, "Cost" in proved, "no discovery" in proved) == (False, False, True)
    assert (word.count("UTC"), "Cost       1\n" in word) == (3, True)


def test_an_expiry_is_only_the_processors_word_and_cannot_come_early():
    ledger = short_history(deadline_seconds=10)
    ledger.request("x9", id="last")
    ledger.time_ms += 10_000
    ledger.send(*expiries(ledger.state, ledger.time_ms, ledger.log_keys.get))
    shown = verify_receipt(receipt_of(ledger, "last").to_bytes())
    assert {"status", "log_level"} <= set(shown.processors_word) - set(shown.proved)
    with pytest.raises(IntegrityError, match="had not yet passed"):
        verify_receipt(rewritten(ledger, dated(-5000, "TestSettled")))
