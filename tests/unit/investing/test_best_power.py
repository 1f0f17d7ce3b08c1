import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from qpd.investing import Bounded, Simple, Unbounded


def t_power(level, shift, df):
    """P(T > c) as the integral of a normal tail over the chi distribution."""
    critical = stats.t.isf(level, df)
    scale = 2 ** (1 - df / 2) / mpmath.gamma(df / 2)

    def integrand(chi):
        density = scale * chi ** (df - 1) * mpmath.exp(-chi * chi / 2)
        return density * mpmath.ncdf(shift - critical * chi / math.sqrt(df))

    # The integral is scaled to be near 1, as mpmath's tolerance is absolute.
    peak = math.sqrt(df) / math.sqrt(1 + critical**2 / df)
    scaled = mpmath.quad(lambda u: peak * integrand(u * peak) / level, [0, 0.5, 1, 1.5, 2, 4, 10])
    return float(scaled * level)


def test_the_papers_857_samples_give_power_0_9():
    assert math.exp(Simple(0.1, samples=857)(math.log(0.05))) == pytest.approx(0.9, abs=3e-4)


def test_a_two_sided_test_counts_both_tails():
    critical = stats.norm.isf(0.1)
    expected = stats.norm.sf(critical - 0.3) + stats.norm.cdf(-critical - 0.3)
    assert math.exp(Simple(0.3, two_sided=True)(math.log(0.2))) == pytest.approx(expected)


def test_a_z_power_stays_right_where_floats_underflow():
    log_level = float(mpmath.log(mpmath.ncdf(-400)))
    assert Simple(2.0)(log_level) == pytest.approx(float(mpmath.log(mpmath.ncdf(-398))), rel=1e-12)


@pytest.mark.parametrize("samples", [10, 60])
@pytest.mark.parametrize("level", [0.05, 1e-6, 1e-25])
def test_a_t_power_is_the_noncentral_tail(samples, level):
    expected = t_power(level, 0.5 * math.sqrt(samples), samples - 1)
    found = Simple(0.5, samples=samples, test="t")(math.log(level))
    assert found == pytest.approx(math.log(expected), abs=1e-6)


@pytest.mark.parametrize("samples", [10, 60])
def test_the_bound_that_stands_in_at_tiny_levels_is_never_too_low(samples):
    exact = math.log(t_power(1e-40, 0.5 * math.sqrt(samples), samples - 1))
    assert exact <= Simple(0.5, samples=samples, test="t")(math.log(1e-40)) <= exact + 5


@pytest.mark.parametrize("test", ["z", "t"])
@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize(("effect", "samples"), [(0.01, 2), (3.0, 9), (0.1, 10**4), (7.0, 10**6)])
def test_a_best_power_lies_between_the_level_and_one(test, two_sided, effect, samples):
    best_power = Bounded(effect, samples=samples, test=test, two_sided=two_sided)
    for log_level in [0.0, *-np.geomspace(1e-6, 1e5, 60)]:
        assert log_level * (1 + 1e-9) - 1e-9 <= best_power(log_level) <= Unbounded()(log_level)
