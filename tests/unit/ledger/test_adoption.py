"""From rules 1 to rules 2, and an audit that holds each event to the rules in force at it."""

import json
import math

import pytest

from qpd.audit.auditor import audit_records
from qpd.ledger.quotes import price_design, quote
from qpd.messages import commands, events
from qpd.messages.reasons import Reason
from qpd.policies.policy import Rules2Policy
from qpd.simulation.whatif import read_history, reprice
from qpd.stats.design import Design, Question
from tests.support.forgery import changed, forge_turn
from tests.support.scenario import Scenario

SMALL = Design(test="z", effect=0.02, power=0.8)
OTHER_NULL = Question(column="x0", mu=1.0)


@pytest.fixture
def old():
    ledger = Scenario(initial=20_000, credits=10**6)
    ledger.tested("x1", design=SMALL)
    ledger.tested("x0", discovery=True)
    return ledger


def test_adopting_changes_what_follows_and_nothing_before(old):
    assert old.request(question=OTHER_NULL)[-1].reason == Reason.ALREADY_TESTED
    assert quote(old.core, SMALL).ceiling is None
    standing, floor = old.core.standing, old.core.log_floor
    assert old.adopt() == events.RulesAdopted(previous=1)
    assert (old.core.terms.rules, str(old.core.terms.policy.schedule)) == (2, "q 0.999, decay 4")
    assert (old.core.standing, old.core.log_floor) == (standing, floor)
    ceiling = quote(old.core, SMALL).ceiling
    assert old.request("x0")[-1].reason == Reason.ALREADY_TESTED
    assert old.tested(question=OTHER_NULL, discovery=True)[1].unrewarded == "follow_up"
    costs = [old.tested(f"x{number}", design=SMALL)[0].cost for number in range(2, 30)]
    assert 0 < max(costs) <= ceiling
    growth = old.core.standing.samples / standing.samples
    assert old.core.log_floor == pytest.approx(floor - 4 * math.log(growth))
    assert audit_records(old.records).ok
    history = read_history(old.events)
    assert reprice(history, old.core.terms.policy).costs == [each.cost for each in history.grants]


@pytest.mark.parametrize("adopted", [False, True])
def test_a_price_from_the_other_rules_fails_the_audit(old, adopted):
    easy, policy = Design(test="z", effect=0.5, power=0.8), old.core.terms.policy
    if adopted:
        old.adopt(decay="none")
    other = price_design(policy if adopted else Rules2Policy.of(policy), old.core.standing, easy)
    wealth = events.RecordedWealth.of(other.wealth)
    number = forge_turn(
        old, lambda turn: changed(turn, log_level=other.log_level, wealth=wealth), design=easy
    )
    [finding] = audit_records(old.records).findings
    assert (finding.event, finding.code) == (number, "level")


def test_only_the_manager_adopts_and_only_while_no_test_is_open(old):
    assert old.do(commands.AdoptRules, "north", rules=2)[0].reason == Reason.NOT_PERMITTED
    assert old.adopt(outcomes=("x0", "nothing")).facts == {"name": "nothing"}
    old.request("x2")
    assert old.adopt().reason == Reason.TESTS_OPEN
    assert old.core.terms.rules == 1


def test_afterwards_only_outcomes_can_be_added(old):
    old.adopt(decay=6.0, outcomes=("x3",))
    for fields in ({}, {"outcomes": ("X3",)}, {"decay": 4.0, "outcomes": ("x4",)}):
        assert old.adopt(**fields).reason == Reason.ALREADY_ADOPTED
    design = Design(test="correlation", effect=0.2, power=0.8)
    old.request(design=design, question=Question(column="x4", other="x5"))
    assert old.adopt(outcomes=("x4",)) == events.RulesAdopted(previous=2)
    assert (old.core.terms.outcomes, old.core.terms.policy.decay) == (("x3", "x4"), 6)
    # What a test can earn is fixed at its grant.
    assert old.settle(True)[0].unrewarded == "out_of_scope"


def test_there_is_a_limit_to_outcomes():
    ledger = Scenario(columns=501)
    ledger.adopt(outcomes=tuple(f"x{number}" for number in range(500)))
    assert ledger.adopt(outcomes=("x500",)).reason == Reason.TOO_MANY_OUTCOMES


def test_records_keep_format_1_until_they_hold_something_of_rules_2(old):
    before = [json.loads(record)["event"] for record in old.records]
    assert {event["version"] for event in before} == {1}
    assert {"rules", "outcomes"}.isdisjoint(before[0]["cause"]["command"]["terms"])
    assert before[-1]["body"].keys() == {
        *("type", "request", "member", "request_id", "discovery", "wealth")
    }
    old.adopt()
    assert old.records[-1].startswith(b'{"event":{"version":2,')
    assert Scenario(rules=2).records[0].startswith(b'{"event":{"version":2,')
