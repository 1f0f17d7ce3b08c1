"""Under rules 2: which questions are closed, and which discoveries earn."""

import pytest

from qpd.audit.auditor import audit_records
from qpd.messages import commands, events
from qpd.messages.reasons import Reason
from qpd.stats.design import Design, Question
from qpd.stats.variables import Variable
from tests.support.forgery import changed, forge
from tests.support.scenario import Scenario

OPTIONS = {
    "snp": {"effect": 1.5, "frequency": 0.3},
    "chi2": {"df": 2},
    "logrank": {"effect": 2.0, "event_share": 0.5},
}


def consortium(**terms):
    ledger = Scenario(rules=2, columns=0, **terms)
    ledger.describe(
        *(Variable(name=f"x{n}", kind="number") for n in range(6)),
        Variable(name="Status", kind="number", levels=("0", "1")),
        Variable(name="sex", kind="category", levels=("female", "male")),
        Variable(name="severity", kind="number", levels=("0", "1", "2")),
        Variable(name="rs9_dosage", kind="number"),
        *(Variable(name=f"rs{n}", kind="genotype", levels=("A", "G")) for n in range(3)),
    )
    for member in ("manager", "north", "south"):
        ledger.deposit(member, 2000)
    return ledger


def asked(test, **question):
    design = Design(**{"test": test, "effect": 0.2, "power": 0.8, **OPTIONS.get(test, {})})
    return {"design": design, "question": Question(**question)}


def found(ledger, request, **options):
    """The settlement of a discovery. It earns exactly if the wealth rises."""
    grant, settled = ledger.tested(discovery=True, **request, **options)
    assert (settled.wealth.log_total > grant.wealth.log_total) == (settled.unrewarded is None)
    return settled


SNP = asked("snp", variant="rs1", phenotype="status")
MEAN = asked("t", column="x0")
SURVIVAL = asked("logrank", column="x0", event="status", by="sex")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (SNP, asked("chi2", column="STATUS", by="rs1")),
        (SNP, asked("regression", column="rs1", predictor="status")),
        (SNP, asked("snp", variant="rs1", phenotype="status", effect_allele="A")),
        (MEAN, asked("t", column="x0", mu=-0.0)),
        (asked("t", column="status", mu=0.3), asked("proportion", column="status", p0=0.3)),
        (asked("paired-t", column="x0", other="x1"), asked("paired-t", column="x1", other="x0")),
        (
            asked("regression", column="x0", predictor="x1", covariates=("x2", "sex")),
            asked("regression", column="x1", predictor="x0", covariates=("SEX", "x2")),
        ),
        (
            asked("correlation", column="x0", other="x1", where="status=1"),
            asked("correlation", column="x0", other="x1", where="STATUS = 1.0"),
        ),
    ],
)
def test_the_same_question_is_refused(first, second):
    ledger = consortium()
    known = found(ledger, first).request
    refusal = ledger.request(by="south", **second)[-1]
    assert (refusal.reason, refusal.facts["event"]) == (Reason.ALREADY_TESTED, known)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (SNP, asked("snp", variant="rs1", phenotype="status", covariates=("sex",))),
        (SNP, asked("snp", variant="rs1", phenotype="status", where="sex=female")),
        (asked("t", column="x0", mu=100.0), MEAN),
        (SURVIVAL, asked("logrank", column="x0", event="sex", by="status")),
        (asked("z", column="x0", sigma=1e-9), asked("z", column="x0", sigma=1.0)),
        (asked("paired-t", column="x0", other="x1"), asked("correlation", column="x0", other="x1")),
    ],
)
def test_another_question_on_known_variables_is_a_follow_up(first, second):
    ledger = consortium()
    known = found(ledger, first).request
    signals = ledger.core.standing.signals
    settled = found(ledger, second, by="south")
    assert (settled.unrewarded, settled.related) == ("follow_up", known)
    assert (ledger.core.standing.signals, ledger.core.standing.discoveries) == (signals, 2)
    assert ledger.request(**second)[-1].reason == Reason.ALREADY_TESTED


@pytest.mark.parametrize(
    ("disclose", "first", "discovery", "published"),
    [
        ("discoveries", "correlation", True, "rounded"),
        ("discoveries", "correlation", False, "rounded"),
        ("discoveries", "paired-t", True, "rounded"),
        ("discoveries", "paired-t", False, None),
        ("all", "correlation", False, "result"),
        ("none", "correlation", True, None),
    ],
)
def test_what_a_follow_up_may_publish(disclose, first, discovery, published):
    ledger = consortium(disclose=disclose)
    found(ledger, asked(first, column="x0", other="x1"))
    follow_up = asked("regression", column="x0", predictor="x1", covariates=("x2",))
    number = ledger.request(**follow_up)[-1].request
    honest = ledger.verdict(number, discovery)
    assert [form for form in ("result", "rounded") if getattr(honest, form)] == [published] * bool(
        published
    )
    other = Scenario(disclose="none" if published == "result" else "all")
    leaky = changed(honest, result=other.verdict(other.request()[-1].request, True).result)
    assert ledger.settle(outcome=leaky)[0].facts == {"rule": "disclosure"}


@pytest.mark.parametrize(
    ("request_", "without", "with_outcome"),
    [
        (SNP, True, True),
        (asked("two-sample-t", column="x0", by="status"), True, True),
        (asked("correlation", column="x0", other="rs1"), True, False),
        (asked("regression", column="x0", predictor="x1", covariates=("status",)), True, False),
        (asked("correlation", column="x0", other="x1", where="status=1"), True, False),
        (asked("paired-t", column="x0", other="status"), True, False),
        (asked("t", column="status"), True, False),
        (asked("t", column="x0", mu=0.0), True, False),
        (asked("t", column="x0", mu=100.0), False, False),
        (asked("proportion", column="status", p0=0.5), False, False),
        (asked("t", column="rs1"), False, False),
        (asked("t", column="rs9_dosage"), False, False),
        (asked("correlation", column="severity", other="rs1"), True, False),
        (asked("logrank", column="x0", event="status", by="sex"), True, True),
        (asked("logrank", column="x0", event="sex", by="status"), True, True),
        (asked("correlation", column="rs1", other="rs2"), False, False),
        (asked("regression", column="rs1", predictor="rs2", covariates=("x0",)), False, False),
    ],
)
def test_only_what_is_in_scope_earns(request_, without, with_outcome):
    for outcomes, earns in (((), without), (("STATUS",), with_outcome)):
        settled = found(consortium(outcomes=outcomes), request_)
        assert settled.unrewarded == (None if earns else "out_of_scope")


def test_each_member_sees_the_figures_of_only_so_many_follow_ups():
    ledger = consortium()
    found(ledger, SNP)
    rest = ("x1", "x2", "x3", "x4", "x5")

    def is_shown(member, *covariates, **where):
        question = asked("snp", variant="rs1", phenotype="status", covariates=covariates, **where)
        number = found(ledger, question, by=member).request
        return ledger.state.request(number).outcome.rounded is not None

    in_subgroups = [
        is_shown("north", x, where=f"sex={s}") for s in ("male", "female") for x in rest
    ]
    assert in_subgroups == [True] * 7 + [False] * 3  # Each counts 25 + 1, of 200.
    assert not is_shown("north", "x0")
    assert is_shown("south", "x1")


def test_a_survival_test_follows_up_a_paired_look_at_its_groups_and_its_event():
    ledger = consortium()
    ledger.describe(Variable(name="x5", kind="number", levels=("0", "1")))
    look = found(ledger, asked("paired-t", column="x5", other="status")).request
    assert found(ledger, asked("logrank", column="x0", event="status", by="x5")).related == look
    found(ledger, asked("two-proportions", column="status", by="sex"))
    assert found(ledger, SURVIVAL).unrewarded is None


@pytest.mark.parametrize("declared", ["status", "x0"])
def test_half_of_a_survival_outcome_earns_with_one_other_half(declared):
    ledger = consortium(outcomes=(declared,))
    ledger.describe(*(Variable(name=f"x{n}", kind="number", levels=("0", "1")) for n in (3, 4, 5)))
    assert found(ledger, SURVIVAL).unrewarded is None
    same = {"column": "x0", "event": "status"}
    assert found(ledger, asked("logrank", **same, by="x3")).unrewarded is None
    other = same | ({"column": "x1"} if declared == "status" else {"event": "x5"})
    assert found(ledger, asked("logrank", **other, by="x3")).unrewarded == "out_of_scope"
    ledger.adopt(outcomes=tuple(other.values()))
    assert found(ledger, asked("logrank", **other, by="x4")).unrewarded is None


@pytest.mark.parametrize(
    ("outcomes", "request_", "is_exact"),
    [
        ((), asked("regression", column="rs1", predictor="rs2"), True),
        ((), asked("regression", column="rs1", predictor="rs2", covariates=("status",)), False),
        ((), asked("correlation", column="rs1", other="rs2", where="status=1"), False),
        (("status",), asked("t", column="status"), True),
        (("status",), asked("regression", column="x0", predictor="x1", covariates=("x2",)), True),
        (("x2",), asked("regression", column="x0", predictor="x1", covariates=("x2",)), False),
        (("status",), asked("paired-t", column="x0", other="status"), False),
    ],
)
def test_a_discovery_out_of_scope_is_no_window_on_the_outcomes(outcomes, request_, is_exact):
    ledger = consortium(outcomes=outcomes)
    settled = found(ledger, request_)
    verdict = ledger.state.request(settled.request).outcome
    assert settled.unrewarded == "out_of_scope"
    assert (verdict.result is not None, verdict.rounded is None) == (is_exact, is_exact)


def test_unrewarded_discoveries_do_not_count_in_p():
    levels = []
    for discovery in (True, False):
        ledger = consortium()
        found(ledger, MEAN)
        ledger.tested(discovery=discovery, **asked("t", column="rs1"))
        levels.append(ledger.tested("x5", effect=1.0)[0].log_level)
    assert levels[0] == levels[1]


def test_a_paired_test_of_a_genotype_is_refused():
    [refusal] = consortium().request(**asked("paired-t", column="status", other="rs1"))
    assert refusal.reason == Reason.INVALID_QUESTION
    assert "genotype" in refusal.detail


def test_a_flag_with_a_variants_name_makes_no_subgroup():
    ledger = consortium()
    ledger.describe(Variable(name="rs9_carrier", kind="number", levels=("0", "1")))
    [refusal] = ledger.request(
        **asked("correlation", column="x0", other="x1", where="rs9_carrier=1")
    )
    assert "cannot take a genotype" in refusal.detail


def test_a_signal_earns_once():
    ledger = consortium()
    first = found(ledger, MEAN).request
    settled = found(ledger, asked("t", column="x1"), correlated_with=(first,))
    assert (settled.unrewarded, settled.related) == ("same_signal", first)
    ledger.request("x2")
    for wrong in (settled.request, 1, 10**9):  # Only a rewarded discovery is a signal.
        verdict = ledger.verdict(ledger.core.open[0], True, (wrong,))
        assert ledger.settle(outcome=verdict)[0].facts == {"rule": "signals"}


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("both_found", [True, False])
def test_of_two_open_tests_with_one_signal_the_first_settled_earns(order, both_found):
    ledger = consortium(window=2)
    numbers = [ledger.request(column)[-1].request for column in ("x0", "x1")]
    settled = []
    for place in order:
        discovery = both_found or place == order[1]
        alike = (numbers[0],) if place == 1 and discovery else None
        verdict = ledger.verdict(numbers[place], discovery, alike)
        settled += ledger.settle(request=numbers[place], outcome=verdict)
    assert ledger.core.standing.signals == 1
    assert settled[1].related == (settled[0].request if both_found else None)
    assert audit_records(ledger.records).ok


@pytest.mark.parametrize("request_", [asked("t", column="x0", mu=1.0), asked("t", column="rs1")])
def test_the_audit_catches_a_reward_that_the_rules_withhold(request_):
    ledger = consortium()
    found(ledger, MEAN)
    grant = ledger.request(**request_)[-1]
    verdict = ledger.verdict(grant.request, True)
    report = ledger.signed(
        commands.ReportOutcome, "custodian", request=grant.request, outcome=verdict
    )
    wealth = ledger.core.terms.policy.rewarded(grant.wealth.pools(), grant.log_level)
    fields = grant.model_dump(include={"request", "member", "request_id"})
    body = events.TestSettled(**fields, discovery=True, wealth=events.RecordedWealth.of(wealth))
    number = forge(ledger, body, report)
    [finding] = audit_records(ledger.records).findings
    assert finding.event == number
    assert "unrewarded should be" in finding.message
