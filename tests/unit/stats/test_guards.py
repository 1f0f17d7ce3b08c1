"""The guards of means and slopes against skew, heavy tails and unequal variance."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qpd.stats.exact.bootstrap import discount, histogram
from qpd.stats.result import Untestable
from tests.calibration import real_nulls
from tests.calibration.run import null_rows
from tests.support.needs import shared_file
from tests.unit.stats.guarded import relate, run
from tests.unit.stats.running import p_value, rows_of

TESTS = ["two-sample-t", "anova", "correlation", "regression", "snp"]


def normal_scores(n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize("test", TESTS)
def test_the_textbook_stands_on_even_normal_groups(test):
    x = np.repeat([0, 1], 400)
    y = np.tile(normal_scores(400), 2) + 0.4 * x
    result = relate(test, y, x)
    assert result.log_p_value == result.textbook_log_p_value
    assert p_value(result) == pytest.approx(stats.ttest_ind(y[:400], y[400:]).pvalue)
    assert result.method == relate(test, y - 0.4 * x, x).method


@pytest.mark.parametrize("test", TESTS)
def test_a_small_group_with_a_wide_spread_gets_about_welchs_p_value(test):
    small, large = 3 * normal_scores(40) + 0.9, normal_scores(2000)
    result = relate(test, np.r_[small, large], np.arange(2040) < 40)
    welch = stats.ttest_ind(small, large, equal_var=False)
    assert p_value(result) == pytest.approx(welch.pvalue, rel=0.06)
    assert result.interval[0] <= 0 < result.interval[1]


@pytest.mark.parametrize("test", TESTS)
def test_five_people_who_share_the_top_score_get_about_their_chance(test):
    y = np.repeat([3.0, 2, 1, 0], [100, 200, 700, 1000]) + np.linspace(0, 1e-6, 2000)
    result = relate(test, y, np.arange(2000) < 5)
    assert 1 / 3 < p_value(result) / (2 * stats.hypergeom.pmf(5, 2000, 100, 5)) < 10


@pytest.mark.parametrize("test", TESTS)
def test_a_yes_or_no_outcome_gets_the_exact_test_within_sites(test):
    sites = np.repeat([0, 1], [200, 1800])
    cases = (np.arange(2000) < 40) | (np.arange(2000) >= 1990)
    result = relate(test, cases, np.arange(2000) < 6, sites)
    assert result.textbook_log_p_value < math.log(1e-20)
    assert p_value(result) > 0.99 * stats.hypergeom.pmf(6, 200, 40, 6)


@pytest.mark.parametrize("test", ["anova", "correlation"])
def test_a_table_of_counts_needs_no_other_guard(test):
    table = [[1720, 80], [27, 9]]
    carriers, cases = rows_of(table)
    assert p_value(relate(test, cases, carriers)) == pytest.approx(stats.fisher_exact(table).pvalue)


@pytest.mark.parametrize("side", [1, -1])
def test_the_bootstrap_tail_matches_the_gamma_law(side):
    residuals = stats.expon.ppf((np.arange(200_000) + 0.5) / 200_000) - 1
    weights = histogram(np.array([0.0, side]), np.array([1.0, 30.0]))
    expected = min(stats.norm.isf(stats.gamma.sf(30 + 4 * 30**0.5, 30)) / 4, 1) if side > 0 else 1
    assert discount(weights, histogram(residuals), 4.0) == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize("test", TESTS)
def test_levels_hold_where_the_small_group_is_in_a_site_with_a_wide_skewed_spread(test, random):
    sites = np.repeat([0, 1], [150, 250])
    x = np.arange(400) < 15
    draws = (random.lognormal(size=400) * (5 - 4 * sites) + sites for _ in range(400))
    found = sum(p_value(relate(test, y, x, sites)) < 0.02 for y in draws)
    assert found <= stats.binom.isf(0.01, 400, 0.02)


def test_anova_holds_its_level_with_three_spreads(random):
    groups = np.repeat([0, 1, 2], [15, 30, 200])
    draws = (random.normal(size=245) * np.array([2, 4, 1])[groups] for _ in range(500))
    results = [relate("anova", y, groups) for y in draws]
    assert sum(each.textbook_log_p_value < math.log(0.02) for each in results) > 100
    assert sum(p_value(each) < 0.02 for each in results) <= stats.binom.isf(0.01, 500, 0.02)


def test_a_small_group_does_not_weaken_what_large_ones_show(random):
    groups = np.repeat([0, 1, 2], [6, 2000, 2000])
    result = relate("anova", random.normal(size=4006) + 0.6 * (groups == 2), groups)
    assert result.log_p_value < 0.93 * result.textbook_log_p_value < -120


def test_covariates_that_explain_nearly_everything_cost_nothing(random):
    x, age = random.normal(size=(2, 3000))
    y = 0.4 * x + random.normal(size=3000) + 100 * np.exp(age)
    result = relate("regression", y, x, covariates=[np.exp(age)])
    assert result.log_p_value < 0.93 * result.textbook_log_p_value < -150


@pytest.mark.parametrize("test", TESTS)
def test_creatinine_by_death_is_still_far_beyond_doubt(test):
    people = pd.read_csv(shared_file("data/flchain.csv"))
    assert p_value(relate(test, people.creatinine, people.death)) < 1e-18


def test_a_short_run_of_the_nulls_with_unequal_spreads():
    null = real_nulls.simulated_nulls()[0]
    rows = list(null_rows(replace(null, tests=("regression",)), runs=50, seed=1))
    assert [passed for _, passed in rows] == [True]
    assert float(rows[0][0][-1]) > 10  # The textbook's rate, over its level.


@pytest.mark.parametrize("test", TESTS)
def test_sites_with_nothing_to_compare(test, random):
    sites = np.repeat(np.arange(4), 30)
    with pytest.raises(Untestable) as reason:
        relate(test, random.normal(size=120), sites % 2, sites)
    assert reason.value.code in ("no_variation", "small_group")


@pytest.mark.parametrize("test", ["correlation", "regression", "snp"])
def test_a_slope_that_rests_on_two_people_in_one_site_is_withheld(test, random):
    sites = np.repeat([0, 1], 60)
    result = relate(test, random.normal(size=120), np.arange(120) < 62, sites)
    assert (result.estimate, result.interval) == (None, None)


@pytest.mark.parametrize("test", TESTS)
@given(seed=st.integers(0, 2**32))
def test_any_rows_give_a_p_value_no_smaller_than_the_textbooks_or_a_reason(test, seed):
    random = np.random.default_rng(seed)
    shared = random.normal(size=random.choice([6, 30, 400]))

    def draw(classes):
        hidden = shared * random.choice([0, 1, -5, 1000]) + random.normal(size=len(shared))
        if not classes:
            return np.exp(np.clip(hidden, -20, 20)) * random.choice([1, 1e-200, 1e200])
        edges = np.quantile(hidden, np.sort(random.random(classes - 1) ** random.choice([1, 4])))
        return np.searchsorted(edges, hidden)

    kinds = {"two-sample-t": [2], "anova": [2, 3, 6], "snp": [2, 3]}.get(test, [0, 0, 2, 3])
    y, x, sites = (draw(random.choice(each)) for each in ([0, 0, 2, 3, 5], kinds, [1, 3, 40]))
    count = random.integers(3) * (test in ("regression", "snp"))
    side = "two-sided" if test == "anova" else str(random.choice(["two-sided", "greater", "less"]))
    covariates = [draw(random.choice([0, 2])) for _ in range(count)]
    try:
        result = relate(test, y, x, sites, alternative=side, covariates=covariates, min_group=2)
    except Untestable as reason:
        assert reason.code != "not_computable"
    else:
        assert -math.inf < result.textbook_log_p_value <= result.log_p_value <= 0


def test_one_mean_of_normal_rows_is_the_textbooks():
    y = normal_scores(100) + 0.5
    t, z = run("t", column=y), run("z", column=y, sigma=1.0)
    assert (t.method, t.warning, z.method, z.warning) == ("Student's t", None, "z", None)
    assert p_value(t) == pytest.approx(stats.ttest_1samp(y, 0).pvalue)
    assert p_value(z) == pytest.approx(2 * stats.norm.sf(5))


def test_one_mean_of_skewed_rows_is_corrected_towards_the_long_tail_and_warned_of():
    y = stats.expon.ppf((np.arange(100) + 0.5) / 100)
    low, high = run("t", column=y, mu=1.5), run("t", column=y, mu=0.6)
    exact = 2 * stats.gamma.cdf(y.sum() / 1.5, 100)
    assert math.exp(low.textbook_log_p_value) < exact / 30 < exact < p_value(low) < 30 * exact
    assert (low.method, high.method) == ("Student's t, corrected for skew", "Student's t")
    assert "skewed" in low.warning
    assert high.warning == low.warning
    paired = run("paired-t", column=y, other=np.full(100, 1.5))
    assert (paired.log_p_value, paired.warning) == (pytest.approx(low.log_p_value), low.warning)


def test_z_does_not_trust_a_sigma_that_is_clearly_too_small():
    y = 2 * normal_scores(100) + 0.4
    result = run("z", column=y, sigma=1.0)
    assert p_value(result) == pytest.approx(stats.ttest_1samp(y, 0).pvalue)
    assert math.exp(result.textbook_log_p_value) == pytest.approx(2 * stats.norm.sf(4))
    assert "sigma" in result.warning
