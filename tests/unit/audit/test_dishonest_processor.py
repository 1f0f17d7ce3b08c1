"""Histories whose chain and signatures are all valid."""

import math

import pytest

from qpd.audit.auditor import Auditor, audit_records
from qpd.ledger.decide import answer
from qpd.ledger.turns import next_turn
from qpd.messages import commands, events
from qpd.messages.events import RecordedWealth
from qpd.messages.reasons import Reason
from qpd.messages.signing import sign
from qpd.policies.policy import Policy, Wealth
from qpd.policies.pricing import price_at
from tests.support.forgery import changed, forge, forge_turn, rotate, short_history
from tests.support.scenario import key_of

POLICIES = ("as", "asr", "asr-opt", "asr-opt-full")


def caught(ledger, number):
    [finding] = audit_records(ledger.records).findings
    assert finding.event == number, finding
    # Signatures are verified ahead with the keys of the moment, wherever that moment falls.
    for split in (7, number - 1):
        auditor = Auditor()
        auditor.feed(ledger.records[:split])
        auditor.feed(ledger.records[split:])
        assert auditor.result().findings == (finding,)
    return finding


def honest_answer(ledger, signed):
    return answer(ledger.state, signed.command, ledger.time_ms)


def outcome(ledger, discovery, sender="custodian"):
    request = ledger.core.open[0]
    verdict = ledger.verdict(request, discovery)
    return ledger.signed(commands.ReportOutcome, sender, request=request, outcome=verdict)


def by_processor(ledger, signed):
    return sign(signed.command, ledger.keys["processor"])


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("change", [-1, 1])
def test_a_cost_that_is_one_off_though_all_else_follows_from_it(policy, change):
    ledger, honest = short_history(Policy(name=policy)), []

    def cheat(grant):
        honest.append(grant.cost)
        core = ledger.core
        price = price_at(core.terms.policy, core.standing, grant.cost + change, -math.inf)
        return changed(grant, **price._asdict() | {"wealth": RecordedWealth.of(price.wealth)})

    number = forge_turn(ledger, cheat, effect=0.07)
    ledger.settle()
    finding = caught(ledger, number)
    assert (finding.code, finding.expected) == ("cost", honest[0])
    assert finding.recorded == honest[0] + change


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("inflation", [1e-5, 1.0, 1e300])
def test_an_inflated_level(policy, inflation):
    ledger = short_history(Policy(name=policy))
    number = forge_turn(ledger, lambda grant: changed(grant, log_level=grant.log_level + inflation))
    finding = caught(ledger, number)
    assert finding.code == "level"
    assert finding.recorded - finding.expected == pytest.approx(inflation)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_level_that_is_not_taken_from_the_wealth(policy):
    ledger = short_history(Policy(name=policy))
    untouched = RecordedWealth.of(ledger.core.standing.wealth)
    number = forge_turn(ledger, lambda grant: changed(grant, wealth=untouched))
    assert caught(ledger, number).code == "wealth"


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("part", ["log_a", "log_b", "log_total"])
@pytest.mark.parametrize("inflation", [1e-10, 1e300])
def test_an_inflated_reward(policy, part, inflation):
    ledger = short_history(Policy(name=policy))
    ledger.request("x9")
    signed = outcome(ledger, discovery=True)
    body = honest_answer(ledger, signed)
    wealth = changed(body.wealth, **{part: (getattr(body.wealth, part) or -20) + inflation})
    assert caught(ledger, forge(ledger, changed(body, wealth=wealth), signed)).code == "wealth"


def test_a_discovery_that_the_custodian_did_not_report():
    ledger = short_history()
    ledger.request("x9")
    body = honest_answer(ledger, outcome(ledger, discovery=True))
    finding = caught(ledger, forge(ledger, body, outcome(ledger, discovery=False)))
    assert (finding.expected, finding.recorded) == (False, True)


@pytest.mark.parametrize("skip", ["one request", "the whole queue"])
def test_a_jump_of_the_queue(skip):
    ledger = short_history()
    for column in ("x7", "x8", "x9"):
        ledger.request(column)
    signed = outcome(ledger, discovery=False)
    forge(ledger, honest_answer(ledger, signed), signed)
    first, second = ledger.core.queue
    if skip == "one request":
        request_id = ledger.state.request(second).command.id
        grant = changed(next_turn(ledger.state), request=second, request_id=request_id)
        number = forge(ledger, grant, signed)
    else:
        number = forge(ledger, events.TestRequested(), ledger.asking("x10"))
    finding = caught(ledger, number)
    assert finding.code == "queue"
    assert f"event {first}" in finding.expected


def test_a_grant_beyond_the_window():
    ledger = short_history()
    _, grant = ledger.request("x8")
    ledger.request("x9")
    early = changed(grant, request=ledger.core.queue[0])
    assert caught(ledger, forge(ledger, early, ledger.events[-1].cause)).code == "queue"


@pytest.mark.parametrize("other", ["time", "cause"])
def test_a_grant_apart_from_the_command_that_freed_it(other):
    ledger = short_history()
    signed = ledger.asking("x9")
    forge(ledger, events.TestRequested(), signed)
    ledger.time_ms += other == "time"
    cause = ledger.asking("x8") if other == "cause" else signed
    assert caught(ledger, forge(ledger, next_turn(ledger.state), cause)).code == "queue"


def test_an_invented_request():
    ledger = short_history()
    number = forge(ledger, events.TestRequested(), by_processor(ledger, ledger.asking("x9")))
    assert "not by the key of north" in caught(ledger, number).message


@pytest.mark.parametrize(("sender", "code"), [("custodian", "command"), ("processor", "rule")])
def test_an_invented_outcome(sender, code):
    ledger = short_history()
    ledger.request("x9")
    body = honest_answer(ledger, outcome(ledger, discovery=True))
    invented = by_processor(ledger, outcome(ledger, discovery=True, sender=sender))
    assert caught(ledger, forge(ledger, body, invented)).code == code


def test_a_command_that_is_played_twice():
    ledger = short_history()
    signed = ledger.signed(commands.TransferCredits, "north", to="south", credits=5)
    [body] = ledger.send(signed)
    assert "already answered, at event 17" in caught(ledger, forge(ledger, body, signed)).message


def test_a_request_under_a_key_that_was_replaced():
    ledger = short_history()
    stale = ledger.asking("x9")
    rotate(ledger, "north")
    assert caught(ledger, forge(ledger, events.TestRequested(), stale)).code == "command"


def test_an_event_under_a_processor_key_that_was_replaced():
    ledger = short_history()
    old = ledger.keys["processor"]
    rotate(ledger, "processor")
    number = forge(ledger, events.TestRequested(), ledger.asking("x9"), old)
    assert caught(ledger, number).code == "signature"


def test_a_processor_key_that_the_manager_did_not_choose():
    ledger, key = short_history(), key_of("usurper")
    wanted = ledger.signed(commands.RotateKey, "manager", holder="processor", key=key.public)
    number = forge(ledger, events.KeyRotated(), sign(wanted.command, key), key)
    assert caught(ledger, number).code == "command"


def test_a_test_that_is_expired_before_its_deadline():
    ledger = short_history()
    ledger.request("x9")
    body = honest_answer(ledger, outcome(ledger, discovery=False))
    signed = ledger.signed(commands.ExpireTest, "processor", request=body.request)
    assert "not_overdue" in caught(ledger, forge(ledger, body, signed)).expected


@pytest.mark.parametrize(
    ("reason", "facts"),
    [
        (Reason.NO_PRICE, {"limit": 100_000_000}),
        (Reason.INSUFFICIENT_CREDITS, {"member": "north", "cost": 5000, "balance": 1}),
        (Reason.ABOVE_MAX_COST, {"cost": -5}),
        (Reason.ABOVE_MAX_COST, {"cost": 10**30}),
        (Reason.ABOVE_MAX_COST, {"cost": "many"}),
    ],
)
def test_a_refusal_of_a_request_that_was_due_its_grant(reason, facts):
    ledger = short_history()

    def refuse(grant):
        about = {name: getattr(grant, name) for name in events.AboutRequest.model_fields}
        return events.RequestRefused(**about, reason=reason, facts=facts)

    assert "TestGranted" in caught(ledger, forge_turn(ledger, refuse)).expected


def test_a_second_grant_for_a_known_discovery():
    ledger = short_history()
    granted = next(each.body for each in ledger.events if each.body.type == "TestGranted")
    number = forge_turn(ledger, lambda turn: changed(granted, request=turn.request), "x1")
    assert "already_tested" in caught(ledger, number).expected


def test_an_opening_wealth_above_the_policys(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Policy, "opening_wealth", lambda _: Wealth(math.log(0.5)))
        ledger = short_history()
    assert caught(ledger, 1).code == "wealth"
