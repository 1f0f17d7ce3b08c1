"""Tails of a sum of independent counts, such as one group's events at each time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.stats.exact.counts import log_choose, log_sum
from qpd.stats.exact.textbook import saddlepoint_deviate
from qpd.stats.sample import Floats
from qpd.stats.tails import LOG_TWO, log_normal_tail

_NEAR_EDGE = 12
"""Within this many counts of either end, the saddlepoint is rough and convolution is cheap."""


class Solution(NamedTuple):
    tilt: float
    gain: float
    information: float

    def deviate(self, step: float = 0) -> float:
        return saddlepoint_deviate(self.gain, self.tilt, self.information, step)


class CountSum:
    """Term j takes the values 0 to `lengths[j] - 1`. Their log chances lie end to end."""

    def __init__(self, log_chances: Floats, lengths: NDArray[np.int64]) -> None:
        self._log_chances, self._lengths = log_chances, lengths
        self._starts = np.cumsum(lengths) - lengths
        self._values = positions(lengths)
        self.highest = int(lengths.sum()) - len(lengths)
        self._log_norm, self.mean, variance = self._cumulants(0.0)
        self.spread = math.sqrt(variance)

    def solve(self, total: float) -> Solution | None:
        """The exponential tilt at which the sum has this mean, if the sum can lie either side."""
        if not 0 < total < self.highest:
            return None
        tilt, low, high = 0.0, -math.inf, math.inf
        log_norm, mean, variance = self._log_norm, self.mean, self.spread**2
        for _ in range(200):
            if (total - mean) ** 2 <= 1e-14 * variance:
                return Solution(tilt, tilt * total - log_norm + self._log_norm, variance)
            low, high = (tilt, high) if mean < total else (low, tilt)
            tilt += max(-2.0, min(2.0, (total - mean) / variance))
            if not low < tilt < high:
                tilt = (low + high) / 2
            log_norm, mean, variance = self._cumulants(tilt)
        raise FloatingPointError("the saddlepoint was not found")

    def log_tail(self, total: int, side: int) -> float:
        """log P(sum >= total) for side 1, and log P(sum <= total) for side -1."""
        reach = total if side == 1 else self.highest - total
        if reach <= 0:
            return 0.0
        if self.highest - reach <= _NEAR_EDGE:
            return _log_at_most(self._terms(-side), self.highest - reach)
        if reach <= _NEAR_EDGE:
            return _log_at_least(self._terms(side), reach)
        solution = self.solve(total - side / 2)
        if solution is None:
            raise FloatingPointError("the total is outside the range of the sum")
        return log_normal_tail(side * solution.deviate(step=1))

    def log_mid_tail(self, total: int) -> float:
        """The smaller tail, with half the chance of the total itself."""
        side = 1 if total > self.mean else -1
        beyond = self.log_tail(total + side, side) if 0 < total < self.highest else -math.inf
        tail = float(np.logaddexp(self.log_tail(total, side), beyond)) - LOG_TWO
        return tail if tail < -LOG_TWO else math.log(-math.expm1(tail))

    def is_exact_at(self, total: int) -> bool:
        return min(total, self.highest - total) <= _NEAR_EDGE

    def _terms(self, direction: int) -> list[Floats]:
        return [term[::direction] for term in np.split(self._log_chances, self._starts[1:])]

    def _cumulants(self, tilt: float) -> tuple[float, float, float]:
        logs = self._log_chances + tilt * self._values
        tops = np.maximum.reduceat(logs, self._starts)
        weights = np.exp(logs - np.repeat(tops, self._lengths))
        norms = np.add.reduceat(weights, self._starts)
        weights /= np.repeat(norms, self._lengths)
        means = np.add.reduceat(weights * self._values, self._starts)
        variance = weights @ (self._values - np.repeat(means, self._lengths)) ** 2
        return float((tops + np.log(norms)).sum()), float(means.sum()), float(variance)


def hypergeometric_sum(
    totals: NDArray[np.int64], marked: NDArray[np.int64], drawn: NDArray[np.int64], observed: int
) -> tuple[CountSum, int] | None:
    """The marked ones drawn from several urns, and the `observed` number, less the fewest.

    None if only one number is possible.
    """
    fewest = np.maximum(0, drawn + marked - totals)
    lengths = np.minimum(drawn, marked) - fewest + 1
    observed, open_ = observed - int(fewest.sum()), lengths > 1
    if not open_.any():
        return None
    lengths = lengths[open_]
    drawn, totals, marked, fewest = (
        np.repeat(column[open_], lengths) for column in (drawn, totals, marked, fewest)
    )
    counts = fewest + positions(lengths)
    log_ways = log_choose(marked, counts) + log_choose(totals - marked, drawn - counts)
    return CountSum(log_ways - log_choose(totals, drawn), lengths), observed


def positions(lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """0 to length - 1 for each length, end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _log_at_most(terms: list[Floats], limit: int) -> float:
    chances, log_scale = np.ones(1), 0.0
    for term in terms:
        log_kept = log_sum(term[: limit + 1])
        chances = np.convolve(chances, np.exp(term[: limit + 1] - log_kept))[: limit + 1]
        kept = float(chances.sum())
        chances /= kept
        log_scale += log_kept + math.log(kept)
    return log_scale


def _log_at_least(terms: list[Floats], limit: int) -> float:
    chances, passed = np.ones(1), 0.0
    for term in terms:
        chances = np.convolve(chances, np.exp(term))
        passed += float(chances[limit:].sum())
        chances = chances[:limit]
    return math.log(passed)
