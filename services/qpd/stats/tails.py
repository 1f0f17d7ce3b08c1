"""Logs of upper tails that stay finite where SciPy's underflow."""

import math
from collections.abc import Callable

from scipy import special

from qpd.stats.design import Alternative

LOG_TWO = math.log(2)
Z_95 = 1.959963984540054

_SMALLEST = 1e-250
"""Below this SciPy's tails begin to lose digits, and the continued fractions converge fast."""
_LARGEST_STATISTIC = 1e100
"""A statistic is cut off here so that its square is finite. That can only raise a p-value."""


def log_normal_tail(z: float) -> float:
    return float(special.log_ndtr(-min(z, _LARGEST_STATISTIC)))


def log_t_tail(t: float, df: float) -> float:
    t = min(t, _LARGEST_STATISTIC)
    if t < 0:
        return math.log1p(-special.stdtr(df, t))
    tail = special.stdtr(df, -t)
    if tail > _SMALLEST:
        return math.log(tail)
    return _log_far_beta(df / 2, 0.5, t * t / df) - LOG_TWO


def log_f_tail(f: float, df_between: float, df_within: float) -> float:
    odds = min(f, _LARGEST_STATISTIC) * df_between / df_within
    # Whichever of x and 1 - x is small is the one that a float holds precisely.
    if odds < 1:
        shape = (df_between / 2, df_within / 2, odds / (1 + odds))
        if f < 1:
            return math.log1p(-special.betainc(*shape))
        tail = special.betaincc(*shape)
    else:
        tail = special.betainc(df_within / 2, df_between / 2, 1 / (1 + odds))
    if tail > _SMALLEST:
        return math.log(tail)
    return _log_far_beta(df_within / 2, df_between / 2, odds)


def log_chi2_tail(statistic: float, df: float) -> float:
    if statistic < df:
        return math.log1p(-special.chdtr(df, statistic))
    tail = special.chdtrc(df, statistic)
    if tail > _SMALLEST:
        return math.log(tail)
    # Legendre's fraction for the upper incomplete gamma function.
    a, x = df / 2, statistic / 2
    fraction = _continued_fraction(x + 1 - a, lambda k: (k * (a - k), x + 2 * k + 1 - a))
    return a * math.log(x) - x - math.lgamma(a) - math.log(fraction)


def log_p_symmetric(
    log_tail: Callable[[float], float], statistic: float, alternative: Alternative
) -> float:
    """The log p-value of a statistic whose null distribution is symmetric about 0."""
    if alternative == "two-sided":
        return min(0.0, LOG_TWO + log_tail(abs(statistic)))
    return log_tail(statistic if alternative == "greater" else -statistic)


def log_p_normal(z: float, alternative: Alternative) -> float:
    return log_p_symmetric(log_normal_tail, z, alternative)


def log_p_t(t: float, df: float, alternative: Alternative) -> float:
    return log_p_symmetric(lambda value: log_t_tail(value, df), t, alternative)


def _log_far_beta(a: float, b: float, odds: float) -> float:
    """log I_x(a, b) at x = 1 / (1 + odds), for x well below the mean."""
    x = 1 / (1 + odds)

    def term(k: int) -> tuple[float, float]:
        m = k // 2
        top = -(a + m) * (a + b + m) if k % 2 else m * (b - m)
        return top * x / ((a + k - 1) * (a + k)), 1.0

    front = -a * math.log1p(odds) - b * math.log1p(1 / odds) - float(special.betaln(a, b))
    return front - math.log(a * _continued_fraction(1.0, term))


def _continued_fraction(first: float, term: Callable[[int], tuple[float, float]]) -> float:
    """first + a1 / (b1 + a2 / (b2 + ...)), where term(k) is (ak, bk), by Lentz's method."""
    value, upper, lower, before = first, first, 0.0, 0.0
    for k in range(1, 2000):
        top, bottom = term(k)
        lower = 1 / (bottom + top * lower)
        upper = bottom + top / upper
        value *= upper * lower
        # The beta fraction's even terms can be negligible while its odd ones still count.
        if k % 2:
            if abs(value - before) <= 1e-13 * abs(value):
                break
            before = value
    return value
