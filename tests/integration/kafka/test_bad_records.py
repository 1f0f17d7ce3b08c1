"""Records that are no commands, and senders that send too much."""

import itertools
import json
import shutil
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas
import pytest

from qpd import Ledger
from qpd.client.asking import request_of
from qpd.client.connection import execute
from qpd.log.kafka.rates import BURST, COMMANDS_PER_SECOND
from qpd.messages import commands
from qpd.messages.signing import DeadLetter, sign
from tests.support.scenario import key_of
from tests.support.stack import eventually, write_table

pytestmark = pytest.mark.kafka

FREE = {"effect": 0.8, "power": 0.8}


def transfer(ledger, key, sender="manager", id="pay", to="manager"):
    header = {"version": 1, "ledger": ledger.id, "sender": sender, "id": id}
    return sign(commands.TransferCredits(**header, to=to, credits=1), key)


def admitted(ledger, name, credits=10):
    ledger.add_member(name, key=key_of(name).public)
    ledger.transfer(credits, to=name)
    return key_of(name)


def test_bad_records_neither_stop_nor_change_a_ledger(stack):
    ledger, manager = stack.open_ledger(), stack.keys["manager"]
    revoked = admitted(ledger, "gone")
    ledger.revoke_member("gone")
    head, good = ledger.status().head, transfer(ledger, manager)
    requests, outcomes = stack.broker.requests, stack.broker.outcomes
    own = stack.cluster.partition_of(ledger.id)
    header = {"version": 1, "ledger": ledger.id, "id": "x", "request": 1}
    expiry = sign(commands.ExpireTest(**header, sender="processor"), stack.keys["processor"])
    void = commands.Void(code="failed", message="No.")
    outcome = commands.ReportOutcome(**header, sender="custodian", grant="0" * 64, outcome=void)
    unsigned = json.dumps({"command": json.loads(good.canonical)}).encode()
    cases = [
        ("malformed", requests, ledger.id, own, b"\xff\x00 garbage"),
        ("malformed", requests, ledger.id, own, None),
        ("malformed", outcomes, None, own, b"null"),
        ("malformed", requests, b"\xff" * 5000, own, b'{"handover":{}}'),
        ("malformed", requests, ledger.id, own, b"[" * 100_000 + b"]" * 100_000),
        ("malformed", requests, ledger.id, own, b'{"command":{"\\ud800":1e999},"signature":1}'),
        ("too_large", requests, ledger.id, own, good.wire + b" " * 900_000),
        ("unsigned", requests, ledger.id, own, unsigned),
        ("wrong_key", requests, "0" * 32, own, good.wire),
        ("wrong_key", requests, None, own, good.wire),
        ("wrong_partition", requests, ledger.id, 1 - own, good.wire),
        ("wrong_topic", outcomes, ledger.id, own, good.wire),
        ("wrong_topic", requests, ledger.id, own, sign(outcome, stack.keys["custodian"]).wire),
        ("wrong_topic", requests, ledger.id, own, expiry.wire),
        ("bad_signature", requests, ledger.id, own, transfer(ledger, revoked).wire),
        ("bad_signature", outcomes, ledger.id, own, sign(outcome, manager).wire),
        ("unknown_sender", requests, ledger.id, own, transfer(ledger, revoked, "gone").wire),
    ]
    sent = [stack.put(topic, key, value, partition=at) for _, topic, key, at, value in cases]
    eventually(lambda: all(stack.letter_codes(sent)), "the dead letters")
    assert stack.letter_codes(sent) == [case[0] for case in cases]
    assert ledger.status().head == head
    assert ledger.request("t", column="x0", **FREE).status == "decided"
    assert stack.processor.metric('qpd_dead_letters_total{code="wrong_partition"}') >= 1


def test_a_header_that_cannot_be_decoded_stops_nothing(stack):
    class NotText(str):
        def encode(self, *_):
            return b"\xff\xfe"

    ledger = stack.open_ledger()
    sent = stack.put(stack.broker.requests, ledger.id, b"{}", headers=[(NotText("xx"), b"")])
    assert ledger.request("t", column="x0", **FREE).status == "decided"
    assert stack.letter_codes([sent]) == ["malformed"]
    ledger.set_price("1", "EUR")

    def faust_has_passed_it():
        [offsets] = stack.cluster.admin.list_group_offsets(stack.broker.group).values()
        found = offsets.get(sent.topic_partition)
        return found and found.offset > sent.offset

    eventually(lambda: faust_has_passed_it() or not ledger.set_price("2", "EUR"))


def test_a_member_is_served_while_another_floods_the_queue(stack):
    limit = 5
    ledger = stack.open_ledger(max_queued=limit)
    flooder, is_served = admitted(ledger, "north", credits=250), threading.Event()
    admitted(ledger, "south", credits=50)
    (ledger.home.keyring.folder / "south.pem").write_text(key_of("south").to_pem())

    def flood():
        for number in itertools.count():
            asked = {"test": "t", "column": "x1", "member": "north", "id": f"f{number}"}
            wire = sign(request_of(ledger.id, asked | {"effect": 2, "power": 0.5}), flooder).wire
            stack.producer.send(stack.broker.requests, wire, key=ledger.id.encode())
            if number % 50 == 49 and is_served.wait(0.1):
                return

    def refusals():
        return [e.body.reason for e in ledger.events() if e.body.type == "CommandRefused"]

    with ThreadPoolExecutor(1) as pool:
        flooding = pool.submit(flood)
        try:
            eventually(lambda: flooding.done() or "queue_full" in refusals())
            outcome = ledger.request("t", column="x0", member="south", id="mine", **FREE)
            assert not flooding.done(), flooding.exception()
        finally:
            is_served.set()
    assert outcome.status == "decided"
    later = [event.body for event in ledger.events() if event.number > outcome.event]
    grants = [body.request_id for body in later if body.type == "TestGranted"]
    assert grants.index("mine") <= limit


def test_a_flood_is_turned_away_and_forgeries_cost_their_victim_nothing(stack):
    ledger = stack.open_ledger()
    flooder, victim = admitted(ledger, "north"), admitted(ledger, "south")
    size = 4 * BURST
    flood = [transfer(ledger, flooder, "north", f"f{n}", "north").wire for n in range(size)]
    forged = [transfer(ledger, flooder, "south", f"s{n}", "north").wire for n in range(2 * BURST)]
    futures = [
        stack.producer.send(stack.broker.requests, wire, key=ledger.id.encode())
        for wire in forged + flood
    ]
    sent = [each.get(60) for each in futures]
    with closing(stack.connect(ledger.id)) as connection:
        execute(connection, [transfer(ledger, victim, "south")])
    assert ledger.request("t", column="x0", **FREE).status == "decided"

    codes = Counter(stack.letter_codes(sent))
    seconds = (sent[-1].timestamp - sent[len(forged)].timestamp) / 1000
    assert codes["bad_signature"] == len(forged)
    assert BURST <= codes[None] <= BURST + COMMANDS_PER_SECOND * seconds + 1
    assert codes["rate_limited"] == size - codes[None] > 0
    answered = [e for e in ledger.events() if e.cause.command.sender == "north"]
    assert len(answered) == codes[None], "a command has neither an event nor a dead letter"


def test_a_list_that_does_not_wait_is_held_back_rather_than_refused(stack):
    ledger = stack.open_ledger(max_queued=3)
    rows = pandas.DataFrame({"test": "t", "column": [f"x{number % 8}" for number in range(25)]})
    outcomes = ledger.request_many(rows, wait=False, **FREE)
    assert {ledger.result(each.id, wait=True).status for each in outcomes} == {"decided"}


def test_a_stranger_cannot_open_a_ledger_and_may_try_again_once_allowed(stack, tmp_path):
    table, processor = write_table(tmp_path / "rows.csv"), stack.keys["processor"].public
    with pytest.raises(DeadLetter, match="--manager"):
        Ledger.create(tmp_path / "home", table, broker=stack.address, processor_key=processor)
    shutil.copy(next((tmp_path / "home").glob("keys/manager.*")), stack.home.keyring.folder)
    with pytest.raises(DeadLetter, match="does not hold the key"):
        Ledger.create(tmp_path / "home", table, broker=stack.address)
    options = {"broker": stack.address, "processor_key": processor, "window": 2}
    with Ledger.create(tmp_path / "home", table, **options) as ledger:
        assert ledger.status().samples == 600


def test_a_mistyped_processor_key_cannot_take_effect(stack):
    ledger = stack.open_ledger()
    with pytest.raises(DeadLetter, match=r"(?s)does not hold the key.*--id turn"):
        ledger.rotate_key("processor", key=key_of("nobody").public, id="turn")
    assert ledger.request("t", column="x0", **FREE).status == "decided"
