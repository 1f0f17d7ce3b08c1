"""How many rows inform a test, as the database grows through deposits and sites that differ.

A stratified test sums over sites. A site adds its complete rows, times the variance of each side
of the test there: nothing if it has only cases. That sum is given as a number of rows of the pooled
design. Only arithmetic is used, so every machine finds the same figures.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from qpd.stats.design import MAX_SAMPLES
from qpd.stats.plan import Knots

Worth = Callable[[Sequence[float]], float]
"""What one row adds to a test, in a site where each side has this mean."""

_STEPS = 8
_NEGLIGIBLE = 0.015
"""A share of the rows. Within it the default stands, so a request costs what its design does."""


class Slice(NamedTuple):
    """What one site has of a stretch of rows."""

    site: int | None
    complete: float
    """As a share of the stretch."""
    means: tuple[float, ...]


class Stretch(NamedTuple):
    """Consecutive rows, in which the sites are evenly mixed. One that is left out has no slices."""

    rows: int
    slices: tuple[Slice, ...]


class Site(NamedTuple):
    rows: float
    means: tuple[float, ...]

    def joined(self, other: "Site") -> "Site":
        rows = self.rows + other.rows
        pairs = zip(self.means, other.means, strict=True)
        return Site(rows, tuple(a + (b - a) * (other.rows / rows) for a, b in pairs))


def pooled_means(stretches: Sequence[Stretch], worth: Worth, samples: int) -> Site | None:
    """Over the sites that inform the test, in the first `samples` rows or as many as it takes."""
    for size, sites in _growth(stretches, also_at=samples):
        informing = [site for site in sites.values() if worth(site.means) > 0]
        if informing and size >= min(samples, sum(each.rows for each in stretches)):
            *_, pooled = itertools.accumulate(informing, Site.joined)
            return pooled
    return None


def informing_rows(
    stretches: Sequence[Stretch], worth: Worth, pooled: Sequence[float], terms: int | None
) -> Knots:
    """Each of the model's `terms`, and each site but the first, takes a row. With None, none do."""
    unit, knots = worth(pooled), []
    for size, sites in _growth(stretches):
        added = [rows for site in sites.values() if (rows := site.rows * worth(site.means) / unit)]
        lost = 0 if terms is None else terms + max(len(added) - 1, 0)
        knots.append((size, max(round(sum(added) - lost, 6), 0.0)))
    if all(abs(rows - size) <= _NEGLIGIBLE * size for size, rows in knots):
        return ((MAX_SAMPLES, float(MAX_SAMPLES)),)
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
) -> Iterator[tuple[int, dict[int | None, Site]]]:
    """The sites at each size between which growth is nearly even."""
    sites: dict[int | None, Site] = {}
    start = 0
    for rows, slices in stretches:
        slices = tuple(each for each in slices if each.complete)
        # Cases that join a site of controls are worth less with each one.
        is_curved = any(s.site in sites and s.means != sites[s.site].means for s in slices)
        steps = _STEPS if is_curved and _STEPS * rows > start else 1
        cuts = {rows * step // steps for step in range(1, steps + 1)}
        cuts |= {min(max(also_at - start, 0), rows)}
        for before, cut in itertools.pairwise(sorted({0, *cuts})):
            for site, complete, means in slices:
                added = Site((cut - before) * complete, means)
                sites[site] = sites[site].joined(added) if site in sites else added
            yield start + cut, sites
        start += rows
