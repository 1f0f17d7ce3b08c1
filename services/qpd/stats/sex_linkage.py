"""Variants on the X chromosome, of which men have one copy and women two.

Men's genotypes then have another variance (if coded 0 and 2) or another mean (if coded 0 and 1).
So a test that pools the sexes is wrong wherever the outcome differs between them.
"""

import math
import re

import numpy as np
from numpy.typing import NDArray
from scipy import special

from qpd.stats.column import Column
from qpd.stats.dosages import as_counts, is_dosage
from qpd.stats.strata import Codes, Floats, Mask, counts_by
from qpd.stats.variables import Variable

_PLACE_ON_X = re.compile(r"(chr)?(x|23)[:_]\d", re.IGNORECASE)
CLEARLY_ON_X = math.log(100)
MAYBE_ON_X = math.log(1 / 3)
"""Below these odds, the genotypes fit the pooled test's null better than they fit X."""
_MISCALLED = 0.005
_NEARLY_CALLS = 0.002
_ONE_COPY_CODINGS = ((0, 2), (0, 1), (1, 2))
_CLEAR_DEPARTURE = 4.0
"""In standard errors. Three variants in 100,000 that are in Hardy-Weinberg proportions pass it."""


def sex_codes(sex: Column) -> Codes:
    """0 and 1 for the two sexes, in either order, and 2 where it is not known."""
    known = np.isfinite(sex.values)
    return np.where(known, sex.values != sex.values[known].min(initial=math.inf), 2)


def is_placed_on_x(variable: Variable) -> bool:
    return bool(_PLACE_ON_X.match(variable.place or variable.name))


def log_odds_of_x(variant: Column, sexes: Codes, sites: Codes) -> float:
    """By the name, or by the genotypes of the two sexes. No outcome plays a part."""
    if _PLACE_ON_X.match(variant.variable.name):
        return math.inf
    copies = variant.values
    if is_dosage(variant):
        if variant.variable.place:
            return math.inf if is_placed_on_x(variant.variable) else -math.inf
        # Uncertain dosages hide that men have one copy, so the odds are even.
        if np.nanmean(np.abs(copies - np.rint(copies))) > _NEARLY_CALLS:
            return 0.0
        copies = np.rint(copies)
    rows = ((copies == 0) | (copies == 1) | (copies == 2)) & (sexes < 2)
    tables = counts_by(sites[rows], 3 * sexes[rows] + copies[rows].astype(np.intp), 6)
    tables = tables[tables.any(1)].reshape(-1, 2, 3)
    if not len(tables):
        return -math.inf
    # Sites may code men differently, so each is also judged alone, against longer odds.
    log_odds = _log_ratios(np.concatenate([tables.sum(0, keepdims=True), tables]))
    return float(max(log_odds[0], log_odds[1:].max() - math.log(len(tables))))


def _log_ratios(tables: NDArray[np.int64]) -> Floats:
    """Each table's log likelihood ratio: one sex has one copy, against the sexes being alike."""
    pooled = tables.sum(1)
    alike = special.xlogy(pooled, pooled / pooled.sum(1, keepdims=True)).sum(1)
    best = np.full(len(tables), -math.inf)
    for men, women in ((tables[:, 0], tables[:, 1]), (tables[:, 1], tables[:, 0])):
        for without, with_ in _ONE_COPY_CODINGS:
            counted = women[:, 1] + 2 * women[:, 2] + men[:, with_]
            other = women[:, 1] + 2 * women[:, 0] + men[:, without]
            copies = np.maximum(counted + other, 1)
            fit = special.xlogy(counted, counted / copies) + special.xlogy(other, other / copies)
            wrong = men[:, 3 - without - with_]
            rate = _MISCALLED * (wrong > 0)
            fit += special.xlogy(wrong, rate) + (men.sum(1) - wrong) * np.log1p(-rate)
            fit += women[:, 1] * math.log(2)
            best = np.maximum(best, fit)
    return np.asarray(best - alike)


def variance_ratio(
    copies: Floats, cases: Mask, strata: Codes, unsexed: Mask, is_on_x: bool = False
) -> float:
    """How many times the trend statistic's variance exceeds the pooled one, if sexes are mixed.

    A genotype's variance is 2pq (1 + F), where F is the share of heterozygotes that are missing.
    Men coded 0 and 2 raise F, so cases and controls each get their own. That is done only for the
    `unsexed` rows, and only if they clearly lack heterozygotes. Imputation can hide that lack, so
    dosages that are known to be on X need not show it.
    """
    width = int(strata.max()) + 1
    cells = (2 * unsexed + cases) * width + strata
    tables = as_counts(copies, cells, 4 * width).reshape(2, 2, width, 3)
    sizes = tables.sum((0, 3))
    share = sizes[1] / np.maximum(sizes.sum(0), 1)
    mixed = tables[1]
    expected, whole = _expected_heterozygotes(mixed), _expected_heterozygotes(mixed.sum(0))
    missing = float(whole.sum() - mixed[..., 1].sum())
    # Under Hardy-Weinberg proportions, F times the root of the rows is standard normal.
    rows = mixed.sum((0, 2))
    chance = math.sqrt(max((whole**2 / np.maximum(rows, 1)).sum(), 1))
    if missing <= _CLEAR_DEPARTURE * chance and not is_on_x:
        return 1.0
    variances = 2 * expected - mixed[..., 1]
    own, pooled = np.stack([share**2, (1 - share) ** 2]), share * (1 - share)
    if not (own * expected).any():
        return 1.0
    inflation = (own * variances).sum() / (own * expected).sum()
    sexed = (pooled * (2 * _expected_heterozygotes(tables[0]) - tables[0][..., 1])).sum()
    return float(
        (inflation * (pooled * expected).sum() + sexed) / ((pooled * variances).sum() + sexed)
    )


def _expected_heterozygotes(tables: Floats) -> Floats:
    """Their mean number given the counts of the two alleles."""
    counted, other = tables[..., 1] + 2 * tables[..., 2], tables[..., 1] + 2 * tables[..., 0]
    return np.asarray(counted * other / np.maximum(counted + other - 1, 1))
