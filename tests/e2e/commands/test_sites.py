"""Cohorts that differ, from the deposit to the audit."""

import json
import secrets
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from qpd import Ledger, ReadOptions
from qpd.client.opening import Plan, open_embedded
from qpd.custodian.store import SampleStore
from qpd.home import Home
from qpd.messages.terms import Terms
from tests.support.cli import qpd
from tests.support.needs import ROOT, shared_file

COHORTS = ROOT / "tests" / "data" / "cases" / "no-cohort-covariate"
"""Simulated. rs1 has no effect in either cohort, but one has more cases and more of its allele."""
SNP = {"effect": 1.5, "power": 0.8, "frequency": 0.3}
SLOPE = {"effect": 0.05, "power": 0.8}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QPD_HOME", raising=False)
    seeded = SimpleNamespace(token_bytes=bytes, token_hex=secrets.token_hex)
    monkeypatch.setattr("qpd.custodian.store.secrets", seeded)  # The same shuffle every time.


def stored_rows(names, samples):
    store = SampleStore(Path("qpd-ledger/data"))
    columns = store.columns(names, store.digests(), samples)
    return pd.DataFrame({name: column.values for name, column in columns.items()})


def trend_p_value(rows, variant, status, site):
    """Mantel's (1963) extension of the trend test, with the hypergeometric variance."""
    score = variance = 0.0
    for _, each in rows.dropna(subset=[variant, status]).groupby(site):
        x, y = each[variant] - each[variant].mean(), each[status] - each[status].mean()
        score += x @ y
        variance += (x @ x) * (y @ y) / max(len(each) - 1, 1)
    return stats.chi2.sf(score**2 / variance, 1)


def two_cohorts(*options, rules=2):
    qpd("init", COHORTS / "A.bed", "--disclose", "all", "--rules", rules)
    return qpd("deposit", COHORTS / "B.bed", "--json", *options).json


def ask_rs1():
    """The effect is small enough that the test has to buy most of the second cohort."""
    words = "snp --variant rs1 --phenotype phenotype --effect 1.55 --power 0.8 --frequency 0.3"
    found = qpd("request", *words.split(), "--share", 0.5, "--json").json
    assert found["samples"] > 550
    assert qpd("audit", "--data", "qpd-ledger", "--json").json["ok"]
    return found


def test_a_difference_between_cohorts_is_no_discovery():
    made = two_cohorts()
    assert made["number"] == 2
    assert made["data"]["sites"] == [{"name": "manager-2", "rows": 400, "new": True}]
    found = ask_rs1()
    rows = stored_rows(["rs1", "phenotype"], found["samples"]).assign(site=lambda r: r.index >= 400)
    assert not found["discovery"]
    assert found["p_value"] == pytest.approx(trend_p_value(rows, "rs1", "phenotype", "site"), 0.05)


def test_in_one_site_it_is_a_false_one():
    two_cohorts("--site", "manager")
    assert ask_rs1()["discovery"]


def test_deposits_of_rules_1_get_their_sites_at_adoption():
    assert "sites" not in two_cohorts(rules=1)["data"]
    assert "qpd adopt" in qpd("deposit", COHORTS / "B.bed", "--site", "Oslo", expect=2).err
    qpd("adopt")
    assert not ask_rs1()["discovery"]


def test_a_dry_run_names_the_site_and_the_history_never_does():
    name = "[bold]Tromsø[/bold] $(x)"
    assert repr(name) in qpd("init", COHORTS / "A.bed", "--site", name, "--dry-run").out
    qpd("init", COHORTS / "A.bed", "--site", name)
    dry = qpd("deposit", COHORTS / "B.bed", "--site", name.upper(), "--dry-run", "--json").json
    assert dry["number"] is None
    assert dry["data"]["sites"] == [{"name": name, "rows": 400, "new": False}]
    assert "Troms" not in qpd("export").out


def verdicts(ledger):
    commands = (json.loads(record)["event"]["cause"]["command"] for record in ledger.records())
    return [each["outcome"] for each in commands if each["type"] == "ReportOutcome"]


def without_small_sites(rows):
    """A site below the minimum group size is left out."""
    return rows.groupby("country").filter(lambda site: len(site) >= 5)


@pytest.mark.parametrize("way", ["members", "site", "site_column"])
def test_the_asthma_study_by_country(way):
    """From the R package SNPassoc. Belgium and Estonia have only cases."""
    table = pd.read_csv(shared_file("data/asthma.csv"))
    first, *later = (rows for _, rows in table.groupby("country"))
    terms = {"disclose": "all", "outcomes": "casecontrol"}
    if way == "site_column":
        ledger = Ledger.create(None, table, site_column="country", initial=1000, **terms)
    else:
        ledger = Ledger.create(None, first, **terms)
        for number, rows in enumerate(later):
            if way == "site":
                ledger.deposit(rows, site=rows.country.iloc[0])
            else:
                ledger.add_member(member := f"member{number}")
                ledger.deposit(rows, member=member)
                ledger.transfer(len(rows), member=member, to="manager")
    with ledger:
        snp = ledger.request(
            "snp", variant="rs184448", phenotype="casecontrol", **SNP | {"effect": 1.4}
        )
        slope = ledger.request("regression", column="bmi", predictor="age", **SLOPE)
        assert verdicts(ledger)[0]["sites"] >= 5
        assert ledger.audit(data=Path("qpd-ledger")).ok
    names = ["rs184448", "casecontrol", "country"]
    rows = without_small_sites(stored_rows(names, snp.samples).dropna())
    assert snp.p_value == pytest.approx(trend_p_value(rows, *names), 0.05)
    rows = stored_rows(["bmi", "age", "country"], slope.samples).dropna()
    model = smf.ols("bmi ~ age + C(country)", without_small_sites(rows)).fit()
    assert slope.estimate == pytest.approx(model.params["age"])


def people(rows, seed, level=0.0):
    """y depends on x, and `level` moves both."""
    random = np.random.default_rng(seed)
    x = random.normal(size=rows)
    return pd.DataFrame(
        {
            "id": [f"{seed}-{number}" for number in range(rows)],
            "x": x + level,
            "y": 0.4 * x + level + random.normal(size=rows),
            "centre": f"centre {level:g}",
        }
    )


@pytest.mark.parametrize(
    ("test", "options"),
    [
        ("two-sample-t", {"by": "centre", "effect": 1.0}),
        ("mann-whitney", {"by": "centre", "effect": 0.8}),
        ("anova", {"by": "centre", "groups": 2, "effect": 0.5}),
        ("regression", {"predictor": "centre", "effect": 0.3}),
    ],
)
def test_the_site_column_can_be_adjusted_for_and_cannot_be_tested(test, options):
    table = pd.concat([people(200, 1), people(200, 2, level=3)])
    with Ledger.create(None, table, site_column="centre", initial=399, disclose="all") as ledger:
        adjusted = ledger.request(
            "regression", column="y", predictor="x", covariates="centre", effect=0.3, power=0.8
        )
        tested = ledger.request(test, column="y", power=0.8, **options)
    assert adjusted.estimate == pytest.approx(smf.ols("y ~ x + centre", table).fit().params["x"])
    assert (tested.status, tested.cost) == ("refused", None)
    assert "no site has enough complete rows in which they vary" in tested.message


def test_many_small_deposits_make_one_site_for_each_member():
    with Ledger.create(None, people(60, 0), disclose="all") as ledger:
        for member in ("north", "south"):
            ledger.add_member(member)
        for number in range(2, 62):
            member, level = [("north", 2), ("south", -2)][number % 2]
            rows = people(1 + number % 5, number, level).drop(columns="centre")
            assert ledger.deposit(rows.assign(level=level), member=member).number == number
        ledger.transfer(90, member="south", to="north")
        found = ledger.request(
            "regression", column="y", predictor="x", member="north", effect=0.08, power=0.8
        )
        assert verdicts(ledger)[0]["sites"] == 3
    rows = stored_rows(["x", "y", "level"], found.samples).fillna(0)
    assert found.estimate == pytest.approx(smf.ols("y ~ x + C(level)", rows).fit().params["x"])


def independent_ledger(rows):
    terms = Terms(rules=2, disclose="all", independent=True)
    open_embedded(Home(None), Plan("study", terms, rows, ReadOptions()))
    ledger = Ledger.open()
    ledger.add_member("north")
    return ledger


def test_an_independent_test_reads_none_of_the_members_rows():
    with independent_ledger(people(40, 0)) as ledger:
        for seed, member, level in [(1, "north", 9), (2, "manager", 0), (3, "north", 9)]:
            ledger.deposit(people(25, seed, level).drop(columns="centre"), member=member)
        ledger.deposit(people(2000, 4).drop(columns="centre"))
        ledger.transfer(2000, to="north")
        found = ledger.request("t", column="x", effect=0.2, power=0.8, member="north")
        assert ledger.audit(data=Path("qpd-ledger")).ok
    others = stored_rows(["x"], found.samples).x.drop([*range(40, 65), *range(90, 115)])
    assert found.samples_used == found.samples - 50
    assert found.p_value == pytest.approx(stats.ttest_1samp(others, 0).pvalue)


def test_a_members_own_rows_cannot_make_an_old_signal_look_new():
    """`twin` is a copy of x, but for north's rows, where it is noise on a far larger scale."""
    others, own = people(600, 0), people(5, 1)
    own["twin"] = np.random.default_rng(2).normal(0, 1e4, len(own))
    with independent_ledger(others[:300].assign(twin=others.x)) as ledger:
        ledger.deposit(own, member="north")
        ledger.deposit(others[300:].assign(twin=others.x))
        ledger.transfer(150, to="north")
        asked = {"column": "y", "effect": 0.1, "power": 0.8, "member": "north"}
        first = ledger.request("regression", predictor="x", **asked | {"effect": 0.035})
        second = ledger.request("regression", predictor="twin", **asked)
    assert second.samples > 305
    assert (first.rewarded, second.unrewarded) == (True, "same_signal")
