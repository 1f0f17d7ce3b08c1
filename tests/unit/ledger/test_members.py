"""Signatures, IDs, roles, keys and credits."""

import dataclasses

import pytest

from qpd.ledger.position import Position
from qpd.messages import commands
from qpd.messages.reasons import Reason
from qpd.messages.signing import DeadLetter, sign
from qpd.processor.step import process
from tests.support.scenario import Scenario, key_of


def dead_letter(ledger, signed):
    before = ledger.position
    with pytest.raises(DeadLetter) as caught:
        ledger.send(signed)
    assert ledger.position is before
    return caught.value.code


def test_the_same_command_again_changes_nothing(ledger):
    signed = ledger.asking()
    ledger.send(signed)
    ledger.settle()
    before = ledger.position
    assert ledger.send(signed) == []
    assert ledger.position == before


def test_a_refused_command_stays_refused_when_it_would_now_succeed(ledger):
    signed = ledger.signed(commands.TransferCredits, "manager", to="north", credits=5)
    assert ledger.send(signed)[0].reason == Reason.INSUFFICIENT_CREDITS
    ledger.deposit("manager", 10)
    assert ledger.send(signed) == []


def test_an_id_with_other_content_is_refused_once(ledger):
    ledger.tested("x0", id="mine")
    other = ledger.asking("x1", id="mine")
    assert ledger.send(other)[0].reason == Reason.ID_REUSED
    assert ledger.send(other) == ledger.request("x0", id="mine") == []


def test_one_member_cannot_use_up_anothers_ids(ledger):
    ledger.tested("x0", "north", id="same")
    assert ledger.request("x1", "south", id="same")[1].member == "south"


def test_commands_that_fail_authentication_stay_out_of_the_history(ledger):
    honest = ledger.asking()
    assert dead_letter(ledger, sign(honest.command, ledger.keys["south"])) == "bad_signature"
    changed = dataclasses.replace(ledger.asking("x1"), signature=honest.signature)
    assert dead_letter(ledger, changed) == "bad_signature"
    assert dead_letter(ledger, Scenario(nonce="1" * 32).asking()) == "wrong_ledger"
    ledger.keys["west"] = key_of("west")
    assert dead_letter(ledger, ledger.asking(by="west")) == "unknown_sender"
    ledger.do(commands.RevokeMember, "manager", name="north")
    assert dead_letter(ledger, honest) == "unknown_sender"


def test_a_forged_copy_of_an_answered_command_is_no_retry(ledger):
    honest = ledger.asking()
    ledger.send(honest)
    assert dead_letter(ledger, sign(honest.command, key_of("west"))) == "bad_signature"


def test_a_ledgers_id_cannot_be_opened_with_other_keys(ledger):
    opening = ledger.events[0].cause.command
    keys = opening.keys.model_copy(update={"manager": key_of("west").public})
    stolen = sign(opening.model_copy(update={"keys": keys}), key_of("west"))
    with pytest.raises(DeadLetter, match="does not follow from its keys"):
        process(Position(ledger.ledger), stolen, 0, ledger.log_keys.get)


def test_a_ledger_is_opened_once(ledger):
    again = ledger.events[0].cause.command.model_copy(update={"id": "again"})
    assert ledger.send(sign(again, ledger.keys["manager"]))[0].reason == Reason.ALREADY_OPEN


@pytest.mark.parametrize(
    ("kind", "sender", "fields"),
    [
        (commands.AdmitMember, "north", {"name": "west", "key": key_of("west").public}),
        (commands.RevokeMember, "north", {"name": "south"}),
        (commands.RevokeMember, "manager", {"name": "manager"}),
        (commands.RotateKey, "north", {"holder": "manager", "key": key_of("north").public}),
        (commands.SetPrice, "custodian", {}),
        (commands.AttestDeposit, "manager", {"member": "manager", "rows": 5, "digest": "a" * 64}),
        (commands.ExpireTest, "north", {"request": 1}),
        (commands.TransferCredits, "custodian", {"to": "north", "credits": 1}),
    ],
)
def test_each_command_belongs_to_a_role(ledger, kind, sender, fields):
    assert ledger.do(kind, sender, **fields)[0].reason == Reason.NOT_PERMITTED


def test_a_member_cannot_report_its_own_discovery_or_close_a_hypothesis(ledger):
    request = ledger.request()[1].request
    outcome = ledger.verdict(request, True)
    answer = ledger.do(commands.ReportOutcome, "north", request=request, outcome=outcome)
    assert answer[0].reason == Reason.NOT_PERMITTED
    ledger.settle(discovery=False)
    assert ledger.request()[1].type == "TestGranted"


@pytest.mark.parametrize("name", ["north", "North", "manager", "custodian", "PROCESSOR"])
def test_a_name_is_given_once_in_any_letter_case(ledger, name):
    answer = ledger.do(commands.AdmitMember, "manager", name=name, key=key_of("west").public)
    assert answer[0].reason == Reason.NAME_TAKEN


def test_a_revoked_member_keeps_its_credits_for_its_return(ledger):
    ledger.do(commands.RevokeMember, "manager", name="north")
    gift = ledger.do(commands.TransferCredits, "south", to="north", credits=1)
    assert gift[0].reason == ledger.deposit("north", 5)[0].reason == Reason.UNKNOWN_MEMBER
    ledger.keys["north"] = key_of("north again")
    ledger.do(commands.AdmitMember, "manager", name="north", key=ledger.keys["north"].public)
    assert ledger.request()[1].cost == 44
    assert ledger.core.accounts["north"].credits == 956


def test_a_transfer_to_oneself_makes_no_credits(ledger):
    ledger.do(commands.TransferCredits, "north", to="north", credits=10)
    assert ledger.core.accounts["north"].credits == 1000


def test_a_replaced_key_stops_working_but_its_retry_is_still_recognised(ledger):
    before = ledger.asking("x0")
    ledger.send(before)
    ledger.do(commands.RotateKey, "manager", holder="north", key=key_of("new").public)
    assert ledger.send(before) == []
    assert dead_letter(ledger, ledger.asking("x1")) == "bad_signature"
    assert ledger.send(sign(before.command, key_of("new"))) == []


def test_the_processors_key_changes_only_to_one_that_it_holds(ledger):
    new = key_of("new")
    rotation = ledger.signed(commands.RotateKey, "manager", holder="processor", key=new.public)
    assert dead_letter(ledger, rotation) == "no_log_key"
    ledger.log_keys = {new.public: new}  # The old key may even be lost.
    ledger.send(rotation)
    assert ledger.request()[1].cost == 44


def test_a_deposit_is_credited_once(ledger):
    assert ledger.deposit("north", 7, "d" * 64)[0].credits == 7
    assert ledger.deposit("south", 7, "d" * 64)[0].reason == Reason.DUPLICATE_DEPOSIT
    assert ledger.deposit("north", 100_000_000)[0].reason == Reason.TOO_MANY_ROWS


def test_the_first_deposit_starts_the_database_and_the_rest_are_credits():
    ledger = Scenario(columns=0, initial=100)
    assert ledger.deposit("manager", 99)[0].reason == Reason.TOO_FEW_ROWS
    (first,) = ledger.deposit("manager", 130)
    assert (first.samples, first.credits, ledger.core.reserve) == (100, 30, 30)
