"""Stratified tests against R, on two real studies. `peers/stratified.R` makes its figures."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.needs import shared_file
from tests.unit.stats.in_sites import run
from tests.unit.stats.running import p_value

PEERS = pd.read_csv(Path(__file__).parent / "peers" / "stratified.csv")


def peers(case):
    return pytest.mark.parametrize(
        "peer", list(PEERS[PEERS.case == case].itertuples()), ids=lambda peer: peer.name
    )


@pytest.fixture(scope="module")
def asthma():
    people = pd.read_csv(shared_file("data/asthma.csv"))
    return people.assign(site=pd.factorize(people.country)[0], gender=people.gender == "Males")


@pytest.fixture(scope="module")
def flchain():
    people = pd.read_csv(shared_file("data/flchain.csv"))
    return people.assign(male=people.sex == "M", block=np.arange(len(people)) % 1312)


def copies(genotypes):
    return genotypes.str.count(max("".join(genotypes.dropna()))).to_numpy(float, na_value=np.nan)


def assert_same_p(result, peer):
    assert math.exp(result.textbook_log_p_value) == pytest.approx(peer.p, rel=1e-5)
    if "saddlepoint" not in result.method and "exact" not in result.method:
        assert p_value(result) == pytest.approx(peer.p, rel=1e-5)


def assert_same_ratio(result, peer):
    assert_same_p(result, peer)
    expected = np.exp(peer.estimate + 1.959964 * peer.error * np.array([0, -1, 1]))
    assert (result.estimate, *result.interval) == pytest.approx(tuple(expected), rel=1e-5)


@peers("trend")
def test_snp_by_country(asthma, peer):
    variant = copies(asthma[peer.name])
    result = run("snp", asthma.site, variant=variant, phenotype=asthma.casecontrol)
    assert result.method == "Cochran-Mantel-Haenszel trend"
    assert_same_ratio(result, peer)
    has_controls = asthma.groupby("site").casecontrol.transform("min") == 0
    assert result.samples_used == (has_controls & np.isfinite(variant)).sum()
    assert result.sites == asthma.site[has_controls].nunique() < asthma.site.nunique()


@peers("adjusted")
def test_snp_with_covariates_by_country(asthma, peer):
    result = run(
        "snp",
        asthma.site,
        variant=copies(asthma[peer.name]),
        phenotype=asthma.casecontrol,
        covariates=[asthma.age, asthma.bmi, asthma.smoke],
    )
    assert result.method == "logistic Wald"
    assert_same_ratio(result, peer)


@peers("table")
def test_chi2_by_country(asthma, peer):
    result = run("chi2", asthma.site, column=copies(asthma[peer.name]), by=asthma.casecontrol)
    assert_same_p(result, peer)


@peers("proportions")
def test_two_proportions_by_country(asthma, peer):
    roles = {"column": asthma.casecontrol, "by": asthma[peer.name]}
    result = run("two-proportions", asthma.site, **roles)
    assert_same_p(result, peer)
    assert result.estimate == pytest.approx(peer.estimate)
    assert_same_p(run("chi2", asthma.site, **roles), peer)


@peers("logrank by sample.yr")
def test_logrank_by_year(flchain, peer):
    roles = {"column": flchain.futime, "event": flchain.death, "by": flchain[peer.name]}
    assert_same_ratio(run("logrank", flchain["sample.yr"], **roles), peer)


@peers("logrank by block")
def test_logrank_in_sites_of_six(flchain, peer):
    roles = {"column": flchain.futime, "event": flchain.death, "by": flchain[peer.name]}
    assert_same_ratio(run("logrank", flchain.block, **roles), peer)


@peers("conditional")
def test_sites_of_six_get_the_conditional_fit(flchain, peer):
    result = run(
        "snp",
        flchain.block,
        variant=flchain.male,
        phenotype=flchain.death,
        covariates=[flchain.kappa, flchain["lambda"]],
    )
    assert result.method.startswith("conditional logistic")
    assert_same_ratio(result, peer)
