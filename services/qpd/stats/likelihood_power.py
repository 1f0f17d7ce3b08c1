"""Levels for tests of counts and ranks, from the root of the likelihood ratio.

An exact or saddlepoint p-value is close to the normal tail of r, the signed root of twice the log
likelihood ratio. Under an effect, r is nearly normal. Its mean and spread come from the mean and
variance of one row's log likelihood ratio, and so hold in the far tail and for lopsided groups,
where formulas built on the null variance promise too much.
"""

import math
from typing import NamedTuple, Self

from qpd.stats.design import Design
from qpd.stats.power import log_sides, normal_critical
from qpd.stats.tails import log_normal_tail


class Signal(NamedTuple):
    """On n rows, r has mean drift * sqrt(n), and whole counts cost it slack / sqrt(n)."""

    drift: float
    spread: float
    slack: float

    @classmethod
    def from_moments(cls, mean: float, variance: float, lost: float) -> Self:
        """From one row's log likelihood ratio, and what discreteness takes from the total."""
        drift = math.sqrt(2 * mean)
        return cls(drift, math.sqrt(variance) / drift, lost / drift)

    def log_level(self, design: Design, rows: float) -> float:
        root = math.sqrt(rows)
        critical = self.spread * normal_critical(design, self.drift * root / self.spread)
        return min(0.0, log_sides(design) + log_normal_tail(critical - self.slack / root))


def divergence(chance: float, null: float) -> float:
    """The Kullback-Leibler divergence of one trial, precise even for nearly equal chances."""
    gap = chance - null
    return null * _excess(gap / null) + (1 - null) * _excess(-gap / (1 - null))


def log_odds_ratio(chance: float, null: float) -> float:
    return math.log(chance / null) - math.log((1 - chance) / (1 - null))


def binomial_signal(chance: float, null: float) -> Signal:
    slope = log_odds_ratio(chance, null)
    # Nothing smooths the critical count here, so at some sizes a whole count is lost.
    return Signal.from_moments(
        divergence(chance, null), chance * (1 - chance) * slope**2, lost=abs(slope)
    )


def two_group_signal(share: float, first: float, second: float, trials: int = 1) -> Signal:
    """Each row counts its successes in `trials`, at its group's chance.

    The null is the two groups' mixture, as the test holds the total of each count fixed.
    """
    mean = square = 0.0
    for count in range(trials + 1):
        in_first, in_second = (
            math.comb(trials, count) * chance**count * (1 - chance) ** (trials - count)
            for chance in (first, second)
        )
        pooled = share * in_first + (1 - share) * in_second
        for part, within in ((share, in_first), (1 - share, in_second)):
            mean += part * pooled * _excess(within / pooled - 1)
            square += part * within * math.log(within / pooled) ** 2
    # The table's margins vary from sample to sample, so on average half a count is lost.
    return Signal.from_moments(mean, square - mean**2, abs(log_odds_ratio(first, second)) / 2)


def _excess(x: float) -> float:
    """(1 + x) log(1 + x) - x."""
    if abs(x) < 1e-4:
        return x * x * (1 / 2 - x / 6 + x * x / 12)
    return (1 + x) * math.log1p(x) - x if x > -1 else 1.0
