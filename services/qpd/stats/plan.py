"""A design with the rows that will inform it: all that L(n) depends on."""

import bisect
import math
from functools import lru_cache
from typing import NamedTuple

from qpd.stats import registry
from qpd.stats.design import MAX_SAMPLES, Design
from qpd.stats.design_checks import LEAST_POWER

Knots = tuple[tuple[int, float], ...]

_LEAST_USABLE = 0.001
_NOTABLE_SHORTFALL = 0.1
"""The facts are cautious, so a true design can seem to fall short by nearly this much."""


class Plan(NamedTuple):
    design: Design
    rules: int
    informing: Knots = ()
    """Sizes of the database, each with the rows that inform the test there. Straight lines join
    them, from the origin to `MAX_SAMPLES`. With none, the design's `usable` holds throughout."""
    fewest: float = 0.0
    """With fewer informing rows, a group would too often be under the minimum size."""

    @property
    def power(self) -> float:
        return self.design.power

    def rows(self, n: int) -> float:
        if not self.informing:
            return n * (self.design.usable or 1.0)
        place = bisect.bisect_left(self.informing, (n,))
        size, rows = self.informing[place]
        start, before = self.informing[place - 1] if place else (0, 0.0)
        return before + (n - start) * ((rows - before) / (size - start))

    def log_level(self, n: int) -> float:
        if not self.informing:
            return registry.log_level(self.design, n, self.rules)
        if (rows := self.rows(n)) < self.fewest:
            return math.inf
        return registry.log_level_on_rows(self.design, rows, self.rules)

    def least_samples(self) -> int:
        if not self.informing:
            return registry.least_samples(self.design, self.rules)
        needed = registry.least_samples(self.design.model_copy(update={"usable": None}), self.rules)
        least = max(needed, self.fewest)
        return bisect.bisect_left(range(MAX_SAMPLES), True, key=lambda n: self.rows(n) >= least)

    def at(self, n: int) -> Design:
        """The design whose `usable` sums up a database of this size."""
        if not self.informing:
            return self.design
        usable = math.floor(self.rows(n) / n * 10_000 + 1e-6) / 10_000
        usable = max(usable, _LEAST_USABLE)
        return self.design.model_copy(update={"usable": usable if usable < 1 else None})


@lru_cache(maxsize=1024)
def short_power(design: Design, n: int, log_granted: float, rules: int) -> float | None:
    """The power that a level gives a design, if that is clearly under the design's own."""

    def reaches(hundredths: int) -> bool:
        easier = design.model_copy(update={"power": max(hundredths / 100, LEAST_POWER)})
        try:
            return registry.log_level(easier, n, rules) <= log_granted
        except ArithmeticError:
            return False

    notable = math.floor(100 * (design.power - _NOTABLE_SHORTFALL) + 1e-9)
    if notable < 1 or reaches(notable):
        return registry.short_power(design, n, log_granted, rules)
    return bisect.bisect_left(range(1, notable), True, key=lambda k: not reaches(k)) / 100
