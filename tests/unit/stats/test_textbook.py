"""On ordinary data each family gives the figures of SciPy or statsmodels."""

import math

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats
from statsmodels.stats.proportion import confint_proportions_2indep, proportions_ztest

from qpd.stats.column import Column
from tests.unit.stats.running import category, p_value, rows_of, run

sides = pytest.mark.parametrize("side", ["two-sided", "greater", "less"])


def agrees(result, p, estimate, interval, rel=1e-9):
    assert p_value(result) == pytest.approx(p, rel=rel)
    assert result.estimate == pytest.approx(estimate, rel=rel)
    assert result.interval == pytest.approx(tuple(interval), rel=rel)


@sides
def test_z(random, side):
    values = random.normal(10.4, 2, 100)
    z = (values.mean() - 10) / 0.2
    p = {"two-sided": 2 * stats.norm.sf(abs(z)), "greater": stats.norm.sf(z)}.get(side)
    result = run("z", side, column=values, sigma=2, mu=10)
    agrees(result, p or stats.norm.cdf(z), z * 0.2, stats.norm.interval(0.95, z * 0.2, 0.2))


@sides
def test_t_and_paired_t(random, side):
    first, second = random.normal(0.4, 1, 60), random.normal(0, 1, 60)
    interval = np.array(stats.ttest_1samp(first, 0).confidence_interval()) - 0.1
    p = stats.ttest_1samp(first, 0.1, alternative=side).pvalue
    agrees(run("t", side, column=first, mu=0.1), p, first.mean() - 0.1, interval)
    p = stats.ttest_rel(first, second, alternative=side).pvalue
    interval = stats.ttest_rel(first, second).confidence_interval()
    agrees(run("paired-t", side, column=first, other=second), p, np.mean(first - second), interval)


@sides
def test_welch_takes_the_second_label_as_the_first_group(random, side):
    treated, placebo = random.normal(0.5, 2, 150), random.normal(0, 1, 250)
    arm = Column(category("arm", "placebo", "treated"), np.repeat([1.0, 0.0], [150, 250]))
    result = run("two-sample-t", side, column=np.r_[treated, placebo], by=arm)
    p = stats.ttest_ind(treated, placebo, equal_var=False, alternative=side).pvalue
    interval = stats.ttest_ind(treated, placebo, equal_var=False).confidence_interval()
    agrees(result, p, treated.mean() - placebo.mean(), interval)
    assert result.measure == "difference in mean column: arm = treated minus arm = placebo"
    assert result.direction == "positive"


@sides
@pytest.mark.parametrize(("sizes", "digits"), [((200, 300), 9), ((200, 300), 0), ((7, 40), 9)])
def test_mann_whitney(random, side, sizes, digits):
    values = np.round(random.normal(np.repeat([0.2, 0], sizes)), digits)
    result = run("mann-whitney", side, column=values, by=np.repeat([1, 0], sizes))
    peer = stats.mannwhitneyu(values[: sizes[0]], values[sizes[0] :], alternative=side)
    assert p_value(result) == pytest.approx(peer.pvalue)
    assert result.estimate == pytest.approx(peer.statistic / math.prod(sizes))
    null_width = 2 * 1.96 * math.sqrt(sum(sizes) / math.prod(sizes) / 12)
    assert np.ptp(result.interval) == pytest.approx(null_width, rel=0.3)


@sides
@pytest.mark.parametrize(
    ("count", "null"), [(70, 0.25), (50, 0.25), (9, 0.01), (80, 0.5), (6, 0.4)]
)
def test_proportion(side, count, null):
    result = run("proportion", side, column=np.arange(200) < count, p0=null)
    p = stats.binomtest(count, 200, null, side).pvalue
    agrees(result, p, count / 200, stats.binomtest(count, 200).proportion_ci(), rel=1e-8)


@sides
def test_two_proportions(side):
    by, column = rows_of([[300, 200], [210, 190]])
    alternative = {"greater": "larger", "less": "smaller"}.get(side, side)
    p = proportions_ztest([190, 200], [400, 500], alternative=alternative)[1]
    interval = confint_proportions_2indep(190, 400, 200, 500, method="newcomb")
    agrees(run("two-proportions", side, column=column, by=by), p, 0.075, interval)


@sides
def test_correlation(random, side):
    first = random.normal(size=80)
    second = first / 3 + random.normal(size=80)
    peer = stats.pearsonr(first, second)
    p = stats.pearsonr(first, second, alternative=side).pvalue
    result = run("correlation", side, column=first, other=second)
    agrees(result, p, peer.statistic, peer.confidence_interval())


@pytest.mark.parametrize("table", [[[300, 200], [210, 190]], [[90, 200, 110], [140, 190, 80]]])
def test_chi2(table):
    by, column = rows_of(table)
    result, peer = run("chi2", column=column, by=by), stats.chi2_contingency(table, False)
    assert p_value(result) == pytest.approx(peer.pvalue)
    assert result.estimate == pytest.approx(math.sqrt(peer.statistic / len(by)))
    below = stats.ncx2.cdf(peer.statistic, peer.dof, len(by) * np.square(result.interval))
    assert below == pytest.approx([0.975, 0.025])


def test_anova(random):
    by = np.repeat([0, 1, 2], [30, 50, 40])
    values = random.normal(by / 2)
    result = run("anova", column=values, by=by)
    peer = stats.f_oneway(*(values[by == group] for group in range(3)))
    assert p_value(result) == pytest.approx(peer.pvalue)
    assert result.estimate == pytest.approx(math.sqrt(peer.statistic * 2 / 117))
    below = stats.ncf.cdf(peer.statistic, 2, 117, 120 * np.square(result.interval))
    assert below == pytest.approx([0.975, 0.025])


def test_regression_expands_categories_and_ignores_redundant_covariates(random):
    age, site = random.normal(50, 9, 200), random.integers(3, size=200)
    dose = random.normal(age / 10)
    outcome = random.normal(dose / 4 + age / 20 + (site == 1))
    covariates = [age, Column(category("site", *"abc"), site * 1.0), 12 * age, np.ones(200)]
    result = run("regression", column=outcome, predictor=dose, covariates=covariates)
    peer = sm.OLS(outcome, np.c_[dose, age, site == 1, site == 2, np.ones(200)]).fit()
    agrees(result, peer.pvalues[0], peer.params[0], peer.conf_int()[0])


@sides
@pytest.mark.parametrize("tick", [1e-9, 0.3])
def test_logrank(random, side, tick):
    by = np.arange(600) % 2
    failure, loss = random.exponential(1 - by / 5), random.exponential(2, 600)
    time, event = np.ceil(np.minimum(failure, loss) / tick), failure < loss
    groups = [stats.CensoredData.right_censored(time[by == g], ~event[by == g]) for g in (1, 0)]
    result = run("logrank", side, column=time, event=event, by=by)
    assert p_value(result) == pytest.approx(stats.logrank(*groups, alternative=side).pvalue)


def test_the_hazard_ratio_is_cox_s(random):
    by, event = np.arange(300) % 2, random.random(300) < 0.7
    time = random.exponential(1 - by / 3)
    result, cox = (
        run("logrank", column=time, event=event, by=by),
        sm.PHReg(time, by[:, None], event).fit(),
    )
    assert result.estimate == pytest.approx(math.exp(cox.params[0]))
    assert result.interval == pytest.approx(tuple(np.exp(cox.conf_int()[0])))


@pytest.mark.parametrize("copies_of", [1, 2])
def test_snp_is_the_trend_test_and_with_covariates_the_logistic_model(random, copies_of):
    age = random.normal(size=1500)
    copies = copies_of * random.binomial(2 // copies_of, 0.4, 1500)
    cases = random.random(1500) < special.expit(copies / 5 + age / 2 - 0.3)
    peer = sm.Logit(cases, np.c_[copies, np.ones(1500)]).fit(disp=0)
    p = stats.chi2.sf(1500 * np.corrcoef(copies, cases)[0, 1] ** 2, 1)
    result = run("snp", variant=copies, phenotype=cases)
    agrees(result, p, math.exp(peer.params[0]), np.exp(peer.conf_int()[0]), rel=1e-6)
    peer = sm.Logit(cases, np.c_[copies, age, np.ones(1500)]).fit(disp=0)
    result = run("snp", variant=copies, phenotype=cases, covariates=[age])
    agrees(result, peer.pvalues[0], math.exp(peer.params[0]), np.exp(peer.conf_int()[0]), rel=1e-5)
