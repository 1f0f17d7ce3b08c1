"""The sum of scores in a marked group, over every way of marking as many rows in each stratum.

This is `Permutation` for several strata. Its normal form is the Cochran-Mantel-Haenszel test, and
Mantel's extension of it to a trend.
"""

import math
from functools import cached_property

import numpy as np

from qpd.stats.design import Alternative
from qpd.stats.exact.count_sum import CountSum, positions
from qpd.stats.exact.counts import log_choose
from qpd.stats.exact.permutation import Integers
from qpd.stats.exact.stratified_fit import StratifiedModel, StratifiedScore
from qpd.stats.exact.textbook import Deviates, PValue, log_p_from_tails, normal_holds
from qpd.stats.exact.tilting import Tilt, is_unbounded
from qpd.stats.result import Untestable
from qpd.stats.strata import Codes, Floats, Mask, counts_by, renumbered, sums_by
from qpd.stats.tails import log_p_normal

_MOST_TABLES = 40_000


class StratifiedPermutation:
    """Cells in order of stratum and then of whole-number score, with their `sizes` and `marked`.

    `units` is what one unit of score counts for in each stratum, if that is not 1.
    """

    def __init__(
        self,
        strata: Codes,
        scores: Integers,
        sizes: Integers,
        marked: Integers,
        units: Floats | None = None,
    ) -> None:
        totals, drawn = sums_by(strata, sizes), sums_by(strata, marked)
        open_ = (np.bincount(strata, sizes > 0) > 1) & (drawn > 0) & (drawn < totals)
        if not open_.any():
            raise nothing_within_sites()
        kept = open_[strata] & (sizes > 0)
        self._strata, self._sizes, self._marked = (
            renumbered(strata[kept]),
            sizes[kept],
            marked[kept],
        )
        self._totals, self._drawn = totals[open_], drawn[open_]
        self._starts = np.flatnonzero(np.diff(self._strata, prepend=-1))
        self._scores = scores[kept] - scores[kept][self._starts][self._strata]
        self._is_whole = units is None
        units = np.ones(len(self._totals)) if units is None else units[open_]
        values = self._scores * units[self._strata]
        self._model = StratifiedModel(self._strata, self._sizes.astype(float), self._drawn, values)
        self._values = self._model.centred(values)
        self.deviation = round(float(self._marked @ self._values), 9)
        variances = sums_by(self._strata, self._sizes * self._values**2)
        variances *= self._drawn * (1 - self._drawn / self._totals) / (self._totals - 1)
        self.spread = math.sqrt(variances.sum())
        steps = np.gcd.reduceat(self._scores, self._starts)
        # Strata in different units share no lattice, but their sum is as lumpy as they are.
        lumps = (steps * units) @ variances / variances.sum()
        self.step = float(np.gcd.reduce(steps) if self._is_whole else lumps)

    @cached_property
    def _score(self) -> StratifiedScore:
        column = self._values[:, None]
        return StratifiedScore(self._model, column, self._model.origin(column))

    def fit(self) -> Tilt | None:
        """The logistic regression of the mark on the score, or None where its slope is infinite."""
        inside, outside = self._marked > 0, self._marked < self._sizes
        for lower, upper in ((inside, outside), (outside, inside)):
            tops = np.maximum.reduceat(np.where(lower, self._scores, -1), self._starts)
            if (self._scores >= tops[self._strata])[upper].all():
                return None
        return self._score.tilt(self.deviation)

    def textbook_log_p(self, alternative: Alternative) -> float:
        return log_p_normal(self.deviation / self.spread, alternative)

    def trend_test(self, alternative: Alternative, name: str) -> PValue:
        """The score test, under the given name, where it is valid, and else an exact test."""

        def deviates_at(steps: float) -> Deviates | None:
            tilt = self._score.tilt(self.deviation if steps == observed else -self.deviation)
            if tilt is None or is_unbounded(tilt, self.spread):
                return None
            return Deviates(steps * self.step / self.spread, tilt.deviate())

        observed = self.deviation / self.step
        if normal_holds(observed, self.spread / self.step, alternative, deviates_at):
            return PValue(self.textbook_log_p(alternative), name)
        listed = self._listed()
        if listed is None:
            log_p = log_p_from_tails(self._log_saddlepoint_tail, self.deviation, alternative)
            return PValue(log_p, "stratified saddlepoint permutation")
        counts, total = listed
        log_p = log_p_from_tails(lambda side: counts.log_tail(total, side), observed, alternative)
        kind = "exact" if counts.is_exact_at(total) else "saddlepoint"
        return PValue(log_p, f"stratified {kind} permutation")

    def _log_saddlepoint_tail(self, side: int) -> float:
        # No tail is smaller than the chance of the observed tables themselves.
        own = log_choose(self._sizes, self._marked).sum()
        own -= log_choose(self._totals, self._drawn).sum()
        return max(float(own), self._score.log_tail(self.deviation, side, self.step))

    def _listed(self) -> tuple[CountSum, int] | None:
        """For scores of 0, 1 and 2 in few enough tables: the sum's distribution, and its value."""
        scores = self._scores // max(int(self.step), 1)
        if not self._is_whole or scores.max() > 2:
            return None
        sizes = np.zeros((len(self._totals), 3), np.int64)
        sizes[self._strata, scores] = self._sizes
        drawn = self._drawn.astype(np.int64)
        # A table is fixed by its counts in the two smaller classes.
        order = np.argsort(sizes, 1, kind="stable")
        sizes = np.take_along_axis(sizes, order, 1)
        ranges = np.minimum(sizes[:, :2], drawn[:, None]) + 1
        tables = ranges.prod(1)
        if scores.max() == 2 and tables.sum() > _MOST_TABLES:
            return None
        stratum = np.repeat(np.arange(len(sizes)), tables)
        first, second = np.divmod(positions(tables), ranges[stratum, 1])
        counts = np.column_stack([first, second, drawn[stratum] - first - second])
        possible = (counts[:, 2] >= 0) & (counts[:, 2] <= sizes[stratum, 2])
        stratum, counts = stratum[possible], counts[possible]
        log_chances = log_choose(sizes[stratum], counts).sum(1)
        log_chances -= log_choose(self._totals, drawn)[stratum]
        sums = (counts * order[stratum]).sum(1)
        starts = np.flatnonzero(np.diff(stratum, prepend=-1))
        least = np.minimum.reduceat(sums, starts)
        lengths = np.maximum.reduceat(sums, starts) - least + 1
        terms = np.full(lengths.sum(), -np.inf)
        np.logaddexp.at(terms, sums + (np.cumsum(lengths) - lengths - least)[stratum], log_chances)
        return CountSum(terms, lengths), int(self._marked @ scores - least.sum())


def stratified_permutation_of(scores: Floats, marked: Mask, strata: Codes) -> StratifiedPermutation:
    """From one row a person, with scores that are small whole numbers from 0."""
    codes = scores.astype(np.intp)
    width = int(codes.max()) + 1
    counts = counts_by(strata, 2 * codes + marked, 2 * width).reshape(-1, 2)
    stratum, score = np.divmod(np.arange(len(counts)), width)
    return StratifiedPermutation(stratum, score, counts.sum(1), counts[:, 1])


def nothing_within_sites() -> Untestable:
    return Untestable("no_variation", "There is no site in which both tested variables vary.")
