"""Independence within each of several two-way tables. The first axis is the stratum."""

from typing import NamedTuple

import numpy as np

from qpd.stats.exact.count_sum import hypergeometric_sum
from qpd.stats.exact.permutation import Integers
from qpd.stats.exact.stratified import StratifiedPermutation, nothing_within_sites
from qpd.stats.exact.tables import chi_square_holds
from qpd.stats.exact.textbook import PValue, deviate_of
from qpd.stats.strata import Codes, Floats, counts_by
from qpd.stats.tails import log_chi2_tail

_CMH = "Cochran-Mantel-Haenszel"
_MOST_CELLS = 600
"""The covariance of a larger table's cells takes too long to invert."""


class Independence(NamedTuple):
    p_value: PValue
    statistic: float
    df: int


def cross_tables(first: Codes, second: Codes, strata: Codes) -> Integers:
    height, width = int(first.max()) + 1, int(second.max()) + 1
    return counts_by(strata, first * width + second, height * width).reshape(-1, height, width)


def fewest_compared(tables: Integers) -> int:
    """The rows of the rarest class on either side that are compared within a stratum."""
    sizes = tables.sum((1, 2))[:, None]
    lines, columns = (np.minimum(each, sizes - each) for each in (tables.sum(2), tables.sum(1)))
    return min(
        int(np.minimum(own, other.max(1, keepdims=True)).sum(0).min())
        for own, other in ((lines, columns), (columns, lines))
    )


def stratified_independence_test(tables: Integers) -> Independence:
    """The generalised Cochran-Mantel-Haenszel test where it is valid, or one of exact parts."""
    tables = tables[((tables.sum(2) > 0).sum(1) > 1) & ((tables.sum(1) > 0).sum(1) > 1)]
    if not len(tables):
        raise nothing_within_sites()
    tables = tables[:, tables.any((0, 2))][:, :, tables.any((0, 1))]
    if tables.shape[1:] == (2, 2):
        strata, scores = np.divmod(np.arange(2 * len(tables)), 2)
        trend = StratifiedPermutation(strata, scores, tables.sum(1).ravel(), tables[:, 1].ravel())
        statistic = (trend.deviation / trend.spread) ** 2
        return Independence(trend.trend_test("two-sided", _CMH), statistic, 1)
    textbook = _general_association(tables) if tables[0].size <= _MOST_CELLS else None
    if textbook is not None:
        statistic, df = textbook
        is_whole = df == (tables.shape[1] - 1) * (tables.shape[2] - 1)
        if is_whole and chi_square_holds(_as_lopsided(tables), statistic):
            return Independence(PValue(log_chi2_tail(statistic, df), _CMH), statistic, df)
    parts = _partitioned(tables)
    p_value = PValue(log_chi2_tail(*parts), "chi-square of stratified exact 2 by 2 parts")
    return Independence(p_value, *(textbook or parts))


def _general_association(tables: Integers) -> tuple[float, int]:
    """Landis, Heyman and Koch's statistic, and the rank of the cells' covariance."""
    sizes = tables.sum((1, 2)).astype(np.float64)
    lines, columns = (tables.sum(axis)[:, :-1] / sizes[:, None] for axis in (2, 1))
    gaps = (tables.sum(0)[:-1, :-1] - (lines.T * sizes) @ columns).ravel()
    first, second = (
        shares[:, :, None] * (np.eye(shares.shape[1]) - shares[:, None, :])
        for shares in (lines, columns)
    )
    products = np.tensordot(first * (sizes**2 / (sizes - 1))[:, None, None], second, (0, 0))
    variances, axes = np.linalg.eigh(products.transpose(0, 2, 1, 3).reshape(len(gaps), -1))
    kept = variances > 1e-11 * variances[-1]
    return float(((gaps @ axes[:, kept]) ** 2 / variances[kept]).sum()), int(kept.sum())


def _as_lopsided(tables: Integers) -> Floats:
    """One table of expected counts with as much information as these, and margins as uneven.

    Their sum would not do: sites with 10% and 90% cases are both skewed, yet add up to a half.
    """
    sizes = tables.sum((1, 2))
    margins = [tables.sum(axis) / sizes[:, None] for axis in (2, 1)]
    weights = sizes * np.prod([1 - (shares**2).sum(1) for shares in margins], 0)
    table = np.array(weights.sum())
    for shares in margins:
        variances = weights @ (shares * (1 - shares)) / weights.sum()
        typical = 0.5 - np.sqrt(np.maximum(0.25 - variances, 0))
        typical[typical.argmax()] += 1 - typical.sum()
        table = np.multiply.outer(table, typical / (1 - typical @ typical))
    return table


def _partitioned(tables: Integers) -> tuple[float, int]:
    """Lancaster's partition, as for one table, with each part's count summed over the strata."""
    for axis in (1, 2):
        tables = tables.take(np.argsort(tables.sum((0, 3 - axis)), kind="stable"), axis)
    corner = tables[:, ::-1, ::-1].cumsum(1).cumsum(2)[:, ::-1, ::-1]
    statistic, df = 0.0, 0
    for line, column in np.ndindex(tables.shape[1] - 1, tables.shape[2] - 1):
        totals = corner[:, line, column]
        part = hypergeometric_sum(
            totals,
            totals - corner[:, line + 1, column],
            totals - corner[:, line, column + 1],
            int(tables[:, line, column].sum()),
        )
        df += 1
        if part is not None:
            statistic += deviate_of(part[0].log_mid_tail(part[1])) ** 2
    return statistic, df
