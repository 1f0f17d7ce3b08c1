"""The manager's pause, the wait for the custodian, and a closed ledger."""

import json

import pytest

from qpd.audit.auditor import audit_records
from qpd.errors import IntegrityError
from qpd.ledger.evolve import evolve
from qpd.messages import commands
from qpd.messages.events import Event
from qpd.processor.step import expiries
from qpd.stats.variables import Variable
from tests.support.scenario import Scenario, key_of


def kinds(bodies):
    return [getattr(body, "reason", body.type) for body in bodies]


def formats(ledger, last):
    return [json.loads(record)["event"]["version"] for record in ledger.records[-last:]]


def with_queue(**terms):
    """One window of open tests, and the rest of six requests behind them."""
    ledger = Scenario(deadline_seconds=10, credits=5000, **terms)
    for column in range(6):
        ledger.request(f"x{column}")
    return ledger


def miss_a_deadline(ledger):
    ledger.time_ms += 10_000
    due = expiries(ledger.state, ledger.time_ms, ledger.log_keys.get)
    return [body for signed in due for body in ledger.send(signed)]


def report(ledger, after, problem=None):
    return kinds(ledger.do(commands.ReportReadiness, "custodian", after=after, problem=problem))


@pytest.mark.parametrize("rules", [1, 2])
def test_a_pause_lets_open_tests_end_and_keeps_the_queue_uncharged(rules):
    ledger = with_queue(rules=rules)
    credits, queue = ledger.core.accounts["north"].credits, ledger.core.queue
    assert kinds(ledger.do(commands.PauseLedger, "north")) == ["not_permitted"]
    assert kinds(ledger.do(commands.ResumeLedger, "manager")) == ["not_paused"]
    assert kinds(ledger.do(commands.PauseLedger, "manager")) == ["LedgerPaused"]
    assert kinds(ledger.do(commands.PauseLedger, "manager")) == ["already_paused"]
    assert formats(ledger, 4) == [3, 3, 3, 3]
    assert kinds(ledger.settle()) == ["TestSettled"]
    assert kinds(ledger.request("x9", by="south")) == ["TestRequested"]
    assert (ledger.core.accounts["north"].credits, ledger.core.queue[:5]) == (credits, queue)
    resumed, granted = ledger.do(commands.ResumeLedger, "manager")
    assert (resumed.type, granted.request) == ("LedgerResumed", queue[0])
    assert audit_records(ledger.records).ok


@pytest.mark.parametrize("rules", [1, 2])
def test_closing_refuses_what_waits_and_still_settles_what_was_paid_for(rules):
    ledger = with_queue(rules=rules)
    credits = ledger.core.accounts["north"].credits
    closing = kinds(ledger.do(commands.CloseLedger, "manager"))
    assert closing == ["LedgerClosed", *["ledger_closed"] * 5]
    assert ledger.core.accounts["north"] == (key_of("north").public, credits, 0, True)
    refusals = [
        ledger.request("x9"),
        ledger.deposit("north", 10),
        ledger.describe(Variable(name="new", kind="number")),
        ledger.do(commands.TransferCredits, "north", to="south", credits=1),
        ledger.do(commands.AdmitMember, "manager", name="east", key=key_of("east").public),
        *(ledger.do(kind, "manager") for kind in (commands.ResumeLedger, commands.PauseLedger)),
    ]
    assert [kinds(each) for each in refusals] == [["ledger_closed"]] * 7
    assert formats(ledger, 13) == [3] * 13
    assert kinds(ledger.settle(discovery=True)) == ["TestSettled"]
    assert kinds(ledger.do(commands.RevokeMember, "manager", name="south")) == ["MemberRevoked"]
    assert audit_records(ledger.records).ok


@pytest.mark.parametrize("window", [1, 2])
def test_a_custodian_that_is_away_for_ten_deadlines_costs_one_window(window):
    ledger = with_queue(rules=2, window=window)
    credits, first = ledger.core.accounts["north"].credits, ledger.core.events + 1
    bodies = [body for _ in range(10) for body in miss_a_deadline(ledger)]
    assert (kinds(bodies), formats(ledger, 1)) == (["TestSettled"] * window, [3])
    assert (ledger.core.void, ledger.core.accounts["north"].credits) == (window, credits)
    assert kinds(ledger.do(commands.ResumeLedger, "manager")) == ["awaits_custodian"]
    assert report(ledger, after=0) == ["stale_readiness"]
    assert report(ledger, after=first) == ["ReadinessReported", *["TestGranted"] * window]
    assert audit_records(ledger.records).ok


def test_the_manager_and_the_custodian_each_end_only_their_own_hold():
    ledger = Scenario(rules=2)
    assert report(ledger, after=0, problem="rows") == ["ReadinessReported"]
    held = ledger.core.events
    assert kinds(ledger.request()) == ["TestRequested"]
    ledger.do(commands.PauseLedger, "manager")
    assert kinds(ledger.do(commands.ResumeLedger, "manager")) == ["LedgerResumed"]
    ledger.do(commands.PauseLedger, "manager")
    assert report(ledger, after=held) == ["ReadinessReported"]
    assert kinds(ledger.do(commands.ResumeLedger, "manager")) == ["LedgerResumed", "TestGranted"]


def test_an_earlier_releases_expiry_is_still_followed_by_a_grant():
    ledger = with_queue(rules=2)
    ledger.time_ms += 10_000
    bodies = ledger.do(commands.ExpireTest, "processor", request=ledger.core.open[0])
    assert (kinds(bodies), formats(ledger, 2)) == (["TestSettled", "TestGranted"], [1, 2])
    assert audit_records(ledger.records).ok


def test_under_rules_1_an_expiry_holds_nothing_and_stays_in_format_1():
    ledger = with_queue(rules=1)
    assert kinds(miss_a_deadline(ledger)) == ["TestSettled", "TestGranted"]
    assert formats(ledger, 2) == [1, 1]


def test_the_rules_do_not_change_under_requests_that_a_pause_holds():
    ledger = Scenario(rules=1)
    ledger.do(commands.PauseLedger, "manager")
    ledger.request(id="a")
    assert ledger.adopt().reason == "tests_open"
    ledger.do(commands.WithdrawRequest, "north", request_id="a")
    assert ledger.adopt().type == "RulesAdopted"


def test_every_reader_refuses_a_grant_during_a_pause():
    ledger = Scenario()
    ledger.do(commands.PauseLedger, "manager")
    ledger.request()
    paused = ledger.state
    _, grant = ledger.do(commands.ResumeLedger, "manager")
    forged = Event(paused.core.events + 1, ledger.time_ms, grant, ledger.events[-1].cause)
    with pytest.raises(IntegrityError, match="while the ledger is paused"):
        evolve(paused, forged)
