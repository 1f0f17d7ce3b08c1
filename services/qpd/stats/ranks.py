"""P(X > Y) within strata, with a variance that does not assume one distribution for both groups."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from qpd.stats.design import Alternative, Design
from qpd.stats.exact.permutation import Integers
from qpd.stats.exact.stratified import StratifiedPermutation
from qpd.stats.family import share_of
from qpd.stats.power import log_sides, normal_critical
from qpd.stats.strata import Codes, Floats, Mask, sums_by
from qpd.stats.tails import Z_95, log_p_t, log_t_tail


class Ties(NamedTuple):
    """A cell for each value in each stratum, in order, with its rows of the two groups."""

    strata: Codes
    first: Integers
    second: Integers

    @classmethod
    def of(cls, codes: Codes, marked: Mask, strata: Codes | None) -> "Ties":
        """`codes` number the values from the lowest, with no gaps."""
        width = int(codes.max()) + 1
        cells = np.arange(width)
        if strata is not None:
            cells, codes = np.unique(strata * width + codes, return_inverse=True)
        first, second = (np.bincount(codes[in_], minlength=len(cells)) for in_ in (marked, ~marked))
        return cls(cells // width, first, second)

    def excess_below(self, counts: Integers) -> Integers:
        """For each cell, how many more of its stratum's `counts` lie below it than above."""
        totals = sums_by(self.strata, counts).astype(np.int64)
        return 2 * np.cumsum(counts) - counts - (2 * np.cumsum(totals) - totals)[self.strata]

    def weights(self) -> Floats:
        """Van Elteren's weight for each stratum's rank sum."""
        return 1 / (sums_by(self.strata, self.first + self.second) + 1)

    def permutation(self) -> StratifiedPermutation:
        sizes = self.first + self.second
        scores = self.excess_below(sizes)
        return StratifiedPermutation(self.strata, scores, sizes, self.first, self.weights())


class Superiority(NamedTuple):
    """P(X > Y) with ties halved, its standard error, and Satterthwaite's degrees of freedom."""

    chance: float
    error: float
    df: float

    def log_p(self, alternative: Alternative) -> float:
        """Brunner and Munzel's test. Groups that do not overlap leave it nothing to object to."""
        if self.error == 0:
            return -math.inf
        return log_p_t((self.chance - 0.5) / self.error, self.df, alternative)

    def interval(self) -> tuple[float, float] | None:
        if self.error == 0 or not 0 < self.chance < 1:
            return None
        centre = special.logit(self.chance)
        margin = Z_95 * self.error / (self.chance * (1 - self.chance))
        return special.expit(centre - margin), special.expit(centre + margin)


def superiority(ties: Ties) -> Superiority:
    """The weighted share of pairs in a stratum that the first group wins.

    The variance sums the products of all pairs that share a row. With one stratum that is the
    unbiased estimate. Brunner and Munzel's own counts each pair's square twice, which in strata
    of five rows would be a sixth too much.
    """
    strata, first, second = ties
    m, n, weights = sums_by(strata, first), sums_by(strata, second), ties.weights()
    wins, losses = ties.excess_below(second) / 2, -ties.excess_below(first) / 2
    pairs = float(weights @ (m * n))
    lead = float(weights @ sums_by(strata, first * wins)) / pairs
    parts = [
        float(weights**2 @ sums_by(strata, own * (sums - lead * others[strata]) ** 2))
        for own, sums, others in ((first, wins, n), (second, losses, m))
    ]
    untied = m * n - sums_by(strata, first * second)
    squares = untied / 4 - 2 * lead * sums_by(strata, first * wins) + lead**2 * m * n
    # Measuring from the estimate, and not from the truth, takes this much off the sum.
    shrunk = pairs**2 - float(weights**2 @ ((m + n - 1) * m * n))
    variance = (sum(parts) - float(weights**2 @ squares)) / shrunk if shrunk > 0 else 0.0
    if variance < 1e-24:
        return Superiority(0.5 + lead, 0.0, 1.0)
    dfs = []
    for own, others in ((m, n), (n, m)):
        # Rows of unequal weight count as fewer.
        squared = (weights * others) ** 2
        dfs.append(max(float((own @ squared) ** 2 / (own @ squared**2)) - 1, 1.0))
    df = sum(parts) ** 2 / sum(part**2 / each for part, each in zip(parts, dfs, strict=True))
    return Superiority(0.5 + lead, math.sqrt(variance), float(df))


def brunner_munzel_level(design: Design, rows: float) -> float:
    """The log level at which the test has the design's power, for two shifted normal groups.

    It passes c if the lead less c standard errors is above 0. That difference is taken as normal.
    Its variance, 1 + b c + a c^2, has terms for the noise in the error and in the groups' sizes.
    """
    chance, share = max(design.effect, 1 - design.effect), share_of(design)
    variance, skewness, kurtosis = _placement_moments(chance)
    # Each group's part of the statistic's variance, and its rows.
    groups = ((1 - share, rows * share), (share, rows * (1 - share)))
    balanced = rows * share * (1 - share)
    a = (kurtosis - 1) * sum(part**2 / size for part, size in groups) / 4
    a += (1 - 2 * share) ** 2 / (4 * balanced)
    b = abs(skewness) * sum(math.sqrt(part**3 / size) for part, size in groups)
    shift = (chance - 0.5) * math.sqrt(balanced / variance)
    critical, z = normal_critical(design, shift), float(special.ndtri(design.power))
    # A discovery must pass the rank-sum test too. The noisier the error, the more often each
    # stops a sample that the other passes. The size of this allowance is from simulation.
    allowance = 0.2 / math.sqrt(1 + 1 / (a * shift**2))
    shift, z = critical + max(z, 0), max(z, 0) + allowance
    critical = shift - z
    if critical > 0:
        # The root of (shift - c)^2 = z^2 (1 + b c + a c^2) that lies below the shift.
        half, constant = shift + z * z * b / 2, shift**2 - z * z
        critical = constant / (half + math.sqrt(max(half**2 - (1 - z * z * a) * constant, 0)))
    df = 1 / sum(part**2 / max(size - 1, 1) for part, size in groups)
    return min(0.0, log_sides(design) + log_t_tail(critical, df))


@lru_cache(maxsize=1024)
def _placement_moments(chance: float) -> tuple[float, float, float]:
    """The variance, skewness and kurtosis of the share of the other group that a row beats."""
    nodes, weights = special.roots_hermitenorm(80)
    gaps = special.ndtr(nodes + math.sqrt(2) * special.ndtri(chance)) - chance
    second, third, fourth = (float(weights @ gaps**power / weights.sum()) for power in (2, 3, 4))
    return second, third / second**1.5, fourth / second**2
