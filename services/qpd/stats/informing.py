"""How many rows inform a test, as the database grows through deposits and sites that differ.

A stratified test sums over sites. A site adds its complete rows, times the variance of each side
of the test there: nothing if it has only cases. That sum is given as a number of rows of the pooled
design.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from qpd.stats.design import MAX_SAMPLES
from qpd.stats.plan import Knots

Worth = Callable[[Sequence[float]], float]
"""What one row adds to a test, in a site where each side has this mean."""

EVERY_ROW: Knots = ((MAX_SAMPLES, float(MAX_SAMPLES)),)

_STEPS = 8
_NEGLIGIBLE = 0.015
"""A share of the rows. Within it the default stands, so a request costs what its design does."""


class Slice(NamedTuple):
    """What one site has of a stretch of rows."""

    site: int
    complete: float
    """As a share of the stretch."""
    means: tuple[float, ...]
    pooled: int = 1
    """How many small sites it stands for."""


class Stretch(NamedTuple):
    """Consecutive rows, in which the sites are evenly mixed. One that is left out has no slices."""

    rows: int
    slices: tuple[Slice, ...]


class Model(NamedTuple):
    """What a test of an association loses rows to."""

    terms: int
    min_group: int


class Site(NamedTuple):
    rows: float
    means: tuple[float, ...]
    pooled: int

    def joined(self, other: "Site") -> "Site":
        rows = self.rows + other.rows
        pairs = zip(self.means, other.means, strict=True)
        means = tuple(a + (b - a) * (other.rows / rows) for a, b in pairs)
        return Site(rows, means, max(self.pooled, other.pooled))

    def rows_compared(self, min_group: int) -> float:
        """A site's mean takes one row, and a site with under `min_group` rows is left out.

        Its rows are about a Poisson count N of mean m, so with g for that minimum,
        E[(N - 1) 1(N >= g)] = m P(N >= g - 1) - P(N >= g).
        """
        mean = self.rows / self.pooled

        def at_least(count: int) -> float:
            return math.erfc((count - 0.5 - mean) / math.sqrt(2 * mean)) / 2

        least = max(min_group, 2)
        return self.pooled * max(mean * at_least(least - 1) - at_least(least), 0.0)


def pooled_means(stretches: Sequence[Stretch], worth: Worth, samples: int) -> Site | None:
    """Over the sites that inform the test, in the first `samples` rows or as many as it takes."""
    for size, sites in _growth(stretches, also_at=samples):
        informing = [site for site in sites.values() if worth(site.means) > 0]
        if informing and size >= min(samples, sum(each.rows for each in stretches)):
            *_, pooled = itertools.accumulate(informing, Site.joined)
            return pooled
    return None


def informing_rows(
    stretches: Sequence[Stretch], worth: Worth, pooled: Sequence[float], model: Model | None
) -> Knots:
    """With no `model`, rows are only counted."""
    unit, knots = worth(pooled), []
    for size, sites in _growth(stretches):
        worths = [(site, each / unit) for site in sites.values() if (each := worth(site.means))]
        rows = sum(site.rows * each for site, each in worths)
        if model and sum(site.pooled for site, _ in worths) > 1:
            rows = 1 + sum(site.rows_compared(model.min_group) * each for site, each in worths)
        # Rounded, so that every machine finds the same figures.
        knots.append((size, max(round(rows - (model.terms if model else 0), 4), 0.0)))
    if all(abs(rows - size) <= _NEGLIGIBLE * size for size, rows in knots):
        return EVERY_ROW
    # L(n) must never rise, and more rows can dilute a site a little.
    lowest = itertools.accumulate((rows for _, rows in reversed(knots)), min)
    knots = [(size, rows) for (size, _), rows in zip(knots, list(lowest)[::-1], strict=True)]
    size, rows = knots[-1]
    if size < MAX_SAMPLES:  # Later rows are taken to be like those that have informed it so far.
        alike = sum(each.rows for each in stretches if any(s.complete for s in each.slices))
        knots.append((MAX_SAMPLES, rows + (MAX_SAMPLES - size) * (rows / max(alike, 1))))
    return tuple(knots)


def _growth(
    stretches: Sequence[Stretch], also_at: int = 0
) -> Iterator[tuple[int, dict[int, Site]]]:
    """The sites at each size between which growth is nearly even."""
    sites: dict[int, Site] = {}
    start = 0
    for rows, slices in stretches:
        slices = tuple(each for each in slices if each.complete)
        # Cases that join a site of controls are worth less with each one.
        is_curved = any(s.site in sites and s.means != sites[s.site].means for s in slices)
        steps = _STEPS if is_curved and _STEPS * rows > start else 1
        cuts = {rows * step // steps for step in range(1, steps + 1)}
        # Many new sites are worth nothing until each has a few rows.
        new = sum(each.pooled for each in slices if each.site not in sites)
        if new > 1:
            cuts |= {min(math.isqrt(new * new << step), rows) for step in range(2, 22)}
        cuts |= {min(max(also_at - start, 0), rows)}
        for before, cut in itertools.pairwise(sorted({0, *cuts})):
            for site, complete, means, pooled in slices:
                added = Site((cut - before) * complete, means, pooled)
                sites[site] = sites[site].joined(added) if site in sites else added
            yield start + cut, sites
        start += rows
