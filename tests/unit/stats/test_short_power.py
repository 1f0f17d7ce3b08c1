"""Rules 1 prices `two-sample-t` as Student's test and runs Welch's, so a quote owns up to it."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qpd.stats.design import Design
from qpd.stats.registry import least_samples, log_level, short_power


def simulated_power(design, n, level):
    """SciPy's Welch test, on simulated groups with equal variances."""
    random, first = np.random.default_rng(1), round(n * design.share)
    groups = random.normal(design.effect, 1, (4000, first)), random.normal(0, 1, (4000, n - first))
    found = stats.ttest_ind(*groups, axis=1, equal_var=False, alternative=design.alternative)
    return np.mean(found.pvalue <= level)


@pytest.mark.parametrize(
    ("effect", "share", "n", "alternative"),
    [(1, 0.2, 77, "two-sided"), (0.5, 0.8, 2000, "two-sided"), (-0.8, 0.2, 1000, "less")],
)
def test_a_shortfall_is_near_the_simulated_power(effect, share, n, alternative):
    design = Design(
        test="two-sample-t", effect=effect, power=0.8, share=share, alternative=alternative
    )
    level = log_level(design, n)
    simulated = simulated_power(design, n, math.exp(level))
    assert simulated < 0.77
    assert short_power(design, n, level) == pytest.approx(simulated, abs=0.04)


@pytest.mark.parametrize(
    ("effect", "share", "n", "spare"),
    [(0.5, 0.5, 366, 1), (0.3, 0.2, 1000, 1), (0.8, 0.05, 928, 1), (1, 0.2, 77, 5)],
)
def test_nothing_is_said_where_the_power_is_delivered(effect, share, n, spare):
    design = Design(test="two-sample-t", effect=effect, power=0.8, share=share)
    level = log_level(design, n) + math.log(spare)
    assert simulated_power(design, n, math.exp(level)) > 0.77
    assert short_power(design, n, level) is None


@settings(max_examples=200)
@given(
    effect=st.floats(-3.99, 1.99).map(lambda power: 10**power),
    power=st.floats(0.1, 0.9999),
    share=st.floats(0.001, 0.999),
    usable=st.floats(0.05, 1),
    extra=st.floats(0, 7).map(lambda power: round(10**power) - 1),
    alternative=st.sampled_from(["two-sided", "greater"]),
)
def test_every_design_with_a_level_gets_an_answer(extra, **options):
    design = Design(test="two-sample-t", **options)
    n = least_samples(design) + extra
    short = short_power(design, n, log_level(design, n))
    assert short is None or 0 <= short < design.power
