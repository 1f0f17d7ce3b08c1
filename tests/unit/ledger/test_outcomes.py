"""Verdicts, disclosure and deadlines."""

import pytest

from qpd.messages import commands
from qpd.messages.commands import Void
from qpd.messages.reasons import Reason
from qpd.processor.step import expiries
from tests.support.scenario import Scenario


def test_a_void_test_has_spent_its_level_and_the_queue_moves_on(ledger):
    grant = ledger.request("x0")[1]
    ledger.request("x1")
    settled, following = ledger.settle(outcome=Void(code="small_group", message="Too few."))
    assert (settled.discovery, settled.wealth, following.cost) == (False, grant.wealth, 40)
    assert ledger.core.standing.settled == 1


def test_a_second_outcome_earns_nothing(ledger):
    grant, _ = ledger.tested(discovery=True)
    standing = ledger.core.standing
    assert ledger.settle(True, grant.request)[0].reason == Reason.NOT_OPEN
    assert ledger.core.standing == standing


def test_an_outcome_cannot_come_before_its_level(ledger):
    grant = ledger.request("x0")[1]
    ledger.request("x1")
    outcome = ledger.verdict(grant.request, True)
    assert ledger.settle(request=ledger.core.queue[0], outcome=outcome)[0].reason == Reason.NOT_OPEN


@pytest.mark.parametrize("discovery", [True, False])
def test_a_published_p_value_must_agree_with_its_verdict(discovery):
    ledger = Scenario(disclose="all")
    request = ledger.request()[1].request
    false = ledger.verdict(request, discovery).model_copy(update={"discovery": not discovery})
    assert ledger.settle(outcome=false)[0].facts == {"rule": "verdicts"}
    assert ledger.core.open == (request,)


def test_a_p_value_equal_to_the_level_is_a_discovery(ledger):
    grant = ledger.request()[1]
    verdict = ledger.verdict(grant.request, True)
    result = verdict.result.model_copy(update={"log_p_value": grant.log_level})
    assert ledger.settle(outcome=verdict.model_copy(update={"result": result}))[0].discovery


@pytest.mark.parametrize(
    ("terms", "sent_under", "discovery"),
    [("discoveries", "all", False), ("discoveries", "none", True), ("none", "all", True)],
)
def test_an_outcome_discloses_neither_more_nor_less_than_the_terms(terms, sent_under, discovery):
    ledger, other = Scenario(disclose=terms), Scenario(disclose=sent_under)
    ledger.request()
    outcome = other.verdict(other.request()[1].request, discovery)
    assert ledger.settle(outcome=outcome)[0].facts == {"rule": "disclosure"}


def test_a_test_cannot_use_more_rows_than_were_granted(ledger):
    grant = ledger.request()[1]
    outcome = ledger.verdict(grant.request, False).model_copy(update={"samples_used": 2045})
    assert ledger.settle(outcome=outcome)[0].facts == {"rule": "samples"}


def test_a_test_expires_at_its_deadline_and_not_before():
    ledger = Scenario(deadline_seconds=10)
    request = ledger.request()[1].request
    granted_ms = ledger.time_ms
    assert expiries(ledger.state, granted_ms + 9999, ledger.log_keys.get) == []
    early = ledger.do(commands.ExpireTest, "processor", request=request)
    assert early[0].reason == Reason.NOT_OVERDUE
    ledger.time_ms = granted_ms + 10_000
    (expiry,) = expiries(ledger.state, ledger.time_ms, ledger.log_keys.get)
    assert ledger.send(expiry)[0].discovery is False
    assert ledger.state.request(request).outcome.code == "deadline"


@pytest.mark.parametrize("discovery", [True, False])
def test_a_late_outcome_earns_nothing_but_closes_the_hypothesis_if_it_reveals(discovery):
    ledger = Scenario(deadline_seconds=1)
    request = ledger.request()[1].request
    ledger.time_ms += 1000
    ledger.do(commands.ExpireTest, "processor", request=request)
    assert ledger.settle(discovery, request)[0].reason == Reason.NOT_OPEN
    assert ledger.core.standing.discoveries == 0
    assert ledger.request()[1].type == ("RequestRefused" if discovery else "TestGranted")


def test_the_logs_clock_never_goes_back(ledger):
    last = ledger.events[-1].time_ms
    ledger.time_ms -= 60_000
    ledger.request()
    assert ledger.events[-1].time_ms == last


@pytest.mark.parametrize("shown", [{"column": "x1"}, {"power": 0.8}])
def test_an_outcome_fits_only_the_test_that_the_custodian_was_shown(ledger, shown):
    fork = Scenario()
    request = fork.request(**shown)[1].request
    assert ledger.request()[1].request == request
    outcome = fork.verdict(request, True)
    elsewhere = fork.signed(commands.ReportOutcome, "custodian", request=request, outcome=outcome)
    assert ledger.send(elsewhere)[0].facts == {"rule": "grants"}
    assert ledger.core.standing.discoveries == 0
