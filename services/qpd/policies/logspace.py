"""Sums and differences of quantities held as natural logs."""

import math

LOG_ZERO = -math.inf


def log_add(first: float, second: float) -> float:
    """log(e^first + e^second)."""
    high, low = (first, second) if first >= second else (second, first)
    return high if low == LOG_ZERO else high + math.log1p(math.exp(low - high))


def log_one_minus(log_value: float) -> float:
    """log(1 - e^log_value), accurate at both ends of the range."""
    if log_value >= 0:
        return LOG_ZERO
    if log_value > -math.log(2):
        return math.log(-math.expm1(log_value))
    return math.log1p(-math.exp(log_value))


def log_subtract(first: float, second: float) -> float:
    """log(e^first - e^second), or the log of zero where the second is not smaller."""
    return LOG_ZERO if second >= first else first + log_one_minus(second - first)
