"""Two-sided 95% intervals that have no closed form in a standard error."""

import math
from collections.abc import Callable

from scipy import special

from qpd.stats.tails import Z_95


def wilson(successes: int, trials: int) -> tuple[float, float]:
    centre = (successes + Z_95**2 / 2) / (trials + Z_95**2)
    variance = successes * (trials - successes) / trials + Z_95**2 / 4
    margin = Z_95 * math.sqrt(variance) / (trials + Z_95**2)
    return centre - margin, centre + margin


def ratio_interval(log_ratio: float, error: float) -> tuple[float, float]:
    high = log_ratio + Z_95 * error
    return math.exp(log_ratio - Z_95 * error), math.exp(high) if high < 700 else math.inf


def root_noncentrality(
    statistic: float, df: float, df_within: float = math.inf
) -> tuple[float, float]:
    """The square roots of the noncentralities at which a chi-square, or df times F, is typical."""
    root = math.sqrt(statistic)
    if statistic > 1e5:
        margin = Z_95 * math.sqrt(1 + statistic / (2 * df_within))
        centre = math.sqrt(statistic - df)
        return max(0.0, centre - margin), centre + margin

    def below(shift: float) -> float:
        if df_within == math.inf:
            return float(special.chndtr(statistic, df, shift * shift))
        return float(special.ncfdtr(df, df_within, shift * shift, statistic / df))

    highest = 3 * root + 5
    return _falls_to(below, 0.975, highest), _falls_to(below, 0.025, highest)


def _falls_to(falling: Callable[[float], float], target: float, high: float) -> float:
    low = 1e-9
    if not falling(low) > target:
        return 0.0
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(middle) > target else (low, middle)
    return (low + high) / 2
