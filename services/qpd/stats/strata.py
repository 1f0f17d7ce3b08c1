"""Counts and sums within strata. A stratum is a site, or one sex at a site."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.intp]


def renumbered(strata: Codes) -> Codes:
    """The same strata, numbered from 0 with no gaps."""
    codes: Codes = (np.cumsum(np.bincount(strata) > 0) - 1)[strata]
    return codes


def counts_by(strata: Codes, classes: Codes | Mask, width: int) -> NDArray[np.int64]:
    """The rows of each class, with a line for each stratum."""
    cells = (int(strata.max(initial=0)) + 1) * width
    return np.bincount(strata * width + classes, minlength=cells).reshape(-1, width)


def sums_by(strata: Codes, values: Floats | Mask | NDArray[np.int64]) -> Floats:
    return np.asarray(np.bincount(strata, values), dtype=np.float64)


def varies_in(strata: Codes, values: Floats | Mask) -> Mask:
    """For each row, whether its stratum holds more than one value."""
    example = np.zeros(int(strata.max(initial=0)) + 1)
    example[strata] = values
    return np.bincount(strata, values != example[strata])[strata] > 0


def informative(rows: Mask, strata: Codes, must_vary: Iterable[Floats], least: int) -> Mask:
    """Those of the rows whose stratum has `least` of them, and two values in each column."""
    codes = strata[rows]
    kept = np.bincount(codes)[codes] >= least
    for values in must_vary:
        kept &= varies_in(codes, values[rows])
    found = rows.copy()
    found[rows] = kept
    return found


def less_median(strata: Codes, values: Floats) -> Floats:
    """Each value less its stratum's median, which is 0 for a value that most of them share."""
    sizes = np.bincount(strata)
    medians = values[np.lexsort((values, strata))][np.cumsum(sizes) - (sizes + 1) // 2]
    return np.asarray(values - medians[strata])


def centred(strata: Codes, columns: Floats) -> Floats:
    """A matrix less each stratum's means: what a term for each stratum would leave of it."""
    sizes = np.bincount(strata)
    left = np.array(columns, dtype=np.float64)
    for column in left.T:
        column -= (np.bincount(strata, column) / sizes)[strata]
    return left
