"""Another SciPy or machine passes, and the room left for them cannot be made into wealth."""

import math

import pytest

from qpd.audit import comparison, prices, replay
from qpd.audit.auditor import audit_records
from qpd.ledger.decide import answer
from qpd.messages import commands
from qpd.messages.events import RecordedWealth
from qpd.policies.policy import Policy
from qpd.policies.pricing import log_paid, price_at
from qpd.stats import registry
from qpd.stats.registry import log_level
from tests.support.forgery import changed, forge, forge_turn, short_history
from tests.support.scenario import Scenario


def shift_levels(monkeypatch, share):
    monkeypatch.setattr(registry, "log_level", lambda *at: log_level(*at) * (1 + share))


@pytest.mark.parametrize("policy", ["as", "asr", "asr-opt", "asr-opt-full"])
@pytest.mark.parametrize("share", [-5e-8, 5e-8])
def test_a_history_made_with_a_slightly_different_scipy_passes(monkeypatch, policy, share):
    with monkeypatch.context() as patch:
        shift_levels(patch, share)
        ledger = short_history(Policy(name=policy))
    result = audit_records(ledger.records)
    assert (result.findings, result.log_wealth) == ((), ledger.core.standing.wealth.log_total)


def test_a_much_different_level_function_does_not(monkeypatch):
    with monkeypatch.context() as patch:
        shift_levels(patch, -1e-6)
        ledger = short_history()
    assert [finding.code for finding in audit_records(ledger.records).findings] == ["level"]


@pytest.mark.parametrize(("recorded", "audited"), [(-1e-9, 1e-9), (1e-9, -1e-9)])
def test_a_tie_between_two_costs_may_fall_either_way(monkeypatch, recorded, audited):
    ledger = Scenario(Policy(name="asr"))
    tie = log_paid(ledger.core.terms.policy, ledger.core.standing, 40)
    monkeypatch.setattr(registry, "log_level", lambda *_: tie + recorded)
    grant, _ = ledger.tested()
    assert grant.cost == (40 if recorded < 0 else 41)
    monkeypatch.setattr(registry, "log_level", lambda *_: tie + audited)
    monkeypatch.setattr(prices, "price_design", None)  # No search may come to the rescue.
    assert audit_records(ledger.records).ok


def test_a_level_within_the_tolerance_is_still_charged_in_full():
    def nudged(is_charged):
        ledger = short_history()

        def cheat(grant):
            core, level = ledger.core, grant.log_level + 1e-7
            price = price_at(core.terms.policy, core.standing, grant.cost, level)
            wealth = RecordedWealth.of(price.wealth) if is_charged else grant.wealth
            return changed(grant, log_level=level, wealth=wealth)

        forge_turn(ledger, cheat)
        return [finding.code for finding in audit_records(ledger.records).findings]

    assert (nudged(is_charged=True), nudged(is_charged=False)) == ([], ["wealth"])


def test_a_level_within_the_tolerance_cannot_pass_what_the_pools_offer(monkeypatch):
    ledger = Scenario()
    policy, standing = ledger.core.terms.policy, ledger.core.standing
    beyond = log_paid(policy, standing, 40) + 1e-8
    monkeypatch.setattr(registry, "log_level", lambda *_: beyond)
    price = price_at(policy, standing, 40, beyond)
    fields = price._asdict() | {"wealth": RecordedWealth.of(price.wealth)}
    forge_turn(ledger, lambda grant: changed(grant, **fields))
    assert [finding.code for finding in audit_records(ledger.records).findings] == ["level"]


def skimming(nudge):
    ledger = Scenario(Policy(name="asr"))
    for _ in range(10):
        _, grant = ledger.request(effect=0.5)
        verdict = ledger.verdict(grant.request, discovery=False)
        signed = ledger.signed(
            commands.ReportOutcome, "custodian", request=grant.request, outcome=verdict
        )
        body = answer(ledger.state, signed.command, ledger.time_ms)
        pools = body.wealth.pools()
        wealth = RecordedWealth.of(pools._replace(log_a=nudge(pools.log_a)))
        forge(ledger, changed(body, wealth=wealth), signed)
    return ledger.records


def test_the_last_bit_may_differ():
    assert audit_records(skimming(lambda log_a: math.nextafter(log_a, 0))).ok


def test_rounding_has_one_budget_for_the_whole_history(monkeypatch):
    records = skimming(lambda log_a: log_a + 3 * comparison.ROUNDING)
    assert audit_records(records).ok
    # The real budget takes millions of events to spend.
    monkeypatch.setattr(replay, "MOST_DRIFT", 20 * comparison.ROUNDING)
    [finding] = audit_records(records).findings
    assert (finding.event, finding.code) == (7 + 3 * 7, "wealth")


def test_the_wording_of_a_refusal_may_change():
    ledger = Scenario()
    signed = ledger.asking(power=2.0)
    refusal = answer(ledger.state, signed.command, ledger.time_ms)
    forge(ledger, changed(refusal, detail="An older version's words."), signed)
    assert audit_records(ledger.records).ok
