"""The sum of scores in a marked group, over every way of marking that many rows.

The trend test, the comparison of two proportions and the rank-sum test are all of this form.
"""

import math

import numpy as np
from numpy.typing import NDArray

from qpd.stats.design import Alternative
from qpd.stats.exact.counts import hypergeometric, log_choose, log_sum
from qpd.stats.exact.textbook import Deviates, PValue, log_p_from_tails, normal_holds
from qpd.stats.exact.tilting import ConditionalScore, Tilt, is_unbounded
from qpd.stats.sample import Floats, Mask
from qpd.stats.tails import log_p_normal

Integers = NDArray[np.int64]

_MOST_TABLES = 40_000
_MOST_ADDITIONS = 5_000_000


class Permutation:
    """Rows in classes of rising whole-number `scores`, with the `sizes` and `marked` of each."""

    def __init__(self, scores: Integers, sizes: Integers, marked: Integers) -> None:
        present = sizes > 0
        scores, self.sizes, self.marked = scores[present], sizes[present], marked[present]
        self.step = int(np.gcd.reduce(scores - scores[0]))
        """Everything below is in steps of the sum's lattice, which are this many score units."""
        self.scores = (scores - scores[0]) // self.step
        self.total, self.drawn = int(self.sizes.sum()), int(self.marked.sum())
        share = self.drawn / self.total
        centred = self.scores - float(self.sizes @ self.scores) / self.total
        self.deviation = float(self.marked @ centred)
        if abs(self.deviation) < 0.1 / self.total:
            self.deviation = 0.0
        self._score = ConditionalScore(
            centred,
            np.ones((len(centred), 1)),
            self.sizes.astype(np.float64),
            np.full(len(centred), math.log(share / (1 - share))),
        )
        self.spread = self._score.spread
        """The trend test's standard deviation, which has n where a permutation's has n - 1."""

    def fit(self) -> Tilt | None:
        """The logistic regression of the mark on the score, or None where its slope is infinite."""
        inside, outside = self.scores[self.marked > 0], self.scores[self.marked < self.sizes]
        if inside[0] >= outside[-1] or outside[0] >= inside[-1]:
            return None
        return self._score.tilt(self.deviation)

    def normal_holds(self, alternative: Alternative, spread: float) -> bool:
        def deviates_at(point: float) -> Deviates | None:
            tilt = self._score.tilt(point)
            if tilt is None or is_unbounded(tilt, spread):
                return None
            return Deviates(point / spread, tilt.deviate())

        return normal_holds(self.deviation, spread, alternative, deviates_at)

    def textbook_log_p(self, alternative: Alternative) -> float:
        return log_p_normal(self.deviation / self.spread, alternative)

    def trend_test(self, alternative: Alternative, name: str) -> PValue:
        """The score test, under the given name, where it is valid, and else an exact test."""
        if self.normal_holds(alternative, self.spread):
            return PValue(self.textbook_log_p(alternative), name)
        return self.exact_test(alternative)

    def exact_test(self, alternative: Alternative) -> PValue:
        if len(self.sizes) == 2:
            count = hypergeometric(self.total, int(self.sizes[1]), self.drawn)
            return PValue(count.log_p(int(self.marked[1]), alternative), "Fisher's exact")
        # The marked and the unmarked sums determine each other, so enumerate the smaller group.
        flipped = 2 * self.drawn > self.total
        marked = self.sizes - self.marked if flipped else self.marked
        listed = _list_sums(self.scores, self.sizes, int(marked.sum()))
        if listed is None:
            log_p = log_p_from_tails(self._log_saddlepoint_tail, self.deviation, alternative)
            return PValue(log_p, "saddlepoint permutation")
        sums, log_ways = listed
        beyond = (sums - int(marked @ self.scores)) * (-1 if flipped else 1)
        log_all = float(log_choose(self.total, self.drawn))

        def log_tail(side: int) -> float:
            return log_sum(log_ways[side * beyond >= 0]) - log_all

        return PValue(log_p_from_tails(log_tail, self.deviation, alternative), "exact permutation")

    def _log_saddlepoint_tail(self, side: int) -> float:
        # No tail is smaller than the chance of the observed table itself.
        own = log_choose(self.sizes, self.marked).sum() - log_choose(self.total, self.drawn)
        return max(float(own), self._score.log_tail(self.deviation, side, step=1))


def permutation_of(scores: Floats, marked: Mask) -> Permutation:
    """From one row a person, with scores that are small whole numbers from 0."""
    codes = scores.astype(np.int64)
    sizes = np.bincount(codes)
    return Permutation(
        np.arange(len(sizes)), sizes, np.bincount(codes[marked], minlength=len(sizes))
    )


def _list_sums(scores: Integers, sizes: Integers, drawn: int) -> tuple[Integers, Floats] | None:
    """The possible sums, each with the log of its number of ways, if they are few enough."""
    if len(sizes) == 3:
        return _list_tables(scores, sizes, drawn)
    width = drawn * int(scores[-1]) + 1
    if int(np.minimum(sizes, drawn).sum()) * drawn * width > _MOST_ADDITIONS:
        return None
    if log_choose(int(sizes.sum()), drawn) > 600:
        return None
    ways = np.zeros((drawn + 1, width))
    ways[0, 0] = 1
    for score, size in zip(scores.tolist(), sizes.tolist(), strict=True):
        reach = drawn * score + 1
        before = ways[:, :reach].copy()
        for taken in range(1, min(size, drawn) + 1):
            shift = taken * score
            choices = float(math.comb(size, taken))
            ways[taken:, shift:reach] += choices * before[:-taken, : reach - shift]
    sums = np.flatnonzero(ways[drawn])
    return sums, np.log(ways[drawn, sums])


def _list_tables(scores: Integers, sizes: Integers, drawn: int) -> tuple[Integers, Floats] | None:
    small, middle, large = np.argsort(sizes, kind="stable")
    first, second = (np.arange(min(sizes[index], drawn) + 1) for index in (small, middle))
    if len(first) * len(second) > _MOST_TABLES:
        return None
    first = first[:, None]
    taken = first + second
    log_rest = log_choose(sizes[large], drawn - np.arange(taken[-1, -1] + 1))
    log_ways = log_choose(sizes[small], first) + log_choose(sizes[middle], second) + log_rest[taken]
    sums = first * scores[small] + second * scores[middle] + (drawn - taken) * scores[large]
    return sums.ravel(), log_ways.ravel()
