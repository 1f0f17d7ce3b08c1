"""A replication never costs more than its plan says, and never charges twice."""

import csv
import math

import pytest

from qpd import InputError, Ledger
from tests.support.cli import qpd
from tests.support.studies import Variant, study, write_cohort

HITS = study(
    ("rs1", None, "G", "A", 0.7, -0.45, 12),
    ("rs3", None, "T", "G", 0.25, -0.4, 11),
    ("=rs10", None, "A", "G", 0.3, 0.19, 10),
    ("rs9", None, "A", "G", 0.3, 0.17, 9),
)


def spent(outcomes):
    return sum(each.cost or 0 for each in outcomes)


def crash_after(requests):
    def progress(stage, done, _):
        if (stage, done) == ("Requesting", requests):
            raise KeyboardInterrupt

    return progress


def test_a_plan_spends_nothing_and_its_first_price_is_the_quote(ledger, replicate):
    before = ledger.status()
    first = replicate(HITS, covariates="age").tests[0]
    assert ledger.status() == before
    asked = first.model_dump(include={"variant", "effect_allele", "alternative", "effect"})
    usual = {"phenotype": "phenotype", "covariates": "age", "independent": True, "member": "north"}
    assert ledger.quote("snp", power=0.8, **asked, **usual).cost == first.cost


def test_a_plan_and_a_price_can_be_had_during_a_pause(ledger, replicate, home):
    before = replicate(HITS)
    ledger.pause()
    assert replicate(HITS).tests == before.tests
    assert "is paused" in qpd("quote", "t", "--effect", 0.3, "--power", 0.8, "--home", home).err


def test_the_tests_leave_out_the_members_rows_and_take_its_options(replicate):
    done = replicate(HITS, covariates="age", label="GWAS", yes=True)
    assert [each.discovery for each in done] == [True, True, False, False]
    assert "adjusted for age" in done[0].measure
    assert done[-1].samples - done[-1].samples_used == 500
    assert {(each.independent, each.own_rows, each.label) for each in done} == {(True, 0, "GWAS")}
    assert replicate(HITS[3:], independent=False, yes=True)[0].own_rows == 500


@pytest.mark.parametrize("policy", ["as", "asr", "asr-opt", "asr-opt-full"])
@pytest.mark.parametrize("true_ratio", [0.7, 2.5])
def test_the_most_is_reached_only_if_nothing_is_discovered(tmp_path, policy, true_ratio):
    variants = [Variant(f"rs{n}", str(n), 9, "G", "A", 0.3, true_ratio) for n in range(1, 7)]
    betas = (0.5, 0.35, 0.6, 0.3, 0.27, 0.4)
    hits = study(*((f"rs{n}", None, "A", "G", 0.3, b, 20 - n) for n, b in enumerate(betas, 1)))
    cohort = write_cohort(tmp_path / "a.bed", variants, 3000, seed=1)
    with Ledger.create(tmp_path / "l", cohort, initial=300, policy=policy) as ledger:
        done = ledger.replicate(hits, phenotype="phenotype", power=0.8, yes=True)
    assert {each.status for each in done} == {"decided"}
    for count, test in enumerate(done.plan.tests, 1):
        assert spent(done[:count]) <= test.most_so_far
    if true_ratio < 1 or policy == "as":
        assert spent(done) == pytest.approx(done.plan.max_cost, rel=0.01)
    else:
        assert spent(done) < done.plan.max_cost


def test_the_most_is_enforced_when_prices_move(ledger, replicate):
    def another_member_asks(plan):
        asked = {"variant": "rs5", "phenotype": "phenotype", "effect": 1.22, "power": 0.8}
        assert ledger.request("snp", **asked, member="south").cost > 500

    done = replicate(HITS[2:], yes=True, on_plan=another_member_asks)
    commands = [each.command for each in ledger.history(member="north")]
    limits = {each["id"]: each["max_cost"] for each in commands if "max_cost" in each}
    assert list(limits.values()) == [done.plan.max_cost, done.plan.max_cost - done[0].cost]
    assert 0 < spent(done) <= done.plan.max_cost


def test_a_lower_limit_refuses_the_test_that_would_pass_it(replicate):
    limit = replicate(HITS).tests[1].most_so_far
    done = replicate(HITS, max_cost=limit, yes=True)
    assert spent(done) <= limit == done.plan.max_cost
    assert (done[0].status, done[-1].reason) == ("decided", "above_max_cost")


def test_a_rerun_after_a_crash_charges_nothing_twice(ledger, replicate):
    most, credits = replicate(HITS).max_cost, ledger.status().balances["north"]
    with pytest.raises(KeyboardInterrupt, match="--id gwas"):
        replicate(HITS, id="gwas", yes=True, progress=crash_after(3))
    assert [test.sent for test in replicate(HITS, id="gwas").tests] == [True, True, True, False]
    done = replicate(HITS, id="gwas", yes=True)
    assert [each.id for each in done] == ["gwas-1", "gwas-2", "gwas-3", "gwas-4"]
    status = ledger.status()
    assert status.tests == 4
    assert credits - status.balances["north"] == spent(done) <= most
    assert replicate(HITS, id="gwas", yes=True).table() == done.table()
    for other in ({"power": 0.9}, {"covariates": "age"}, {"top": 1}):
        with pytest.raises(InputError, match="give a new ID"):
            replicate(HITS, id="gwas", yes=True, **other)
    assert ledger.status() == status


def test_a_crashed_runs_request_that_arrives_late_is_taken_as_this_ones(ledger, replicate):
    def it_arrives(plan):
        with pytest.raises(KeyboardInterrupt):
            replicate(HITS, id="late", max_cost=900, yes=True, progress=crash_after(1))

    done = replicate(HITS, id="late", yes=True, on_plan=it_arrives)
    assert ([each.status for each in done], ledger.status().tests) == (["decided"] * 4, 4)


def test_the_command(home, tmp_path):
    HITS.to_csv(tmp_path / "hits.tsv.gz", sep="\t", index=False)
    command = ["replicate", tmp_path / "hits.tsv.gz", "--phenotype", "phenotype", "--power", 0.8]
    command += ["--home", home, "--as", "north", "--id", "a"]
    plan = qpd(*command, "--json").json
    assert f"can cost is {plan['max_cost']:,} samples" in qpd(*command).out
    for bad in (("--table", tmp_path / "no" / "t.csv"), ("--table", command[1]), ("--plot", "a.x")):
        qpd(*command, "--yes", *bad, expect=2)
    assert qpd("status", "--home", home, "--json").json["tests"] == 0
    files = ("--table", tmp_path / "t.csv", "--plot", tmp_path / "p.svg")
    shown = qpd(*command, "--yes", *files).out
    assert "2 of 4 replicated" in shown
    assert shown.count("not published") == 2
    assert qpd(*command, "--yes", "--json").json[0] == (
        qpd("result", "north/a-1", "--home", home, "--json").json
    )
    first, turned, hidden, _ = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert float(first["original"]) == pytest.approx(math.exp(-0.45))
    assert float(first["replicated_low"]) < 1 / 1.8 < float(first["replicated_high"]) < 1
    assert (turned["study_allele"], turned["effect_allele"]) == ("T", "A")
    assert (hidden["variant"], hidden["replicated"], hidden["replicated_p"]) == ("'=rs10", "", "")
    assert "no estimate published" in (tmp_path / "p.svg").read_text()


def test_credits_that_fall_short(ledger, home, tmp_path):
    ledger.transfer(2400, to="south", member="north")
    HITS.to_csv(tmp_path / "hits.csv", index=False)
    command = ["replicate", tmp_path / "hits.csv", "--phenotype", "phenotype", "--power", 0.8]
    command += ["--home", home, "--as", "north", "--json"]
    plan = qpd(*command).json
    assert plan["shortfall"] == plan["max_cost"] - 100
    done = qpd(*command, "--yes", expect=1)
    assert f"The credits may fall short by {plan['shortfall']:,}" in done.err
    assert [done.json[0]["status"], done.json[-1]["reason"]] == ["decided", "insufficient_credits"]
