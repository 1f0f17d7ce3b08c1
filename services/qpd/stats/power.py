"""The level that gives a power: find the critical value under the effect, then its null tail."""

import math

import numpy as np
from scipy import special

from qpd.stats.design import Design
from qpd.stats.tails import LOG_TWO, log_f_tail, log_normal_tail, log_t_tail

_SERIES_SHIFT = 30.0
"""SciPy sums a series for the noncentral t. Beyond this shift it slows down, and later fails."""
_NORMAL_DF = 250_000
"""Beyond this, the rounding in SciPy's series is larger than the effect of one more row."""
_NORMAL_SHIFTS = (150.0, 300.0)
"""Between these shifts a noncentral chi passes over to the normal with its mean and variance."""


def normal_critical(design: Design, shift: float) -> float:
    """The value that N(shift, 1), or its size if two-sided, passes with the design's power."""
    if design.alternative == "two-sided" and shift < 8:
        return math.sqrt(special.chndtrix(1 - design.power, 1, shift * shift))
    return shift - float(special.ndtri(design.power))


def log_sides(design: Design) -> float:
    return LOG_TWO if design.alternative == "two-sided" else 0.0


def log_level_normal(design: Design, shift: float) -> float:
    return log_sides(design) + log_normal_tail(normal_critical(design, shift))


def log_level_t(design: Design, shift: float, df: float) -> float:
    if shift > _SERIES_SHIFT:
        critical = _far_t_critical(design.power, shift, df)
    elif df > _NORMAL_DF:
        critical = _near_normal_t_critical(design, shift, df)
    elif design.alternative == "two-sided":
        # The square of a noncentral t is a noncentral F, which counts both tails at once.
        return log_level_f(design.power, shift * shift, 1, df)
    else:
        critical = float(special.nctdtrit(df, shift, 1 - design.power))
    return log_sides(design) + log_t_tail(critical, df)


def t_critical(power: float, shift: float, df: float) -> float:
    """The value that a noncentral t passes with this chance."""
    if shift > _SERIES_SHIFT:
        return _far_t_critical(power, shift, df)
    return float(special.nctdtrit(min(df, _NORMAL_DF), shift, 1 - power))


def chi2_critical(power: float, noncentrality: float, df: float) -> float:
    weight = _normal_weight(noncentrality)
    critical = 0.0
    if weight < 1:
        critical += (1 - weight) * special.chndtrix(1 - power, df, noncentrality)
    if weight > 0:
        mean, spread = _chi_moments(noncentrality, df)
        critical += weight * (mean - spread * special.ndtri(power)) ** 2
    return float(critical)


def log_level_f(power: float, noncentrality: float, df_between: float, df_within: float) -> float:
    weight = _normal_weight(noncentrality)
    critical = 0.0
    if weight < 1:
        critical += (1 - weight) * special.ncfdtri(df_between, df_within, noncentrality, 1 - power)
    if weight > 0:
        mean, spread = _chi_moments(noncentrality, df_between)
        root = spread * _far_t_critical(power, mean / spread, df_within)
        critical += weight * root * root / df_between
    return log_f_tail(float(critical), df_between, df_within)


def _normal_weight(noncentrality: float) -> float:
    # A sudden change of method could make L(n) step up, however slightly.
    start, end = _NORMAL_SHIFTS
    return min(1.0, max(0.0, (math.sqrt(noncentrality) - start) / (end - start)))


def _chi_moments(noncentrality: float, df: float) -> tuple[float, float]:
    variance = 1 - (df - 1) / (2 * (df + noncentrality))
    return math.sqrt(noncentrality + df - variance), math.sqrt(variance)


def _near_normal_t_critical(design: Design, shift: float, df: float) -> float:
    """Treat Z - c S as normal, where S has mean 1 - 1 / (4 df) and variance 1 / (2 df)."""
    critical = shift
    for _ in range(4):
        spread = math.sqrt(1 + critical * critical / (2 * df))
        critical = spread * normal_critical(design, shift / spread) / (1 - 1 / (4 * df))
    return critical


def _far_t_critical(power: float, shift: float, df: float) -> float:
    """Solve E Phi(shift - c S) = power for c, where df S^2 is chi-square and the shift is large.

    The integrand is smooth in log S, so the trapezoid rule is exact to rounding. The chance is
    log-concave in log c, so Newton's method on its log converges from any start.
    """
    spread = 1 / math.sqrt(2 * df)
    step = 0.7 / math.hypot(shift + 6, math.sqrt(2 * df + 30))
    log_s = np.arange(-9 * spread - 40 / df, 9 * spread, step)
    weights = np.exp(df * (log_s - np.expm1(2 * log_s) / 2))
    weights /= weights.sum()
    s = np.exp(log_s)
    # Work with the smaller of the power and its complement, which a float holds precisely.
    sign, target = (1.0, power) if power < 0.5 else (-1.0, 1 - power)
    critical = shift * math.exp(-special.ndtri(power) * math.hypot(spread, 1 / shift))
    if df < 1000:
        critical = shift / math.sqrt(special.chdtri(df, 1 - power) / df)
    for _ in range(100):
        scaled = critical * s
        gap = sign * (shift - scaled)
        chance = float(weights @ special.ndtr(gap))
        slope = float(weights @ (np.exp(gap * gap / -2) * scaled)) / math.sqrt(2 * math.pi)
        change = sign * math.log(chance / target) * chance / slope
        critical *= math.exp(change)
        if abs(change) < 1e-7 * step:
            break
    return critical
