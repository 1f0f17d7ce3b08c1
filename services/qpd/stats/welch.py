"""P-values for Welch's statistic that hold in the far tail, whatever the two variances are.

A large statistic is partly a sign that a group's variance came out too small, and then
Satterthwaite's degrees of freedom are too many. With 10 rows against 200, the textbook test
exceeds a level of 1e-4 twice over, and one of 1e-8 two hundred times.
"""

import math

from qpd.stats.design import Alternative
from qpd.stats.exact.textbook import MOST_EXCESS, PValue, deviate_of
from qpd.stats.tails import log_p_normal, log_p_t, log_t_tail

BANERJEE_FROM = 0.5


def satterthwaite(weight: float, first_df: float, second_df: float) -> float:
    """Degrees of freedom, given the first group's part in the variance of the difference."""
    return 1 / (weight**2 / first_df + (1 - weight) ** 2 / second_df)


def welch_p_value(
    t: float, weight: float, first_df: float, second_df: float, alternative: Alternative
) -> PValue:
    t = max(-1e100, min(t, 1e100))
    textbook = log_p_t(t, satterthwaite(weight, first_df, second_df), alternative)
    smaller = min(first_df, second_df)
    imbalance = 1 - smaller / max(first_df, second_df)
    # The two constants come from integrating the test's size over the ratio of the variances.
    if t * t * imbalance > BANERJEE_FROM * smaller:
        log_tail = _log_banerjee_tail(abs(t), weight, first_df, second_df)
        careful = log_p_normal(math.copysign(deviate_of(log_tail), t), alternative)
        method = "Welch's t, Banerjee's bound"
    else:
        caution = (0.6 + 0.5 * imbalance) * t * t
        first = weight * (1 + caution * weight / first_df)
        second = (1 - weight) * (1 + caution * (1 - weight) / second_df)
        weights = (first / (first + 1 - weight), weight / (weight + second))
        fewest = min(satterthwaite(each, first_df, second_df) for each in weights)
        careful, method = log_p_t(t, fewest, alternative), "Welch's t, fewer degrees of freedom"
    if careful > textbook + math.log1p(MOST_EXCESS):
        return PValue(careful, method)
    return PValue(textbook, "Welch's t")


def _log_banerjee_tail(t: float, weight: float, first_df: float, second_df: float) -> float:
    """The level at which t^2 = weight * c1^2 + (1 - weight) * c2^2, which is never exceeded.

    c1 and c2 are the critical values at each group's own degrees of freedom.
    """
    if first_df > second_df:
        weight, first_df, second_df = 1 - weight, second_df, first_df
    # Bisect on the log of c2 / c1, which lies below 0. The lower end is always the safe one.
    low, high = -240.0, 0.0
    for _ in range(44):
        middle = (low + high) / 2
        first = t / math.sqrt(weight + (1 - weight) * math.exp(2 * middle))
        if log_t_tail(first * math.exp(middle), second_df) > log_t_tail(first, first_df):
            low = middle
        else:
            high = middle
    second = t * math.exp(low) / math.sqrt(weight + (1 - weight) * math.exp(2 * low))
    return log_t_tail(second, second_df)
