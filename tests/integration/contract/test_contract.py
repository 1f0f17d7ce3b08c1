"""What a ledger promises, whichever log it is on."""

import hashlib
import json
from contextlib import closing

import pandas
import pytest

from qpd import InputError, Refused, verify_receipt
from qpd.client.connection import Address, connect, execute
from qpd.messages.commands import TransferCredits
from qpd.messages.signing import DeadLetter, sign
from tests.support.cli import qpd
from tests.support.scenario import key_of
from tests.support.stack import write_table

COSTLY = {"effect": 0.25, "power": 0.8}
FREE = {"effect": 0.8, "power": 0.8}


def test_a_test_is_charged_and_settled(ledger):
    outcome = ledger.request("t", column="shifted", **COSTLY)
    status = ledger.status()
    assert (outcome.status, outcome.discovery) == ("decided", True)
    assert outcome.cost > 0
    assert (status.samples, status.balances["manager"]) == (300 + outcome.cost, 300 - outcome.cost)


def test_a_quote_is_what_is_charged(ledger):
    quote = ledger.quote("t", **COSTLY)
    outcome = ledger.request("t", column="x0", **COSTLY)
    assert (outcome.cost, outcome.log_level) == (quote.cost, quote.log_level)


def test_a_retry_gets_the_first_answer_and_changes_nothing(ledger):
    first = ledger.request("t", column="x0", id="once", **COSTLY)
    ledger.add_member("north")
    paid = ledger.transfer(5, to="north", id="pay")
    head = ledger.status().head
    assert ledger.request("t", column="x0", id="once", **COSTLY) == first
    assert ledger.transfer(5, to="north", id="pay") == paid
    assert ledger.status().head == head


def test_an_id_cannot_be_used_for_another_command(ledger):
    ledger.request("t", column="x0", id="once", **FREE)
    assert ledger.request("t", column="x1", id="once", **FREE).reason == "id_reused"


def test_a_refusal_costs_nothing(ledger):
    before = ledger.status()
    assert ledger.request("t", column="x0", effect=0.05, power=0.9).reason == "insufficient_credits"
    assert ledger.request("t", column="nothing", **FREE).reason == "unknown_variable"
    with pytest.raises(Refused, match="shortfall of 1"):
        ledger.transfer(301, to="manager")
    after = ledger.status()
    assert (after.balances, after.log_wealth) == (before.balances, before.log_wealth)


def test_a_discovery_cannot_be_asked_for_again(ledger):
    assert ledger.request("t", column="shifted", **COSTLY).discovery
    assert ledger.request("t", column="shifted", **FREE).reason == "already_tested"


def test_a_request_that_does_not_wait_is_decided_later(ledger):
    assert ledger.request("t", column="x0", id="later", wait=False, **FREE).status == "queued"
    assert ledger.result("later", wait=True).status == "decided"


def test_a_list_is_served_in_order(ledger):
    rows = pandas.DataFrame({"test": "t", "column": [f"x{number}" for number in range(5)]})
    outcomes = ledger.request_many(rows, **FREE)
    assert [each.variables["column"] for each in outcomes] == list(rows["column"])
    assert [each.event for each in outcomes] == sorted(each.event for each in outcomes)
    assert ledger.status().tests == 5


def test_a_deposit_is_credited_once(ledger, tmp_path):
    ledger.add_member("north")
    more = write_table(tmp_path / "more.csv", rows=50, seed=1)
    assert ledger.deposit(more, member="north").credits == 50
    with pytest.raises((InputError, Refused)):
        ledger.deposit(more, member="north")
    assert ledger.status().balances["north"] == 50


@pytest.mark.parametrize("holder", ["manager", "custodian", "processor"])
def test_work_goes_on_under_a_new_key(ledger, holder):
    key = ledger.processor_keys.create(holder).public if holder == "processor" else None
    ledger.rotate_key(holder, key=key)
    assert ledger.request("t", column="x0", **FREE).status == "decided"
    assert ledger.audit().ok


def test_a_forged_command_is_a_dead_letter_and_no_event(ledger):
    head = ledger.status().head
    command = TransferCredits(
        version=1, ledger=ledger.id, sender="manager", id="forged", to="manager", credits=1
    )
    with (
        closing(connect(ledger.home, Address(broker=ledger.status().copy_of))) as connection,
        pytest.raises(DeadLetter) as raised,
    ):
        execute(connection, [sign(command, key_of("stranger"))])
    assert raised.value.code == "bad_signature"
    assert ledger.status().head == head
    letters = qpd("dead-letters", "--json", "--last", 10_000, *ledger.place).json
    assert [each["code"] for each in letters if ledger.id in each["start"]] == ["bad_signature"]


def test_the_history_is_one_chain_that_can_be_read_from_any_event(ledger):
    ledger.request("t", column="shifted", **COSTLY)
    records = list(ledger.records())
    events = [json.loads(record)["event"] for record in records]
    hashes = [hashlib.sha256(record).hexdigest() for record in records]
    assert [event["number"] for event in events] == list(range(1, len(records) + 1))
    assert [event["previous"] for event in events] == ["0" * 64, *hashes[:-1]]
    assert ledger.status().head == hashes[-1]
    assert list(ledger.records(after=3)) == records[3:]


def test_a_result_has_a_receipt_under_the_latest_checkpoint(ledger):
    ledger.request("t", column="shifted", id="proved", **COSTLY)
    assert ledger.checkpoint().split("\n")[1] == str(ledger.status().events)
    assert verify_receipt(ledger.receipt("proved"), ledger=ledger.id).ledger == ledger.id


def test_the_command_line_follows_a_request(ledger):
    asked = ["t", "--column", "x0", "--effect", 0.8, "--power", 0.8, "--id", "r"]
    before = ledger.status().events
    assert qpd("request", *asked, "--no-wait", "--json", *ledger.place).json["status"] == "queued"
    assert qpd("result", "r", "--wait", "--json", *ledger.place).json["status"] == "decided"
    lines = qpd("watch", "--after", before, "--count", 3, "--json", *ledger.place).out.splitlines()
    kinds = [json.loads(line)["type"] for line in lines]
    assert kinds == ["TestRequested", "TestGranted", "TestSettled"]
