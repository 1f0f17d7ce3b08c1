"""Variants of which men have one copy, in a study whose cases are mostly men."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qpd.stats.column import Column
from qpd.stats.sex_linkage import CLEARLY_ON_X, log_odds_of_x
from tests.support.needs import shared_file
from tests.unit.stats import running
from tests.unit.stats.in_sites import run
from tests.unit.stats.running import genotype

CASES = np.arange(2000) < 400
MEN = np.where(CASES, np.arange(2000) % 5 > 0, np.arange(2000) % 2 > 0)
ONE_SITE = np.zeros(2000, int)


def on_x(random, coded, frequency=0.3):
    return np.where(
        MEN, coded * random.binomial(1, frequency, 2000), random.binomial(2, frequency, 2000)
    )


@pytest.mark.parametrize("coded", [1, 2])
@pytest.mark.parametrize("flipped", [False, True])
def test_each_sex_is_a_stratum(random, coded, flipped):
    copies = abs(2 * flipped - on_x(random, coded))
    sex = np.where(np.arange(2000) % 7 == 0, np.nan, MEN)
    result = run("snp", ONE_SITE, sex=sex, variant=copies, phenotype=CASES)
    expected = run("snp", np.nan_to_num(sex, nan=2), sex=MEN * 0, variant=copies, phenotype=CASES)
    assert result.method.endswith(", within each sex")
    assert (result.sites, result.samples_used) == (1, 2000)
    assert result.textbook_log_p_value == pytest.approx(expected.textbook_log_p_value)


def test_sites_may_code_men_differently(random):
    site = np.arange(2000) // 10 % 2
    copies = np.where(site, on_x(random, 1), on_x(random, 2)).astype(float)
    assert log_odds_of_x(Column(genotype("rs1"), copies), MEN.astype(int), site) > CLEARLY_ON_X


@pytest.mark.parametrize("by_site", [(2, 2), (1, 2)])
def test_the_level_holds_where_the_pooled_test_rejects_too_often(random, by_site):
    site = np.arange(2000) // 10 % 2 * (len(set(by_site)) - 1)
    squares = []
    for _ in range(800):
        copies = on_x(random, np.array(by_site)[site])
        result = run("snp", site, sex=MEN, variant=copies, phenotype=CASES)
        own = stats.chi2.isf(np.exp(result.log_p_value), 1)
        squares.append((own, 2000 * np.corrcoef(copies, CASES)[0, 1] ** 2))
    # The pooled mean is 1.12, which rejects 0.065 at level 0.05. Pairing shows it in few runs.
    own, pooled = np.mean(squares, 0)
    assert own < 1 + 2.5 * np.sqrt(2 / 800)
    assert pooled > 1.05 * own


def test_a_name_on_x_is_enough(random):
    variant = Column(genotype("chrX:1500:A:G"), on_x(random, 1, 0.004).astype(float))
    assert run("snp", ONE_SITE, sex=MEN, variant=variant, phenotype=CASES).method.endswith("sex")


def test_a_variant_too_rare_to_be_recognised_is_guarded(random):
    """Men are two standard deviations taller, and carry the allele half as often."""
    guarded, pooled = [], []
    for _ in range(150):
        copies, height = on_x(random, 1, 0.02), 2 * MEN + random.normal(size=2000)
        result = run(
            "regression",
            ONE_SITE,
            sex=MEN,
            column=height,
            predictor=Column(genotype("rs1"), copies * 1.0),
        )
        guarded.append(result.log_p_value < np.log(0.05))
        pooled.append(stats.linregress(copies, height).pvalue < 0.05)
    assert np.mean(guarded) < 0.09
    assert np.mean(pooled) > 0.3


def test_sex_itself_can_be_tested(random):
    sex = running.as_column("sex", MEN)
    result = run("snp", ONE_SITE, sex=MEN, variant=on_x(random, 1), phenotype=sex)
    assert result.log_p_value < -20


def test_without_sex_the_unequal_variance_is_allowed_for(random):
    results = [run("snp", ONE_SITE, variant=on_x(random, 2), phenotype=CASES) for _ in range(40)]
    far = [each for each in results if each.textbook_log_p_value < np.log(0.2)]
    assert far
    assert all(each.method.endswith("unequal genotype variances") for each in far)
    assert all(each.log_p_value > each.textbook_log_p_value for each in far)


def test_real_autosomal_variants_keep_their_p_values():
    people = pd.read_csv(shared_file("data/asthma.csv"))
    for name in people.columns[6:]:
        copies = people[name].str.count(max("".join(people[name].dropna())))
        roles = {
            "variant": copies.to_numpy(float, na_value=np.nan),
            "phenotype": people.casecontrol,
        }
        released = running.run("snp", **roles).log_p_value
        for sex in (people.gender == "Males", None):
            assert run("snp", np.zeros(len(people)), sex=sex, **roles).log_p_value == released
