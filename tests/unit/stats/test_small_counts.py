"""Where the textbook approximation overstates evidence, against slow exact computations."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, special, stats

from qpd.stats.column import Column
from qpd.stats.exact.count_sum import CountSum
from qpd.stats.exact.tables import independence_test
from qpd.stats.welch import welch_p_value
from tests.unit.stats.running import category, p_value, rows_of, run


def log_trend_tail(controls, cases):
    """The log chance of so many alleles in the cases or more, in whole numbers."""
    sizes, drawn, seen = np.add(controls, cases).tolist(), sum(cases), cases[1] + 2 * cases[2]
    none, one, two = ([math.comb(size, k) for k in range(drawn + 1)] for size in sizes)
    ways = sum(
        two[b]
        * sum(one[a] * none[drawn - a - b] for a in range(max(0, seen - 2 * b), drawn - b + 1))
        for b in range(drawn + 1)
    )
    return math.log(ways) - math.log(math.comb(sum(sizes), drawn))


@pytest.mark.parametrize(
    ("controls", "cases", "method", "margin"),
    [
        ([2000, 0, 0], [97, 3, 0], "Fisher's exact", 1e-8),
        ([1960, 39, 1], [88, 11, 1], "exact permutation", 1e-8),
        ([40, 0, 0], [0, 5, 20], "exact permutation", 1e-8),
        ([3500, 2200, 300], [70, 160, 70], "saddlepoint permutation", 0.01),
        ([400, 0, 0], [0, 220, 230], "saddlepoint permutation", 0.7),
    ],
)
def test_snp_tails(controls, cases, method, margin):
    phenotype, variant = rows_of([controls, cases])
    expected = log_trend_tail(controls, cases)
    for side, status in (("greater", phenotype), ("less", 1 - phenotype)):
        result = run("snp", side, variant=variant, phenotype=status)
        assert result.method == method
        assert -min(margin, 0.01) < result.log_p_value - expected < margin


def test_three_carriers_who_are_all_cases_get_a_valid_p_value_and_no_estimate(random):
    phenotype, variant = rows_of([[2000, 0], [97, 3]])
    exact = math.comb(100, 3) / math.comb(2100, 3)
    plain = run("snp", variant=variant, phenotype=phenotype)
    adjusted = run("snp", variant=variant, phenotype=phenotype, covariates=[np.arange(2100) % 7])
    assert p_value(plain) == pytest.approx(exact)
    assert exact < p_value(adjusted) < 3 * exact
    for result in (plain, adjusted):
        assert (result.estimate, result.interval, result.direction) == (None, None, "positive")


@pytest.mark.parametrize(
    ("test", "outcome", "other"),
    [
        ("correlation", "column", "other"),
        ("regression", "column", "predictor"),
        ("anova", "column", "by"),
    ],
)
def test_a_yes_or_no_outcome_cannot_borrow_the_normal_tail(test, outcome, other):
    status, carrier = rows_of([[1999, 1], [96, 4]])
    assert stats.pearsonr(status, carrier).pvalue < 1e-14
    exact = stats.fisher_exact([[1999, 1], [96, 4]]).pvalue
    assert 0.99 * exact < p_value(run(test, **{outcome: status, other: carrier})) < 3 * exact


def test_nor_can_a_t_test_of_one():
    values = np.arange(1000) < 8
    assert p_value(run("t", column=values, mu=0.03)) == pytest.approx(
        stats.binomtest(8, 1000, 0.03).pvalue
    )
    by, column = rows_of([[1600, 400], [99, 1]])
    result = run("two-sample-t", column=column, by=by)
    assert p_value(result) == pytest.approx(stats.fisher_exact([[1600, 400], [99, 1]]).pvalue)


@pytest.mark.parametrize("side", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("table", [[[990, 10], [44, 6]], [[8, 2], [1, 9]], [[700, 300], [30, 1]]])
def test_two_proportions_fall_back_on_fisher(table, side):
    by, column = rows_of(table)
    result = run("two-proportions", side, column=column, by=by)
    assert p_value(result) == pytest.approx(stats.fisher_exact(table, side).pvalue)


def test_the_adjusted_saddlepoint_matches_the_exact_test_within_strata():
    strata = [[[900, 12], [30, 6]], [[700, 25], [60, 9]], [[300, 30], [0, 0]]]
    site, phenotype, variant = rows_of(strata)
    chances = np.ones(1)
    for table in map(np.array, strata[:2]):
        law = stats.hypergeom(table.sum(), table[:, 1].sum(), table[1].sum())
        chances = np.convolve(chances, law.pmf(np.arange(40)))
    covariates = [Column(category("site", *"abc"), site * 1.0)]
    result = run("snp", "greater", variant=variant, phenotype=phenotype, covariates=covariates)
    assert result.method == "logistic saddlepoint"
    assert p_value(result) == pytest.approx(chances[15:].sum(), rel=0.03)


def test_complete_separation_with_covariates_is_neither_missed_nor_overstated():
    phenotype, variant = rows_of([[60, 0], [0, 40]])
    result = run("snp", variant=variant, phenotype=phenotype, covariates=[np.arange(100) % 2])
    exact = 2 / math.comb(50, 20) ** 2
    assert exact < p_value(result) < 10 * exact
    assert (result.estimate, result.direction) == (None, "positive")


def test_ranks_with_ties_match_a_full_enumeration():
    values = np.array([1, 1, 2, 2, 2, 3, 4, 4, 5, 6, 6, 7, 7])
    by = np.array([0, 0, 0, 1, 0, 0, 0, 1, 0, 1, 1, 1, 0])
    ranks = stats.rankdata(values)
    sums = np.array([sum(group) for group in itertools.combinations(ranks, 5)])
    for side, marked in (("greater", by), ("less", 1 - by)):
        result = run("mann-whitney", side, column=values, by=marked)
        assert p_value(result) == pytest.approx(np.mean(sums >= ranks @ by))


@pytest.mark.parametrize("shift", [1.2, 3, 100])
def test_the_rank_saddlepoint_matches_the_exact_tail(random, shift):
    first, second = random.normal(shift, 1, 40), random.normal(0, 1, 60)
    result = run("mann-whitney", column=np.r_[first, second], by=np.arange(100) < 40)
    assert result.method == "saddlepoint permutation"
    exact = stats.mannwhitneyu(first, second, method="exact").pvalue
    assert 0.97 < p_value(result) / exact < (1.05 if shift < 100 else 1.5)


@pytest.mark.parametrize("total", [0, 2, 12, 13, 30, 47, 48, 60])
@pytest.mark.parametrize("side", [1, -1])
def test_a_sum_of_counts_matches_the_binomial(total, side):
    counts = CountSum(np.tile(stats.binom.logpmf([0, 1, 2], 2, 0.1), 30), np.full(30, 3))
    expected = (
        stats.binom.logsf(total - 1, 60, 0.1) if side == 1 else stats.binom.logcdf(total, 60, 0.1)
    )
    assert counts.log_tail(total, side) == pytest.approx(expected, abs=0.02)


def test_a_small_group_that_fails_first_gets_its_permutation_chance():
    time, by = np.arange(1000.0), np.arange(1000) < 5
    result = run("logrank", "greater", column=time, event=np.ones(1000), by=by)
    assert p_value(result) == pytest.approx(1 / math.comb(1000, 5))
    assert result.estimate is None


def test_a_sparse_table_keeps_its_level_over_every_table_with_its_margins():
    sizes, drawn = (1900, 80, 20), 40
    tests = []
    for second, third in itertools.product(range(25), range(15)):
        top = np.array([drawn - second - third, second, third])
        ways = math.prod(map(math.comb, sizes, top.tolist()))
        table = np.array([top, sizes - top])
        pearson = stats.chi2_contingency(table).pvalue
        chance = float(Fraction(ways, math.comb(2000, drawn)))
        tests.append((chance, math.exp(independence_test(table).log_p), pearson))
    chances, ours, pearson = np.array(tests).T
    assert chances[pearson <= 1e-8].sum() > 1000 * 1e-8
    for level in 10.0 ** -np.arange(2, 13):
        assert level / 20 < chances[ours <= level].sum() <= level


@pytest.mark.parametrize(
    ("first_df", "second_df", "level"),
    [(4, 99, 1e-4), (9, 199, 1e-8), (9, 9, 1e-4), (49, 49, 1e-8), (24, 499, 1e-3), (99, 399, 1e-8)],
)
def test_welch_keeps_its_level_whatever_the_variances(first_df, second_df, level):
    def critical(weight):
        def excess(t):
            return welch_p_value(t, weight, first_df, second_df, "two-sided").log_p - math.log(
                level
            )

        return optimize.brentq(excess, 1, 1000, rtol=1e-4)

    def variance_ratios(df):
        logs = np.linspace(-50 / df - 17 / math.sqrt(df), 10 / math.sqrt(df), 120)
        return np.exp(logs), special.softmax(df / 2 * (logs - np.exp(logs)))

    weights = special.expit(np.linspace(-8, 8, 65))
    criticals = list(map(critical, weights))
    (first, first_chances), (second, second_chances) = map(variance_ratios, (first_df, second_df))
    sizes = []
    for true in weights[12:-12:2]:
        variance = true * first[:, None] + (1 - true) * second
        bar = np.interp(true * first[:, None] / variance, weights, criticals) * np.sqrt(variance)
        sizes.append(first_chances @ (2 * special.ndtr(-bar)) @ second_chances)
    assert 0.8 * level < max(sizes) < 1.05 * level
