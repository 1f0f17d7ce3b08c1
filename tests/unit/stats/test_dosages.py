"""Tests on imputed dosages, against statsmodels and in simulation."""

import numpy as np
import pytest
import statsmodels.api as sm

from qpd.stats.column import Column
from qpd.stats.design import Question
from qpd.stats.result import Untestable
from qpd.stats.signals import Statistic, likeness
from tests.calibration import dosages
from tests.support.genotypes import imputed
from tests.unit.stats.in_sites import run
from tests.unit.stats.running import as_column, genotype

ONE_SITE = np.zeros(2000, int)


def variant(values):
    return Column(genotype("rs1", "A", "G"), np.asarray(values, float))


@pytest.mark.parametrize("sites", [1, 3])
@pytest.mark.parametrize("covariates", [0, 2])
@pytest.mark.parametrize("test", ["snp", "regression"])
def test_estimates_and_textbook_p_values_are_statsmodels(random, sites, covariates, test):
    true, stored = imputed(random, 0.2, 0.6, 2000)
    site, others = np.arange(2000) % sites, random.normal(size=(covariates, 2000))
    trait = 0.3 * true + 0.5 * site + 0.4 * others.sum(0) + random.logistic(size=2000)
    terms = np.column_stack([stored, *others, np.eye(sites)[site]])
    if test == "snp":
        result = run(test, site, variant=variant(stored), phenotype=trait > 1, covariates=others)
        fit, estimate = sm.Logit(trait > 1, terms).fit(disp=0), np.log(result.estimate)
    else:
        result = run(test, site, predictor=variant(stored), column=trait, covariates=others)
        fit, estimate = sm.OLS(trait, terms).fit(), result.estimate
    assert estimate == pytest.approx(fit.params[0], rel=1e-4)
    assert np.exp(result.textbook_log_p_value) == pytest.approx(fit.pvalues[0], rel=1e-3)


def test_a_few_nearly_certain_carriers_get_no_smaller_p_value_than_they_can_give(random):
    """Four carriers are all cases with a chance of 0.1 ** 4, and their estimate is theirs alone."""
    stored = np.where(np.arange(2000) < 4, 0.98, random.integers(0, 4, 2000) / 1000)
    cases = np.arange(2000) < 200
    result = run("snp", ONE_SITE, "greater", variant=variant(stored), phenotype=cases)
    assert 0.9e-4 < np.exp(result.log_p_value) < 1e-3
    assert result.estimate is None


def test_dosages_that_barely_vary_still_give_a_result(random):
    stored = np.where(np.arange(2000) % 7 == 0, 0.001, 0)
    cases = random.random(2000) < 0.1 + 400 * stored
    result = run("snp", ONE_SITE, variant=variant(stored), phenotype=cases)
    assert (result.direction, result.estimate) == ("positive", None)


def test_dosages_are_no_groups(random):
    with pytest.raises(Untestable, match="holds dosages"):
        run("anova", ONE_SITE, column=random.normal(size=2000), by=variant(random.random(2000)))


@pytest.mark.parametrize("earlier", ["snp", "chi2"])
def test_a_dosage_is_the_same_signal_as_its_neighbour(random, earlier):
    true, stored = imputed(random, 0.3, 0.8, 2000)
    columns = {"y": as_column("y", random.random(2000) < 0.3), "a": variant(stored)}
    columns |= {"b": variant(true), "c": variant(random.permutation(stored))}
    roles = {"snp": {"variant": "a", "phenotype": "y"}, "chi2": {"by": "a", "column": "y"}}
    first = Statistic(earlier, Question(**roles[earlier]), columns)
    near, far = (Statistic("snp", Question(variant=name, phenotype="y"), columns) for name in "bc")
    assert likeness(near, first) > 1 > likeness(far, first)


def test_the_level_holds_for_a_rare_and_poorly_imputed_variant(random):
    cells, passed = dosages.level_row(dosages.Setting(0.002, 0.3, 0.1), 300, random)
    assert passed, cells


@pytest.mark.parametrize("case", [("0 to 1", True, True), ("0 to 1", True, False)])
def test_the_level_holds_on_x(random, case):
    cells, passed = dosages.x_row(case, 100, random)
    assert passed, cells


def test_the_price_allows_for_what_imputation_loses(random):
    cells, passed = dosages.power_row((dosages.Setting(0.3, 0.4, None), 0.3), 300, random, 2)
    assert passed, cells
    assert float(cells[-1]) < 0.5 < float(cells[-2]) < 0.92
