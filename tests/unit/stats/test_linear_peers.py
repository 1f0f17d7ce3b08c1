"""Means and slopes within sites, against R's `lm` on the asthma study by country."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qpd.stats.column import Column
from qpd.stats.least_squares import fit_slope
from qpd.stats.sample import Sample
from qpd.stats.slopes import errors_of
from tests.support.needs import shared_file
from tests.unit.stats.guarded import run
from tests.unit.stats.running import as_column, genotype

PEERS = pd.read_csv(Path(__file__).parent / "peers" / "linear.csv", index_col="name")


@pytest.fixture(scope="module")
def people():
    people = pd.read_csv(shared_file("data/asthma.csv"))
    return people.assign(
        copies=people.rs4490198.str.count("G").astype(float),
        male=people.gender == "Males",
        site=pd.factorize(people.country)[0],
    )


def assert_agrees(result, peer, estimate=None):
    assert result.samples_used == peer.rows
    assert result.textbook_log_p_value == pytest.approx(math.log(peer.p), rel=1e-9)
    assert result.estimate == pytest.approx(estimate or peer.estimate, rel=1e-9)
    assert result.log_p_value >= result.textbook_log_p_value


def test_two_groups_where_some_countries_have_only_cases(people):
    assert people.groupby("site").casecontrol.mean().max() == 1
    result = run("two-sample-t", people.site, column=people.bmi, by=people.casecontrol)
    assert_agrees(result, PEERS.loc["status"])


def test_anova(people):
    result = run("anova", people.site, column=people.bmi, by=people.copies)
    assert_agrees(result, PEERS.loc["genotypes"])


def test_correlation_is_partial_and_the_same_either_way_round(people):
    result = run("correlation", people.site, column=people.bmi, other=people.age)
    assert_agrees(result, PEERS.loc["age"], PEERS.r["age"])
    swapped = run("correlation", people.site, column=people.age, other=people.bmi)
    assert (swapped.log_p_value, swapped.interval) == (result.log_p_value, result.interval)


@pytest.mark.parametrize("model", ["adjusted", "one site"])
def test_regression_and_snp_on_a_measured_trait(people, model):
    peer, sites = PEERS.loc[model], people.site * (model == "adjusted")
    # A covariate that the sites account for changes nothing.
    given = {"covariates": [people.age, people.male, people.smoke, sites % 3]}
    result = run("regression", sites, column=people.bmi, predictor=people.copies, **given)
    assert_agrees(result, peer)
    assert result.method == "least-squares t"
    assert result.interval == pytest.approx((peer.low, peer.high))
    given["variant"] = Column(genotype("rs4490198", "A", "G"), people.copies.to_numpy())
    for allele, sign in ((None, 1), ("A", -1)):
        result = run("snp", sites, phenotype=people.bmi, effect_allele=allele, **given)
        assert_agrees(result, peer, sign * peer.estimate)
        assert result.effect_allele == (allele or "G")


def test_the_sandwich_error_is_hc2(people):
    names = ["bmi", "copies", "age", "male", "smoke"]
    rows = people.dropna(subset=names)
    y, x, *covariates = (as_column(name, rows[name]) for name in names)
    sample = Sample({"y": y, "x": x}, tuple(covariates), len(rows), 5, np.array(rows.site))
    fit = fit_slope(sample, "y", "x")
    total = fit.predictor @ fit.outcome
    found, _ = errors_of(sample, fit).sandwich(fit.predictor, total)
    assert fit.slope * found.error / total == pytest.approx(PEERS.hc2["adjusted"], rel=1e-9)
