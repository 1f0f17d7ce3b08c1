"""Two guards for a weighted sum of the outcomes, such as a slope or a difference in means.

The sandwich error allows each row its own variance. The bootstrap allows each site its own, and
takes the shape of the tail from the residuals. They cover for each other on skewed rows: a few
outliers in a small group fool the textbook, and a group that happens to have none fools the
sandwich.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qpd.stats.exact.bootstrap import Histogram, discount, histogram
from qpd.stats.guarded_power import sandwich_df
from qpd.stats.sample import Codes, Floats
from qpd.stats.skew import corrected_t
from qpd.stats.welch import satterthwaite

SANDWICH = "sandwich t (HC2)"
BOOTSTRAP = "saddlepoint bootstrap"
_FITTED_EXACTLY = 1e-8
_CORRECTED_UP_TO = 5.0
"""Beyond this t the correction for skew stays as it is, or it would halve a large effect."""


class Statistic(NamedTuple):
    t: float
    df: float
    error: float
    """The standard error of the weighted sum."""


class Sides(NamedTuple):
    """The rows of positive weight and the others, as the two groups of Welch's test."""

    weight: float
    """The first side's part in the variance."""
    first_df: float
    second_df: float


class Cells(NamedTuple):
    """Sets of rows that share a site and a fitted value. For a slope, each row is one."""

    sites: Codes
    sizes: Floats
    leverage: Floats
    """Of each of its rows."""
    squares: Floats
    """The sum of its squared residuals."""
    cubes: Floats


class Errors:
    """What a fitted model's residuals say about the errors. Weights are given by cell."""

    def __init__(self, cells: Cells, df: int, null_residuals: Floats, sites: Codes) -> None:
        self.sizes, self.df = cells.sizes, df
        self._null_residuals, self._sites = null_residuals, sites
        self._slack = np.maximum(1 - cells.leverage, _FITTED_EXACTLY)
        self.pooled = float(cells.squares.sum()) / df
        # A row that is fitted exactly, such as a lone carrier, shows nothing of its variance.
        self.variances = np.where(
            self._slack > _FITTED_EXACTLY, cells.squares / self._slack, self.pooled * cells.sizes
        )
        """Of each cell's total, by HC2 (MacKinnon and White, 1985)."""
        site_dfs = np.bincount(cells.sites, cells.sizes * self._slack)
        site_variances = np.bincount(cells.sites, cells.squares) / site_dfs
        self._spreads = np.sqrt(np.where(site_dfs > 1e-4, site_variances, self.pooled))[cells.sites]
        rows, spreads = cells.sizes.sum(), np.maximum(self._spreads, 1e-9 * math.sqrt(self.pooled))
        skew = float((cells.cubes / (spreads * spreads * spreads)).sum() / rows)
        self._cubes = cells.cubes if abs(skew) > 3 * math.sqrt(6 / rows) else None
        """None unless the residuals are clearly skewed."""

    def sandwich(self, weights: Floats, total: float) -> tuple[Statistic, Sides]:
        """The degrees of freedom are Bell and McCaffrey's (2002), or Welch's if those are fewer.

        sum(w^2)^2 / sum(w^4 / (1 - leverage)) is a lower bound on Bell and McCaffrey's, and is
        exact for two groups.
        """
        squares, first = weights**2, (weights > 0).astype(np.float64)
        sides = np.stack([first, 1 - first])
        variances = sides @ (squares * self.variances)
        masses = sides @ (squares * self.sizes)
        dfs = np.maximum(masses**2 / (sides @ (squares**2 * self.sizes / self._slack)), 1.0)
        error = math.sqrt(max(variances.sum(), 1e-30 * self.pooled * masses.sum()))
        weight = min(float(variances[0]) / error**2, 1.0)
        df = min(satterthwaite(each, *dfs) for each in (weight, masses[0] / masses.sum()))
        t = total / error
        if self._cubes is not None:
            # The bootstrap cannot cover for a skewed group that also has the wider spread.
            skew = float((squares * weights) @ self._cubes) / error**3
            near = max(-_CORRECTED_UP_TO, min(t, _CORRECTED_UP_TO))
            t += corrected_t(near, skew, rows=1) - near
        return (
            Statistic(t, sandwich_df(float(df), self.df), error),
            Sides(weight, float(dfs[0]), float(dfs[1])),
        )

    def bootstrap(self, weights: Floats, total: float) -> Statistic:
        """Student's t with each site's own variance, discounted for the residuals' shape."""
        scaled = weights * self._spreads
        variance = float(scaled**2 @ self.sizes)
        error = math.sqrt(max(variance, 1e-30 * self.pooled * float(weights**2 @ self.sizes)))
        t = total / error
        if abs(t) > 1 and variance > 0:
            towards = histogram(scaled if t > 0 else -scaled, self.sizes)
            # Under the null the effect counts as error, so the sum is fewer standard errors.
            t *= discount(towards, self._shape, abs(t) / math.sqrt(1 + t * t / self.df))
        return Statistic(t, self.df, error)

    @cached_property
    def _shape(self) -> Histogram:
        variances = np.bincount(self._sites, self._null_residuals**2) / np.bincount(self._sites)
        spreads = np.sqrt(variances)[self._sites]
        varies = spreads > 1e-9 * spreads.max()
        return histogram(self._null_residuals[varies] / spreads[varies])
