"""Exact tails of a binomial or hypergeometric count, in log space at any size."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from qpd.stats.design import Alternative
from qpd.stats.sample import Floats


def log_choose(total: Any, chosen: Any) -> Any:
    """log C(total, chosen) of whole numbers or arrays of them, and -inf where it is 0."""
    return (
        special.gammaln(total + 1)
        - special.gammaln(chosen + 1)
        - special.gammaln(total - chosen + 1)
    )


def log_sum(logs: Floats) -> float:
    top = float(logs.max(initial=-math.inf))
    return top if top == -math.inf else top + math.log(np.exp(logs - top).sum())


@dataclass(frozen=True, slots=True)
class Count:
    """A log-concave distribution on the whole numbers from `low` to `high`."""

    log_chance: Callable[[Any], Any]
    low: int
    high: int
    mode: int
    spread: float

    def log_tail(self, count: int, side: int) -> float:
        """log P(X >= count) for side 1, and log P(X <= count) for side -1."""
        near, far = (self.low, self.high)[::side]
        if side * (count - far) > 0:
            return -math.inf
        if side * (count - near) <= 0:
            return 0.0
        if side * (count - self.mode) <= 0:
            return math.log1p(-math.exp(self.log_tail(count - side, -side)))
        # Terms this far beyond the first are too small to change the sum.
        length = min(abs(far - count), int(10 * self.spread) + 40) + 1
        return log_sum(self.log_chance(count + side * np.arange(length)))

    def log_p(self, count: int, alternative: Alternative) -> float:
        """Two-sided, this sums every count that is no likelier, as R and SciPy do."""
        if alternative != "two-sided":
            return self.log_tail(count, 1 if alternative == "greater" else -1)
        if count == self.mode:
            return 0.0
        side = 1 if count > self.mode else -1
        limit = self.log_chance(count) + 1e-7 + 1e-14 * self.high
        other_end = self.low if side == 1 else self.high
        opposite = range(self.mode, other_end - side, -side)
        start = bisect.bisect_left(opposite, True, key=lambda k: self.log_chance(k) <= limit)
        other = self.log_tail(self.mode - side * start, -side)
        return min(0.0, float(np.logaddexp(self.log_tail(count, side), other)))

    def log_mid_tail(self, count: int) -> float:
        """The smaller tail, with half the chance of the count itself."""
        side = 1 if count > self.mode else -1
        beyond = self.log_tail(count + side, side)
        tail = float(np.logaddexp(beyond, self.log_chance(count) - math.log(2)))
        return tail if tail < -math.log(2) else math.log(-math.expm1(tail))


def binomial(trials: int, chance: float) -> Count:
    log_success, log_failure = math.log(chance), math.log1p(-chance)
    return Count(
        lambda k: log_choose(trials, k) + k * log_success + (trials - k) * log_failure,
        0,
        trials,
        min(trials, int((trials + 1) * chance)),
        math.sqrt(trials * chance * (1 - chance)),
    )


def hypergeometric(total: int, marked: int, drawn: int) -> Count:
    """The marked ones among those drawn."""
    log_ways = log_choose(total, drawn)
    variance = marked * (total - marked) * drawn * (total - drawn) / max(total**2 * (total - 1), 1)
    return Count(
        lambda k: log_choose(marked, k) + log_choose(total - marked, drawn - k) - log_ways,
        max(0, marked + drawn - total),
        min(marked, drawn),
        (marked + 1) * (drawn + 1) // (total + 2),
        math.sqrt(variance),
    )
