import functools
import math

import numpy as np
import pytest
from scipy import optimize, stats

from qpd.investing import Investor, Simple
from qpd.simulation import gai, paper
from qpd.simulation.estimate import mfdr
from qpd.simulation.gai_batch import Runs

HEAVY_TAILED = ("constant", 0.01, 0.1)


@functools.cache
def table(setting, **options):
    return gai.simulate(*setting, paper.RUNS, **options)


def distances(row, printed):
    """In standard errors of the difference, less the paper's rounding to three decimals."""
    return [
        max(abs(ours.value - theirs) - 0.0005, 0) / (math.sqrt(2) * ours.standard_error or 1e-9)
        for ours, theirs in zip(row, printed, strict=False)
    ]


@pytest.mark.parametrize("procedure", gai.PROCEDURES)
@pytest.mark.parametrize("scheme", gai.SCHEMES)
@pytest.mark.parametrize(("non_null", "effect"), [(0.3, 2.0), (0.5, 0.3)])
def test_the_batch_is_the_investor(procedure, scheme, non_null, effect):
    rule, (allocation, _) = gai.PROCEDURES[procedure], gai.SCHEMES[scheme]
    p_values, is_non_null = gai.draw(np.random.default_rng(5), (25, 120), non_null, effect)
    p_values **= 1.5  # More discoveries, and so more to go wrong.
    batch = Runs.start(rule, allocation, effect, 0.05, 25)
    for start, end in [(0, 1), (1, 17), (17, 120)]:
        (live,) = np.nonzero(batch.tests_left(batch.wealth))
        batch.advance(live, p_values[live, start:end], is_non_null[live, start:end])
    assert batch.true_discoveries.any()
    for run in range(25):
        found = Investor(rule, allocation, best_power=Simple(effect)).run(p_values[run])
        assert batch.tests[run] == found.tested.sum()
        assert batch.true_discoveries[run] == (found.discovery & is_non_null[run]).sum()
        assert batch.false_discoveries[run] == (found.discovery & ~is_non_null[run]).sum()
        assert batch.wealth[run] == pytest.approx(math.exp(found.log_wealth[-1]), rel=1e-8)


@pytest.mark.parametrize("setting", paper.TABLES)
@pytest.mark.parametrize("procedure", gai.PROCEDURES)
def test_each_figure_is_within_four_standard_errors_of_the_papers(setting, procedure):
    row = table(setting).rows[procedure]
    assert row.unfinished == 0
    assert max(distances(row, paper.TABLES[setting][procedure])) <= 4


def test_eros_heavy_tailed_row_has_the_mean_that_walds_identity_gives():
    cost = 0.00475

    def power(level):
        return stats.norm.sf(stats.norm.isf(level) - 0.1)

    level = optimize.brentq(lambda a: cost / power(a) - cost / a + 1, 1e-9, 0.5)
    chance = 0.99 * level + 0.01 * power(level)
    expected = 10 / (1 - chance * (cost / level - 0.95) / cost)
    ours = gai.simulate(*HEAVY_TAILED, 200_000).rows["ero"].tests
    assert expected == pytest.approx(38.4, abs=0.1)
    assert abs(ours.value - expected) < 4 * ours.standard_error < 5


def test_the_papers_heavy_tailed_row_is_what_runs_cut_short_give():
    row = table(HEAVY_TAILED, max_tests=600).rows["ero"]
    assert row.longest_run == 600
    assert max(distances(row, paper.TABLES[HEAVY_TAILED]["ero"])) <= 2


@pytest.mark.parametrize("scheme", gai.SCHEMES)
def test_ero_finds_more_true_effects_than_every_other_procedure(scheme):
    for comparison in table((scheme, 0.1, 2.0)).true_rejects_comparisons.values():
        assert comparison.mean_difference > 0
        assert comparison.p_value < 1e-10
        assert comparison.share_at_least > 0.98


def test_a_comparison_is_scipys_paired_test():
    ours, theirs = np.array([3, 5, 2, 8, 4]), np.array([1, 5, 3, 4, 2])
    expected = (1.4, 0.8, 0.6, stats.ttest_rel(ours, theirs).pvalue)
    assert gai.compare(ours, theirs) == pytest.approx(expected)
    assert gai.compare(ours, ours).p_value == 1


def test_the_standard_error_of_mfdr_is_the_spread_of_repeated_estimates():
    random = np.random.default_rng(2)
    estimates = [mfdr(random.poisson(2, 200), random.poisson(0.5, 200), 0.95) for _ in range(600)]
    values, errors = np.array(estimates).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_a_wealth_that_never_runs_out_is_cut_short_and_reported():
    rows = gai.simulate("constant", 0.9, 5.0, 20).rows
    assert (rows["ero"].unfinished, rows["as"].unfinished) == (1, 0)
