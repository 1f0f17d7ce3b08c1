"""Designs that the ledger fills in from its catalogue, on simulated rows."""

import bisect
import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qpd
from qpd import InputError, Ledger, Refused
from qpd.client import deposits
from tests.support.planned import ledger_of, plan_in

SNP = {"variant": "rs1", "phenotype": "case", "effect": 1.2, "power": 0.8}
LEVEL = math.log(1e-4)


def exactly(random, rows, share):
    return random.permutation(np.arange(rows) < round(rows * share)).astype(float)


def cohort(rows, seed=0, cases=0.5, frequency=0.3, missing=0.0):
    random = np.random.default_rng([seed, rows])
    copies = exactly(random, 2 * rows, frequency).reshape(2, -1).sum(0)
    return pd.DataFrame(
        {
            "id": [f"p{seed}-{n}" for n in range(rows)],
            "case": exactly(random, rows, cases),
            "female": exactly(random, rows, 0.3),
            "height": random.normal(size=rows),
            "time": random.exponential(size=rows),
            "rs1": np.where(exactly(random, rows, missing), np.nan, copies),
        }
    )


def rows_needed(log_level):
    return bisect.bisect_left(range(100, 10**7), True, key=lambda n: log_level(n) <= LEVEL) + 100


def published(ledger):
    return [e.command for e in ledger.history() if e.type == "FactsDescribed"]


@pytest.fixture(scope="module")
def lopsided(tmp_path_factory):
    frame = cohort(6000, cases=0.1, missing=0.15)
    with ledger_of(tmp_path_factory.mktemp("facts") / "ledger", [frame], initial=3000) as ledger:
        yield ledger


@pytest.mark.parametrize(
    ("test", "effect", "named", "true"),
    [
        ("snp", 1.2, "variant=rs1 phenotype=case", {"share": 0.1, "frequency": 0.296}),
        ("snp", 0.1, "variant=rs1 phenotype=height", {"trait": "measured", "frequency": 0.3}),
        ("two-sample-t", 0.2, "column=height by=case", {"share": 0.1}),
        ("mann-whitney", 0.55, "column=height by=female", {"share": 0.3}),
        ("two-proportions", 0.1, "column=case by=female", {"share": 0.3, "frequency": 0.091}),
        ("logrank", 1.3, "column=time event=female by=case", {"share": 0.1, "event_share": 0.3}),
        ("chi2", 0.05, "column=rs1 by=case", {"df": 2, "share": 0.1, "frequency": 0.09}),
        ("anova", 0.1, "column=height by=rs1", {"groups": 3, "share": 0.09}),
        ("correlation", 0.1, "column=height other=case", {"share": 0.1}),
        ("regression", 0.01, "column=height predictor=rs1", {"frequency": 0.3}),
        ("t", 0.1, "column=rs1", {}),
    ],
)
def test_a_design_left_to_the_ledger_needs_a_few_more_rows_than_the_true_one(
    lopsided, test, effect, named, true
):
    asked = {"effect": effect, "power": 0.8}
    plan = plan_in(lopsided, test, **asked, **dict(pair.split("=") for pair in named.split()))
    true = {**asked, **true, "usable": 0.85 if "rs1" in named else 1}
    truly = rows_needed(lambda n: qpd.log_level(test, n=n, **true))
    assert 0.995 <= rows_needed(plan.log_level) / truly <= 1.1


def test_where_the_facts_agree_with_the_defaults_the_price_does_not_move(tmp_path):
    with ledger_of(tmp_path / "ledger", [cohort(2000, cases=0.47)]) as ledger:
        asked = {"effect": 0.1, "power": 0.8}
        plain = ledger.quote("two-sample-t", **asked)
        named = ledger.quote("two-sample-t", column="height", by="case", **asked)
    assert (named.from_facts, plain.from_facts) == (True, False)
    assert (named.cost, named.log_level, named.design) == (
        plain.cost,
        plain.log_level,
        plain.design,
    )


def test_a_request_is_charged_its_quote_and_a_hopeful_share_wins_with_a_warning(lopsided):
    asked = {"column": "height", "by": "case", "effect": 0.25, "power": 0.8}
    honest, hopeful = (lopsided.quote("two-sample-t", **asked, share=s) for s in (None, 0.5))
    assert honest.short_power is None
    assert hopeful.cost < honest.cost
    assert hopeful.short_power < 0.5
    outcome = lopsided.request("two-sample-t", **asked, share=0.5)
    assert (outcome.cost, outcome.short_power) == (hopeful.cost, hopeful.short_power)
    quote = lopsided.quote("snp", **SNP | {"effect": 1.5})
    outcome = lopsided.request("snp", **SNP | {"effect": 1.5})
    assert (outcome.cost, outcome.design, outcome.short_power) == (quote.cost, quote.design, None)
    assert outcome.cost <= quote.ceiling
    assert lopsided.audit().ok


def test_a_subgroup_is_priced_on_its_share(lopsided):
    whole, women = (lopsided.quote("snp", **SNP, where=where) for where in (None, "female=1"))
    assert women.design.usable / whole.design.usable == pytest.approx(0.3, abs=0.012)


def test_the_other_allele_has_the_other_frequency(tmp_path):
    frame = cohort(1000)
    frame["rs1"] = frame["rs1"].map({0: "G/G", 1: "A/G", 2: "A/A"})
    with ledger_of(tmp_path / "ledger", [frame]) as ledger:
        found = [ledger.quote("snp", **SNP, effect_allele=a).design.frequency for a in "AG"]
    assert found == pytest.approx([0.28, 0.68], abs=0.012)


def test_a_variable_of_later_deposits_is_priced_on_the_rows_that_have_it(tmp_path):
    later = cohort(3000, seed=1).assign(weight=np.random.default_rng(5).normal(size=3000))
    with ledger_of(tmp_path / "ledger", [cohort(500), later]) as ledger:
        outcome = ledger.request("t", column="weight", effect=0.15, power=0.8)
    assert outcome.samples_used == outcome.samples - 500
    needed = qpd.log_level("t", n=outcome.samples_used, effect=0.15, power=0.8)
    assert needed <= outcome.log_level


def test_rows_in_reserve_do_not_shape_the_price_of_a_test_that_will_not_reach_them(tmp_path):
    frames = [cohort(4000, cases=0.1), cohort(20_000, seed=1)]
    with ledger_of(tmp_path / "ledger", frames, initial=2000) as ledger:
        plan = plan_in(ledger, "two-sample-t", column="height", by="case", effect=0.5, power=0.8)
    assert plan.design.share == pytest.approx(0.1, abs=0.004)
    assert plan.rows(4000) == pytest.approx(4000)
    # A row of the even site is worth 0.25 / 0.09 of these.
    assert plan.rows(5000) - plan.rows(4000) == pytest.approx(1000 * 0.25 / 0.09, rel=0.04)


@pytest.mark.parametrize(("site", "worth"), [("own", 1000), ("manager", 1500)])
def test_a_deposit_of_cases_counts_only_in_a_site_that_has_controls(tmp_path, site, worth):
    """Rows at a share p are worth n p (1 - p). Together: 2,000 at 0.75, or 1,500 at a half."""
    with ledger_of(tmp_path / "ledger", [cohort(1000)]) as ledger:
        reading = qpd.ReadOptions(kinds={"rs1": "genotype"})
        ledger.deposit(cohort(1000, seed=1, cases=1), site=site, reading=reading)
        plan = plan_in(ledger, "mann-whitney", column="height", by="case", effect=0.6, power=0.8)
    share = plan.design.share or 0.5
    assert plan.rows(2000) * share * (1 - share) == pytest.approx(worth / 4, rel=0.02)
    levels = [plan.log_level(n) for n in range(10, 5000, 7)]
    assert levels == sorted(levels, reverse=True)


def test_covariates_that_explain_the_status_raise_the_price(tmp_path):
    frame = cohort(4000)
    frame["age"] = np.random.default_rng(1).normal(size=4000) + frame["case"]  # R squared is 0.2.
    with ledger_of(tmp_path / "ledger", [frame]) as ledger:
        plain, weak, strong = (
            plan_in(ledger, "snp", **SNP, covariates=c).rows(4000) for c in (None, "height", "age")
        )
    assert 0.97 < weak / plain < 1
    assert 0.74 < strong / plain < 0.8
    with ledger_of(tmp_path / "secret", [frame], disclose="none") as ledger:
        assert not published(ledger)[0]["survey"]["explained"]


def test_a_few_people_look_the_same_as_nobody(tmp_path):
    def facts(name, few):
        frame = cohort(500, cases=few / 500, frequency=few / 1000, missing=few / 500)
        frame.loc[frame.index[few:], "time"] = np.nan
        with ledger_of(tmp_path / name, [frame]) as ledger:
            refused = ledger.request("snp", **SNP | {"phenotype": "female"})
            return published(ledger)[0]["facts"], refused.reason

    assert facts("four", 4) == facts("one", 1)
    assert facts("three", 3)[1] == "no_informing_rows"
    assert facts("nine", 9)[0] != facts("two", 2)[0]


def test_small_deposits_wait_for_each_other(tmp_path):
    reading = qpd.ReadOptions(kinds={"rs1": "genotype"})
    with ledger_of(tmp_path / "ledger", [cohort(40, cases=0.25)]) as ledger:
        before = ledger.facts(["case", "rs1"])
        for seed in range(1, 10):
            ledger.deposit(cohort(4, seed, cases=0.75), reading=reading)
        assert (len(published(ledger)), ledger.facts(["case", "rs1"])) == (1, before)
        for seed in range(10, 30):
            ledger.deposit(cohort(12, seed, cases=0.75), reading=reading)
        assert 3 <= len(published(ledger)) <= 6
        assert ledger.facts(["case"])["case"].shares["1"] == pytest.approx(0.68, abs=0.06)


def test_cases_that_join_a_site_do_not_give_away_its_null_variants(tmp_path):
    def frame(seed, cases):
        random = np.random.default_rng(seed)
        variants = {f"rs{n}": random.binomial(2, 0.3, 400) for n in range(2, 200)}
        return pd.concat([cohort(400, seed, cases), pd.DataFrame(variants)], axis=1)

    with ledger_of(tmp_path / "ledger", [frame(0, 0.2)]) as ledger:
        kinds = {f"rs{n}": "genotype" for n in range(1, 200)}
        ledger.deposit(frame(1, 1), reading=qpd.ReadOptions(kinds=kinds))
        changed = [name for each in published(ledger)[1]["facts"] for name in each["variables"]]
    assert changed == ["case"]


def test_facts_that_a_crash_left_out_are_published_once_by_the_next_command(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(deposits, "publish_facts", lambda *_: None)
        ledger_of(tmp_path / "ledger", [cohort(300)]).close()
    for _ in range(2):
        with Ledger.open(tmp_path / "ledger") as ledger:
            assert ledger.quote("snp", **SNP).from_facts
            assert len(published(ledger)) == 1


def test_rules_1_fills_in_nothing_until_rules_2_is_adopted(tmp_path):
    with Ledger.create(tmp_path / "ledger", cohort(300, cases=0.2), rules=1) as ledger:
        ledger.deposit(cohort(200, seed=1))
        with pytest.raises(InputError, match="needs --frequency"):
            ledger.request("snp", **SNP)
        assert {json.loads(record)["event"]["version"] for record in ledger.records()} == {1}
        ledger.adopt()
        assert [each["survey"]["deposits"] for each in published(ledger)] == [1, 2]
        assert ledger.quote("snp", **SNP).design.share < 0.45
        assert ledger.audit().ok


def test_a_quote_says_what_is_wrong_with_its_variables(lopsided):
    with pytest.raises(InputError, match=r"no variable 'cases'.*'case'"):
        lopsided.quote("snp", **SNP | {"phenotype": "cases"})
    with pytest.raises(InputError, match="needs --phenotype"):
        lopsided.quote("snp", **SNP | {"phenotype": None})
    assert lopsided.quote("z", column="height", effect=0.1, power=0.8).from_facts
    menu = lopsided.menu("snp", variant="rs1", phenotype="height")
    assert menu.effect_name == "standard deviations per allele"


def test_a_site_of_cases_and_a_site_of_controls_give_no_test(tmp_path):
    frames = [cohort(300, cases=0), cohort(300, seed=1, cases=1)]
    with ledger_of(tmp_path / "ledger", frames) as ledger, pytest.raises(Refused, match="no site"):
        ledger.quote("snp", **SNP)


def split(tmp_path, frames, centres, **terms):
    """Each frame is a deposit, dealt out to the same centres."""
    reading = qpd.ReadOptions(kinds={"rs1": "genotype", "centre": "category"}, site_column="centre")
    frames = [each.assign(centre=[f"c{n % centres}" for n in each.index]) for each in frames]
    ledger = Ledger.create(tmp_path / "ledger", frames[0], reading=reading, **terms)
    for frame in frames[1:]:
        ledger.deposit(frame, reading=reading)
    return ledger


@pytest.mark.parametrize("centres", [20, 60])
def test_a_few_rows_from_each_of_many_sites_are_worth_little(tmp_path, centres):
    with split(tmp_path, [cohort(4000)], centres, initial=30) as ledger:
        plan = plan_in(ledger, "two-sample-t", column="height", by="case", effect=0.8, power=0.8)
    random = np.random.default_rng(1)
    for n in (5 * centres, 10 * centres, 30 * centres):
        sizes = random.multinomial(n, [1 / centres] * centres, 500)
        compared = np.where(sizes >= 5, sizes - 1, 0).sum(1).mean()
        assert plan.rows(n) == pytest.approx(compared, rel=0.08)


def test_controls_that_follow_cases_into_the_same_small_sites_inform_a_test(tmp_path):
    with split(tmp_path, [cohort(1800, cases=1), cohort(1800, 1, cases=0)], 30) as ledger:
        plan = plan_in(ledger, "mann-whitney", column="height", by="case", effect=0.6, power=0.8)
    share = plan.design.share or 0.5
    assert plan.rows(1800) == 0
    assert plan.rows(3600) * share * (1 - share) == pytest.approx(3600 / 4, rel=0.03)


def test_an_allele_that_is_rare_in_every_site_is_priced_by_all_of_them(tmp_path):
    with split(tmp_path, [cohort(3000, frequency=0.01)], 20) as ledger:
        plan = plan_in(ledger, "snp", **SNP | {"phenotype": "height", "effect": 0.5})
    frequency = plan.design.frequency
    assert plan.rows(3000) * frequency * (1 - frequency) == pytest.approx(3000 * 0.0099, rel=0.08)


def test_a_price_waits_for_a_rare_group_to_pass_the_minimum(tmp_path):
    with ledger_of(tmp_path / "ledger", [cohort(4000, cases=0.015)], initial=100) as ledger:
        quote = ledger.quote("mann-whitney", column="height", by="case", effect=0.98, power=0.8)
    assert 0.005 < stats.binom.cdf(4, quote.samples, 0.015) < 0.03


def test_no_fact_links_two_people(tmp_path):
    frame = cohort(1000)
    frame["hiv"] = frame["prison"] = (frame.index < 2).astype(int)
    with ledger_of(tmp_path / "ledger", [frame]) as ledger:
        assert not published(ledger)[0]["survey"]["explained"]


@pytest.mark.parametrize("is_new", [True, False])
def test_small_deposits_with_other_variables_are_described_at_once(tmp_path, is_new):
    frames = [cohort(1000), *(cohort(45, seed) for seed in range(1, 6))]
    for frame in frames[1:] if is_new else frames[:1]:
        frame["crp"] = frame["height"] ** 2
    with ledger_of(tmp_path / "ledger", frames) as ledger:
        plan = plan_in(ledger, "t", column="crp", effect=0.3, power=0.8)
    assert plan.rows(1225) == pytest.approx(225 if is_new else 1000)
