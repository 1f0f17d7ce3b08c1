import math

import mpmath
import pytest
from scipy import optimize

from qpd.stats.exact.counts import binomial, hypergeometric
from qpd.stats.tails import log_chi2_tail, log_f_tail, log_normal_tail, log_t_tail


def log_beta(a, b, odds):
    """log I_x(a, b) at x = 1 / (1 + odds), by integrating over -log x."""
    with mpmath.workdps(30):
        start = mpmath.log1p(mpmath.mpf(odds))
        scale = -mpmath.expm1(-start - mpmath.mpf(b) / a)

        def height(u):
            return mpmath.exp(-u) * (-mpmath.expm1(-start - u / a) / scale) ** (b - 1)

        area = mpmath.quad(height, [0, 1, 10, 40, 300]) * scale ** (b - 1)
        return float(-a * start + mpmath.log(area / a) - mpmath.log(mpmath.beta(a, b)))


def test_tails_that_scipy_underflows():
    assert log_t_tail(50, 10_000) == pytest.approx(-1120.4376, abs=1e-4)
    assert log_chi2_tail(2000, 1) == pytest.approx(-1004.0267, abs=1e-4)


def test_the_critical_f_at_a_tiny_level():
    critical = optimize.brentq(lambda f: log_f_tail(f, 2, 100) - math.log(1e-17), 1, 1000)
    assert critical == pytest.approx(59.388, abs=1e-3)


@pytest.mark.parametrize("df", [1, 8, 300.5, 1e4, 1e8])
@pytest.mark.parametrize("t", [3, 33, 35, 200, 1e40])
def test_t_tail_matches_mpmath(t, df):
    expected = log_beta(df / 2, 0.5, t * t / df) - math.log(2)
    assert log_t_tail(t, df) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("between", "within"), [(2, 9), (5, 2000), (63, 1e7)])
@pytest.mark.parametrize("f", [0.5, 20, 300, 1e6])
def test_f_tail_matches_mpmath(f, between, within):
    expected = log_beta(within / 2, between / 2, f * between / within)
    assert log_f_tail(f, between, within) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("df", [1, 4, 900])
@pytest.mark.parametrize("statistic", [800, 1300, 4000, 1e7])
def test_chi2_tail_matches_mpmath(statistic, df):
    expected = mpmath.log(mpmath.gammainc(df / 2, statistic / 2, mpmath.inf, regularized=True))
    assert log_chi2_tail(statistic, df) == pytest.approx(float(expected), rel=1e-10)


def test_an_infinite_statistic_has_a_finite_tail():
    tails = [log_normal_tail(math.inf), log_t_tail(math.inf, 5), log_f_tail(math.inf, 2, 5)]
    assert all(-math.inf < tail < -100 for tail in tails)


def test_the_critical_count_of_a_rare_binomial():
    count = binomial(10_000, 4e-5)
    assert count.log_tail(17, 1) <= math.log(1e-20) < count.log_tail(14, 1)


def test_count_tails_far_below_the_smallest_float():
    assert binomial(5000, 0.5).log_p(0, "two-sided") == pytest.approx(-4999 * math.log(2))
    separated = hypergeometric(4000, 2000, 2000).log_p(2000, "greater")
    assert separated == pytest.approx(-math.log(math.comb(4000, 2000)))
