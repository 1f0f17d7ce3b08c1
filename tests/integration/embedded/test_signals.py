"""Rules 2 from the command line, on rows: signals, follow-ups, subgroups and outcomes."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from qpd import Ledger, ReadOptions, verify_receipt
from qpd.custodian import runner
from tests.support.cli import qpd
from tests.support.needs import shared_file
from tests.support.simulated import case_control

PEOPLE = case_control()
SNP = "snp --phenotype status --effect 1.6 --power 0.8 --frequency 0.3"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QPD_HOME", raising=False)
    PEOPLE.to_csv("people.csv", index=False)


def init(*options, **expect):
    return qpd("init", "people.csv", "--initial", 2900, *options, **expect)


def ask(words, expect=0):
    return qpd("request", *words.split(), "--json", expect=expect).json


def read_every_row():
    """So that a result can be held against the whole table, whatever its shuffle."""
    qpd("init", "people.csv", "--initial", 2999, "--disclose", "all")
    assert ask("t --column age --effect 1 --power 0.8")["samples"] == 3000


def test_a_neighbour_is_the_same_signal_in_any_family_and_another_locus_is_not():
    init("--outcomes", "status")
    lead = ask(f"{SNP} --variant rs1 --id lead")
    assert (lead["rewarded"], lead["unrewarded"], lead["related"]) == (True, None, None)
    assert lead["level"] == pytest.approx(math.exp(lead["log_level"]))
    neighbour = ask("chi2 --column rs2 --by status --df 2 --effect 0.2 --power 0.8 --id near")
    assert (neighbour["discovery"], neighbour["rewarded"]) == (True, False)
    assert (neighbour["unrewarded"], neighbour["related"]) == ("same_signal", "lead")
    assert neighbour["p_value"] < neighbour["level"]
    assert ask(f"{SNP} --variant rs3")["rewarded"]
    status = qpd("status", "--json").json
    assert (status["discoveries"], status["signals"], status["terms"]["rules"]) == (3, 2, 2)
    assert "same signal as lead of manager" in qpd("result", "near").out
    qpd("receipt", "near", "--output", "near.receipt")
    assert (
        f"same signal as the request of event {lead['event']}" in qpd("verify", "near.receipt").out
    )
    assert qpd("audit", "--data", "qpd-ledger", "--report", "report.html", "--json").json["ok"]
    report = Path("report.html").read_text()
    assert all(words in report for words in ("same signal as lead", "Proved", "is not proved"))


@pytest.mark.parametrize(("variant", "claimed"), [("rs2", False), ("rs3", True)])
def test_the_audit_of_the_data_judges_signals_again(monkeypatch, variant, claimed):
    init()
    lead = ask(f"{SNP} --variant rs1")["event"]
    with monkeypatch.context() as patch:
        patch.setattr(runner, "judge", lambda *_: (lead,) if claimed else None)
        assert ask(f"{SNP} --variant {variant}")["rewarded"] != claimed
    assert qpd("audit", "--json").json["ok"]
    [finding] = qpd("audit", "--data", "qpd-ledger", "--json", expect=1).json["findings"]
    assert f"the signal of event {lead}" in finding["message"]


def test_near_copies_of_one_sure_association_earn_once():
    noise = np.random.default_rng(1).normal(0, 0.1, (3, len(PEOPLE)))
    copies = PEOPLE.assign(**{f"copy{n}": PEOPLE.age + each for n, each in enumerate(noise)})
    with Ledger.create("copies", copies, initial=2900, outcomes="age") as ledger:
        asked = {"column": "age", "effect": 0.5, "power": 0.8}
        found = [ledger.request("correlation", other=f"copy{n}", **asked) for n in range(3)]
    assert [each.unrewarded for each in found] == [None, "same_signal", "same_signal"]


def test_a_follow_up_shows_that_a_discovery_was_confounded():
    qpd("init", "people.csv", "--initial", 2999)
    test = "regression --column grey --predictor status --effect 0.05 --power 0.8"
    assert ask(f"{test} --id crude")["estimate"] > 4
    adjusted = ask(f"{test} --covariates age --id adjusted")
    assert (adjusted["discovery"], adjusted["follow_up"], adjusted["related"]) == (
        False,
        True,
        "crude",
    )
    assert adjusted["p_value"] is adjusted["log_p_value"] is None
    fit = smf.ols("grey ~ status + age", PEOPLE).fit()
    exact = (fit.params["status"], *fit.conf_int().loc["status"])
    for shown, figure in zip((adjusted["estimate"], *adjusted["interval"]), exact, strict=True):
        assert abs(shown - figure) < 0.75 * fit.bse["status"]
        assert shown == round(shown, 2)
    assert "the error bound does not cover it" in qpd("result", "adjusted").out
    assert ask(f"{test} --covariates age", expect=1)["reason"] == "already_tested"
    with Ledger.open() as ledger:
        proved = verify_receipt(ledger.receipt("adjusted"))
        assert (proved.follow_up, proved.rounded.estimate) == (True, adjusted["estimate"])
        assert ledger.audit(data="qpd-ledger").ok


def test_a_follow_up_past_its_members_limit_says_why_it_has_no_estimate(monkeypatch):
    monkeypatch.setattr("qpd.ledger.rules_2._SUBGROUP_LOOKS", 150)
    init()
    ask(f"{SNP} --variant rs1")
    assert ask(f"{SNP} --variant rs1 --where sex=male")["estimate"]
    late = ask(f"{SNP} --variant rs1 --where sex=female")
    assert (late["status"], late["estimate"]) == ("decided", None)
    assert "followed up this result so often" in qpd("result", late["id"]).out


def test_the_audit_of_the_data_checks_a_rounded_estimate(monkeypatch):
    init()
    ask(f"{SNP} --variant rs1")
    honest = runner.rounded
    with monkeypatch.context() as patch:
        patch.setattr(
            runner, "rounded", lambda *given: honest(*given).model_copy(update={"estimate": 1.0})
        )
        assert ask(f"{SNP} --variant rs1 --covariates sex")["unrewarded"] == "follow_up"
    [finding] = qpd("audit", "--data", "qpd-ledger", "--json", expect=1).json["findings"]
    assert finding["expected"] is None  # The exact figure stays hidden.
    assert "another estimate" in finding["message"]


def test_a_subgroup_is_tested_on_its_own_rows():
    read_every_row()
    test = "correlation --column age --other rs4 --effect 0.3 --power 0.8"
    found = ask(f"{test} --where Sex=FEMALE")
    women = PEOPLE[PEOPLE.sex == "female"]
    assert found["p_value"] == pytest.approx(stats.pearsonr(women.age, women.rs4).pvalue)
    assert found["samples_used"] == len(women) // 100 * 100
    assert found["measure"].endswith("where Sex = FEMALE")
    cases = PEOPLE[PEOPLE.status == 1]
    again = ask(f"{test} --where status=1")
    assert again["p_value"] == pytest.approx(stats.pearsonr(cases.age, cases.rs4).pvalue)
    assert again["follow_up"]
    for where in ("rare=0", "rare=1"):
        refused = ask(f"{test} --where {where}", expect=1)
        assert refused["reason"] == "no_informing_rows"
        assert f"where {where} (a subgroup" in refused["message"]
        assert ask(f"{test} --where {where} --usable 1")["reason"] == "small_group"
    assert qpd("audit", "--data", "qpd-ledger", "--json").json["ok"]


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (f"{SNP} --variant rs1 --where sex", 2, "NAME=VALUE"),
        (f"{SNP} --variant rs1 --where status=1", 2, "given twice"),
        ("t --column rs1 --effect 1 --power 0.8 --where status=1", 2, "tests of an association"),
        (f"{SNP} --variant rs1 --where sex=woman", 1, "Its values are 'female', 'male'"),
        (f"{SNP} --variant rs1 --where age=50", 1, "two values"),
        (f"{SNP} --variant rs1 --where rs2=1", 1, "is a genotype"),
        (f"{SNP} --variant rs1 --where sx=male", 1, "Did you mean 'sex'"),
    ],
)
def test_a_bad_subgroup_is_named_and_costs_nothing(words, code, message):
    init()
    assert message in ask(words, expect=code)["message"]
    assert qpd("status", "--json").json["balances"] == {"manager": 100}


def test_a_quote_and_a_result_with_no_discovery_say_what_could_be_detected():
    init()
    design = ["z", "--power", 0.9, "--alternative", "less", "--effect", -1]
    quoted = qpd("quote", *design, "--json").json
    expected = -(stats.norm.isf(math.exp(quoted["log_level"])) + stats.norm.ppf(0.9)) / 2901**0.5
    assert quoted["detectable_effect"] == pytest.approx(expected, rel=0.01)
    sentence = f"the smallest effect that it detects is {quoted['detectable_effect']:g}"
    assert sentence in qpd("quote", *design).out
    assert sentence in qpd("request", *design, "--column", "age", "--sigma", 10).out


def test_a_quote_is_for_a_member():
    init()
    qpd("member", "add", "north")
    ask(f"{SNP} --variant rs1")
    design = ("t", "--effect", 1, "--power", 0.8, "--json")
    own, other = qpd("quote", *design).json, qpd("quote", *design, "--as", "north").json
    assert (own["member"], other["member"]) == ("manager", "north")
    assert other["log_level"] == pytest.approx(own["log_level"] - math.log(2))
    granted = ask("t --column age --effect 1 --power 0.8 --as north")
    assert granted["log_level"] == other["log_level"]
    assert "not a member" in qpd("quote", *design, "--as", "nobody", expect=2).err


def test_init_advises_and_checks_its_terms():
    assert "Did you mean 'status'" in init("--outcomes", "age,statsu", expect=2).err
    assert not Path("qpd-ledger").exists()
    assert "No outcomes are declared" in init("--dry-run").out
    assert "No outcomes" not in init("--dry-run", "--outcomes", "status").out
    assert not init("--dry-run", "--decay", 4).err
    assert "steep on 40 rows" in qpd("init", "people.csv", "--decay", 4, "--initial", 40).err


def test_adopt_says_what_changes_and_later_adds_outcomes(monkeypatch):
    monkeypatch.setenv("QPD_RULES", "1")
    assert init("--json").json["terms"]["rules"] == 1
    ask(f"{SNP} --variant rs1 --id lead")
    assert "qpd adopt" in ask(f"{SNP} --variant rs1 --where sex=male", expect=1)["message"]
    for decay, words in (("fast", "a number or"), ("0", "decay")):
        assert words in qpd("adopt", "--decay", decay, expect=2).err
    told = qpd("adopt", "--outcomes", "status", "--id", "once").out
    assert all(words in told for words in ("lapse", "decay 4", "association with status"))
    assert qpd("adopt", "--outcomes", "status", "--id", "once").out == told
    assert ask(f"{SNP} --variant rs2")["related"] == "lead"
    assert "already has rules 2" in qpd("adopt", expect=1).err
    assert qpd("adopt", "--outcomes", "age", "--json").json["terms"]["outcomes"] == [
        "status",
        "age",
    ]
    assert qpd("audit", "--data", "qpd-ledger", "--json").json["ok"]


@pytest.mark.parametrize(
    "earlier",
    [
        {"test": "two-sample-t", "column": "age", "by": "death", "effect": 0.5},
        {"test": "correlation", "column": "kappa", "other": "lambda", "effect": 0.5},
        {"test": "t", "column": "age", "effect": 1},
        {"test": "t", "column": "age", "mu": 1000, "effect": 1},
    ],
)
def test_creatinine_by_death_is_a_discovery_after_any_earlier_one(earlier):
    names = ["age", "kappa", "lambda", "creatinine", "death"]
    people = pd.read_csv(shared_file("data/flchain.csv"))[names]
    with Ledger.create(
        "real", people, initial=7800, reading=ReadOptions(id_column="none")
    ) as ledger:
        assert ledger.request(power=0.8, **earlier).discovery
        found = ledger.request(
            "two-sample-t", column="creatinine", by="death", effect=0.5, power=0.8
        )
    assert found.discovery
    assert found.level > 1e-5
