"""Guards for tests that assume a normal outcome, when they are given a yes-or-no one.

Three carriers who are all cases can pass for eight standard errors in a correlation. So where the
outcome has only two or three values, the test of counts has the last word.
"""

import math

import numpy as np

from qpd.stats.design import Alternative
from qpd.stats.exact.counts import binomial
from qpd.stats.exact.permutation import permutation_of
from qpd.stats.exact.stratified import stratified_permutation_of
from qpd.stats.exact.textbook import MOST_EXCESS, PValue
from qpd.stats.sample import Codes, Floats, Mask


def coarse_scores(values: Floats) -> Floats | None:
    """The values as 0 and 1, or as 0, 1 and 2, if they are two, or three evenly spaced."""
    if len(set(values[:8].tolist())) > 3:
        return None
    low, high = values.min(), values.max()
    scores: Floats = (values - low) / (high - low)
    if ((scores == 0) | (scores == 1)).all():
        return scores
    doubled = np.rint(2 * scores)
    return doubled if (np.abs(2 * scores - doubled) < 1e-9).all() else None


def yes_or_no(values: Floats) -> Mask | None:
    scores = coarse_scores(values)
    return None if scores is None or scores.max() > 1 else scores == 1


def safer(textbook: PValue, guard: PValue | None) -> PValue:
    return guard if guard and guard.log_p > textbook.log_p + math.log1p(MOST_EXCESS) else textbook


def guard_mean(textbook: PValue, values: Floats, mu: float, alternative: Alternative) -> PValue:
    marked = yes_or_no(values)
    if marked is None:
        return textbook
    chance = float((mu - values.min()) / np.ptp(values))
    if not 0 < chance < 1:
        return textbook
    log_p = binomial(len(values), chance).log_p(int(marked.sum()), alternative)
    return safer(textbook, PValue(log_p, "exact binomial"))


def count_groups(
    values: Floats, marked: Mask, alternative: Alternative, strata: Codes | None
) -> PValue | None:
    """The trend test of two groups, if the values are coarse."""
    scores = coarse_scores(values)
    if scores is None:
        return None
    table = (
        permutation_of(scores, marked)
        if strata is None
        else stratified_permutation_of(scores, marked, strata)
    )
    return table.trend_test(alternative, "trend in counts")
