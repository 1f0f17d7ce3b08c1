"""The F test of several groups' means within sites, and its guards."""

import math
from typing import NamedTuple

import numpy as np

from qpd.stats.contrasts import BOOTSTRAP, Cells, Errors
from qpd.stats.exact.textbook import PValue, deviate_of
from qpd.stats.least_squares import site_codes, within_sites
from qpd.stats.sample import Codes, Floats, Sample
from qpd.stats.tails import log_chi2_tail, log_t_tail

_SANDWICH = "sandwich chi-square (HC2)"
_RIDGE = 0.01
"""This share of the pooled variance keeps a group with no spread from getting all the weight."""


class Squares(NamedTuple):
    """The sums of squares between and within the groups."""

    between: float
    within: float
    df: int
    df_within: int

    @property
    def statistic(self) -> float:
        """F times its first degrees of freedom."""
        return self.between / (self.within / self.df_within)


class GroupMeans:
    """The model with a term for each site and each group. A cell is one group in one site."""

    def __init__(self, sample: Sample, values: Floats, groups: Codes) -> None:
        self._sites, count = site_codes(sample), int(groups.max()) + 1
        self._values = within_sites(values, sample.strata)
        keys = self._sites * count + groups
        present = np.bincount(keys) > 0
        cells = (np.cumsum(present) - 1)[keys]
        cell_sites, cell_groups = np.divmod(np.flatnonzero(present), count)
        sizes = np.bincount(cells).astype(np.float64)
        self._contrasts = _contrasts(cell_sites, cell_groups, sizes)
        self._totals = np.bincount(cells, self._values)
        scores = self._totals @ self._contrasts
        residuals = self._values - (self._contrasts @ scores)[cells]
        squares = np.bincount(cells, residuals**2).astype(np.float64)
        cubes = np.bincount(cells, residuals**2 * residuals).astype(np.float64)
        site_sizes = np.bincount(self._sites)
        leverage = 1 / site_sizes[cell_sites] + (self._contrasts**2).sum(axis=1)
        self._cells = Cells(cell_sites, sizes, leverage, squares, cubes)
        df_within = sample.size - len(site_sizes) - len(scores)
        self.squares = Squares(float(scores @ scores), float(squares.sum()), len(scores), df_within)

    def guard(self) -> tuple[PValue, float]:
        """A p-value, and its chi-square: the sum of each contrast's guarded deviate, squared.

        Each has its own degrees of freedom, as in Alexander and Govern's (1994) test, so a small
        group does not weaken what the large ones show.
        """
        errors = Errors(self._cells, self.squares.df_within, self._values, self._sites)
        variances = errors.variances + _RIDGE * errors.pooled * errors.sizes
        factor = np.linalg.cholesky((self._contrasts.T * variances) @ self._contrasts)
        # These stay uncorrelated where the variances differ.
        contrasts = np.linalg.solve(factor, self._contrasts.T)
        parts = np.empty((len(contrasts), 2))
        for part, weights in zip(parts, contrasts, strict=True):
            total = float(weights @ self._totals)
            statistics = errors.sandwich(weights, total)[0], errors.bootstrap(weights, total)
            part[:] = [deviate_of(log_t_tail(abs(t), df)) ** 2 for t, df, _ in statistics]
        statistic = float(parts.min(axis=1).sum())
        method = (_SANDWICH, BOOTSTRAP)[int(parts.sum(axis=0).argmin())]
        return PValue(log_chi2_tail(statistic, len(parts)), method), statistic


def _contrasts(sites: Codes, groups: Codes, sizes: Floats) -> Floats:
    """Helmert's contrasts, by cell and orthonormal over rows: each group against the larger ones.

    The largest groups come first. A group that shares no site with the others has no contrast.
    """
    table = np.zeros((sites.max() + 1, groups.max() + 1))
    table[sites, groups] = sizes
    shares = table / table.sum(axis=1, keepdims=True)
    found = np.empty((len(sizes), 0))
    for group in np.argsort(table.sum(axis=0), kind="stable")[:-1]:
        column = (groups == group) - shares[sites, group]
        column -= found @ ((column * sizes) @ found)
        squares = float(column**2 @ sizes)
        if squares > 1e-9:
            found = np.column_stack([column / math.sqrt(squares), found])
    return found
