"""The tail of a weighted sum of residuals that are drawn with replacement, by the saddlepoint.

See Davison and Hinkley (1988), "Saddlepoint approximations in resampling methods". Nothing is
drawn at random, so an audit gets the same figure.
"""

import math
from typing import NamedTuple

import numpy as np

from qpd.stats.exact.textbook import deviate_of, saddlepoint_deviate
from qpd.stats.sample import Floats

_BINS = 96


class Histogram(NamedTuple):
    values: Floats
    counts: Floats

    @property
    def squares(self) -> float:
        return float(self.counts @ self.values**2)


def histogram(values: Floats, counts: Floats | None = None) -> Histogram:
    """Bins of equal width, each at its own mean, so that an outlier keeps its value."""
    low = values.min()
    bins = ((values - low) * (_BINS / (values.max() - low))).astype(np.intp)
    sizes = np.bincount(bins, counts).astype(np.float64)
    totals = np.bincount(bins, values if counts is None else values * counts)
    return Histogram(totals[sizes > 0] / sizes[sizes > 0], sizes[sizes > 0])


def discount(weights: Histogram, residuals: Histogram, z: float) -> float:
    """What a sum of z > 0 standard errors is worth as a normal deviate, over z. At most 1."""
    chances = residuals.counts / residuals.counts.sum()
    variance = weights.squares * residuals.squares / residuals.counts.sum()
    terms = np.outer(weights.values, residuals.values) / math.sqrt(variance)
    largest = terms.max(axis=1)
    below = terms - largest[:, None]
    low, high, tilt = 0.0, math.inf, min(z, 8 / largest.max())
    for _ in range(60):
        tilted = np.exp(tilt * below) * chances
        totals = tilted.sum(axis=1)
        means = (tilted * below).sum(axis=1) / totals
        spread = float(weights.counts @ ((tilted * below**2).sum(axis=1) / totals - means**2))
        mean = float(weights.counts @ (means + largest))
        gain = tilt * z - float(weights.counts @ (np.log(totals) + tilt * largest))
        if gain > (z + 1) ** 2 / 2:
            return 1.0
        if not spread > 1e-12 or abs(mean - z) < 1e-7 * z:
            break
        low, high = (tilt, high) if mean < z else (low, tilt)
        # Newton's method on the log of the mean, which an outlier makes grow exponentially.
        step = tilt + math.log(z / mean) * mean / spread
        tilt = min(step, 4 * tilt) if low < step < high else (low + high) / 2
    # At the edge of what is possible the saddlepoint breaks down, and Chernoff's bound is exact.
    deviate = deviate_of(-max(gain, 1e-9))
    if spread > 1e-12:
        deviate = max(deviate, saddlepoint_deviate(gain, tilt, spread))
    return min(max(deviate / z, 0.0), 1.0)
