"""The queue, refusals and known results."""

import pytest

from qpd.ledger.decide import decide
from qpd.ledger.requests import MAX_QUEUE
from qpd.messages import commands
from qpd.messages.commands import Void
from qpd.messages.reasons import Reason
from qpd.stats.design import Question
from qpd.stats.variables import Variable
from tests.support.scenario import Scenario


def kinds(bodies):
    return [body.type for body in bodies]


def test_a_grant_burns_credits_and_moves_rows_into_the_database(ledger):
    assert kinds(ledger.request()) == ["TestRequested", "TestGranted"]
    core = ledger.core
    assert (core.accounts["north"].credits, core.reserve, core.standing.samples) == (
        956,
        1956,
        2044,
    )


def test_decide_changes_nothing_and_gives_the_same_events_again(ledger):
    before, signed = ledger.state, ledger.asking()
    accounts = dict(before.core.accounts)
    assert decide(before, signed, 5) == decide(before, signed, 5) != []
    assert before.core.accounts == accounts
    assert before.core.queue == before.core.open == ()


def test_requests_are_granted_in_arrival_order_as_the_window_frees(ledger):
    ledger.request("x0")
    assert kinds(ledger.request("x1", "south", id="second")) == ["TestRequested"]
    ledger.request("x2", id="third")
    assert ledger.settle()[1].request_id == "second"
    assert ledger.settle()[1].request_id == "third"


def test_a_window_charges_at_the_grant_and_rewards_at_the_outcome():
    ledger = Scenario(window=2)
    first, second = ledger.request("x0")[1], ledger.request("x1")[1]
    assert (first.cost, second.cost) == (44, 40)
    assert kinds(ledger.request("x2")) == ["TestRequested"]
    settled, third = ledger.settle(True, second.request)
    assert (settled.request, third.cost) == (second.request, 0)


@pytest.mark.parametrize(
    ("asked", "reason", "facts"),
    [
        ({"test": "tea"}, Reason.INVALID_DESIGN, {}),
        ({"power": 95.0}, Reason.INVALID_DESIGN, {}),
        ({"column": "nope"}, Reason.UNKNOWN_VARIABLE, {"name": "nope"}),
        ({"question": Question(column="x0", by="x1")}, Reason.INVALID_QUESTION, {}),
        ({"effect": 0.0002}, Reason.NO_PRICE, {"limit": 100_000_000}),
        ({"max_cost": 43}, Reason.ABOVE_MAX_COST, {"cost": 44, "max_cost": 43}),
        (
            {"by": "manager"},
            Reason.INSUFFICIENT_CREDITS,
            {"member": "manager", "cost": 44, "balance": 0, "shortfall": 44},
        ),
    ],
)
def test_a_refusal_is_an_event_and_costs_nothing(ledger, asked, reason, facts):
    before = ledger.core
    refusal = ledger.request(**asked)[-1]
    assert (refusal.reason, refusal.facts) == (reason, facts)
    assert ledger.core._replace(events=before.events, time_ms=before.time_ms) == before


def test_a_request_at_exactly_its_limit_and_its_balance_is_granted():
    ledger = Scenario(credits=44)
    assert ledger.request(max_cost=44)[1].cost == 44
    assert ledger.core.accounts["north"].credits == 0


def test_refusals_come_in_the_documented_order():
    ledger = Scenario(credits=44, max_queued=1)
    ledger.request("x0", id="taken")
    ledger.request("x0")
    wrong = {"id": "taken", "power": 95.0, "question": Question(column="nope", by="x1")}
    assert ledger.request(**wrong)[0].reason == Reason.ID_REUSED
    del wrong["id"]
    assert ledger.request(**wrong)[0].reason == Reason.INVALID_DESIGN
    del wrong["power"]
    assert ledger.request(**wrong)[0].reason == Reason.UNKNOWN_VARIABLE
    assert ledger.request(question=Question(by="x1"))[0].reason == Reason.INVALID_QUESTION
    assert ledger.request("x1")[0].reason == Reason.QUEUE_FULL
    assert ledger.settle(discovery=True)[1].reason == Reason.ALREADY_TESTED
    assert ledger.request("x1", effect=0.0002, max_cost=0)[1].reason == Reason.NO_PRICE
    assert ledger.request("x1", effect=0.05, max_cost=0)[1].reason == Reason.ABOVE_MAX_COST
    assert ledger.request("x1", effect=0.05)[1].reason == Reason.INSUFFICIENT_CREDITS


def test_a_ledger_without_data_refuses_requests():
    assert Scenario(columns=0).request()[0].reason == Reason.NO_DATA


def test_one_members_full_queue_leaves_room_for_the_others():
    ledger = Scenario(max_queued=2)
    answers = [ledger.request(f"x{number}")[0] for number in range(4)]
    assert answers[-1].reason == Reason.QUEUE_FULL
    assert kinds(ledger.request("x9", "south")) == ["TestRequested"]


def test_the_whole_queue_has_a_limit(ledger):
    full = ledger.state.with_core(ledger.core._replace(queue=(0,) * MAX_QUEUE, open=(0,)))
    assert decide(full, ledger.asking())[0].body.facts == {"limit": MAX_QUEUE}


@pytest.mark.parametrize(
    "again",
    [
        {
            "by": "south",
            "power": 0.8,
            "label": "new",
            "question": Question(column="x0", other="x1"),
        },
        {"question": Question(column="x1", other="x0")},
        {"question": Question(column="X0", other="ｘ1")},  # noqa: RUF001
        {"test": "correlation", "question": Question(column="x0", other="x1")},
        {
            "test": "regression",
            "question": Question(column="x0", predictor="x1", covariates=("x2",)),
        },
    ],
)
def test_a_known_discovery_cannot_be_asked_for_again(ledger, again):
    asked = {"test": "paired-t", "question": Question(column="x0", other="x1")}
    grant, _ = ledger.tested(discovery=True, id="first", **asked)
    refusal = ledger.request(**asked | again)[-1]
    assert refusal.reason == Reason.ALREADY_TESTED
    assert refusal.facts == {"event": grant.request, "member": "north", "request_id": "first"}


@pytest.mark.parametrize(
    ("disclose", "discovery", "may_retry"),
    [
        ("discoveries", False, True),
        ("discoveries", True, False),
        ("all", False, False),
        ("none", False, True),
        ("none", True, False),
    ],
)
def test_only_a_hidden_failure_may_be_retried(disclose, discovery, may_retry):
    ledger = Scenario(disclose=disclose)
    ledger.tested(discovery=discovery)
    assert (ledger.request(by="south")[1].type == "TestGranted") == may_retry


def test_a_void_test_may_be_retried():
    ledger = Scenario(disclose="all")
    ledger.request()
    ledger.settle(outcome=Void(code="no_variation", message="All the same."))
    assert ledger.request()[1].type == "TestGranted"


def test_a_hypothesis_is_never_open_twice():
    ledger = Scenario(window=4)
    ledger.request("x0")
    assert kinds(ledger.request("x0", "south")) == ["TestRequested"]
    assert kinds(ledger.request("x1")) == ["TestRequested"]
    assert kinds(ledger.settle(discovery=True)) == ["TestSettled", "RequestRefused", "TestGranted"]


def test_only_its_member_withdraws_a_request_and_only_before_its_grant(ledger):
    ledger.request("x0", id="open")
    ledger.request("x1", id="waiting")

    def withdraw(member, request_id):
        return ledger.do(commands.WithdrawRequest, member, request_id=request_id)[0]

    assert withdraw("north", "open").reason == Reason.NOT_QUEUED
    assert withdraw("south", "waiting").reason == Reason.UNKNOWN_REQUEST
    assert withdraw("north", "waiting").type == "RequestWithdrawn"
    assert withdraw("north", "waiting").reason == Reason.NOT_QUEUED
    assert kinds(ledger.settle()) == ["TestSettled"]
    assert ledger.core.accounts["north"].credits == 956


def test_a_revoked_members_waiting_request_is_refused_and_its_open_test_settles(ledger):
    ledger.request("x0")
    ledger.request("x1")
    ledger.do(commands.RevokeMember, "manager", name="north")
    settled, refused = ledger.settle(discovery=True)
    assert (settled.discovery, refused.reason) == (True, Reason.MEMBER_REVOKED)


def test_a_variable_keeps_its_meaning(ledger):
    def site(*levels, kind="category"):
        return ledger.describe(Variable(name="site", kind=kind, levels=levels))[0]

    assert site("a", "b").type == site("a", "b", "c").type == "VariablesDescribed"
    assert site("b", "a", "c").reason == site(kind="number").reason == Reason.VARIABLE_CHANGED
    assert ledger.core.variables == 51


def test_a_variable_that_the_rows_read_would_lack_is_refused_at_no_cost(ledger):
    ledger.describe(Variable(name="late", kind="number"))
    assert ledger.request("late")[1].facts == {"name": "late", "first_row": 4001, "samples": 2044}
    ledger.deposit("north", 5000)
    assert ledger.request("late", effect=0.04)[1].samples > 4001
