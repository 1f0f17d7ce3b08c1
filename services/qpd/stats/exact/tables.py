"""Independence in a two-way table of counts."""

import numpy as np

from qpd.stats.exact.counts import hypergeometric
from qpd.stats.exact.permutation import Integers, Permutation
from qpd.stats.exact.textbook import MOST_EXCESS, PValue, deviate_of
from qpd.stats.sample import Floats
from qpd.stats.tails import log_chi2_tail

_PEARSON = "Pearson's chi-square"
_LEAST_EXPECTED = 5


def cross_table(first: Integers, second: Integers) -> Integers:
    height, width = int(first.max()) + 1, int(second.max()) + 1
    return np.bincount(first * width + second, minlength=height * width).reshape(height, width)


def pearson_statistic(table: Integers) -> float:
    expected = _expected(table)
    return float(((table - expected) ** 2 / expected).sum())


def independence_test(table: Integers) -> PValue:
    """Pearson's test where it is valid, and else one built from exact 2 by 2 tails."""
    if table.shape == (2, 2):
        return Permutation(np.arange(2), table.sum(0), table[1]).trend_test("two-sided", _PEARSON)
    df = (table.shape[0] - 1) * (table.shape[1] - 1)
    statistic = pearson_statistic(table)
    if chi_square_holds(table, statistic):
        return PValue(log_chi2_tail(statistic, df), _PEARSON)
    return PValue(log_chi2_tail(_partitioned(table), df), "chi-square of exact 2 by 2 parts")


def _expected(table: Integers | Floats) -> Floats:
    return np.outer(table.sum(1) / table.sum(), table.sum(0))


def chi_square_holds(table: Integers | Floats, statistic: float) -> bool:
    """Whether the leading Edgeworth terms leave the chi-square tail all but unchanged here."""
    if _expected(table).min() < _LEAST_EXPECTED:
        return False
    total = float(table.sum())
    classes = np.array(table.shape)
    df = float((classes - 1).prod())
    reciprocals = np.array([(total / table.sum(axis)).sum() for axis in (1, 0)])
    # Mardia's and Mori's skewness and the kurtosis of each margin multiply, as the sides are
    # independent. Holding the margins fixed lowers the kurtosis.
    skewness = 2 * (reciprocals - 3 * classes + 2).prod() + 3 * (reciprocals - classes**2).prod()
    kurtosis = (reciprocals - classes**2 - 2 * classes + 2).prod() - 2 * df * (classes.sum() - 1)
    # The terms are Laguerre polynomials, which are small in the body of the distribution.
    far = max(statistic - df, 0.0) + np.sqrt(2 * df)
    from_skewness = skewness * far**3 / (24 * df * (df + 2) * (df + 4)) / total
    from_kurtosis = kurtosis * far**2 / (8 * df * (df + 2)) / total
    excess = from_skewness + from_kurtosis
    return bool(-0.08 * np.sqrt(statistic) - 0.05 <= excess <= MOST_EXCESS and from_skewness < 1)


def _partitioned(table: Integers) -> float:
    """Lancaster's partition: the sum of squared normal deviates of (r - 1)(c - 1) mid-p tails.

    Given the cells before it, each cell is exactly hypergeometric. So each part has the right
    tail however sparse the table is, which a part of Pearson's statistic does not.
    """
    for axis in (0, 1):
        table = table.take(np.argsort(table.sum(1 - axis), kind="stable"), axis)
    corner = table[::-1, ::-1].cumsum(0).cumsum(1)[::-1, ::-1].tolist()
    statistic = 0.0
    for row, column in np.ndindex(table.shape[0] - 1, table.shape[1] - 1):
        total = corner[row][column]
        count = hypergeometric(
            total, total - corner[row + 1][column], total - corner[row][column + 1]
        )
        if count.low < count.high:
            statistic += deviate_of(count.log_mid_tail(int(table[row, column]))) ** 2
    return statistic
