"""Whether an allele's frequency in a file is the ledger's, or the mirror image of it.

Frequencies are compared as asin(sqrt(f)), whose variance from sampling and from drift is the same
at every f. Differences follow Student's t with 4 degrees of freedom, as a few loci differ far more
between populations than the rest do.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

_CLEAR_GAP = 0.3
_USUAL_DRIFT = 0.025
"""The variance between continents (a quarter of F_ST), assumed until variants show another."""
_LEAST_DRIFT = 0.001
_WEIGHT_OF_USUAL = 2
_COMMON = 0.05


def mirrors(here: float, there: float) -> bool:
    """Whether they are far apart, and near each other's mirror image."""
    return abs(here - there) > max(_CLEAR_GAP, 2 * abs(1 - here - there))


class Comparison(NamedTuple):
    name: str
    here: float
    there: float
    noise: float
    """The variance of the gap that sampling alone gives."""

    def mirrored(self) -> "Comparison":
        return self._replace(here=1 - self.here)

    def gap(self) -> float:
        return math.asin(math.sqrt(self.here)) - math.asin(math.sqrt(self.there))

    def is_common(self) -> bool:
        """A rare variant is rare everywhere, and would make any two populations seem alike."""
        return _COMMON < (self.here + self.there) / 2 < 1 - _COMMON

    def log_odds_of_mirror(self, drift: float) -> float:
        """The log likelihood ratio. `drift` is the mean squared gap of aligned variants."""
        scale = 4 * max(drift, self.noise + _LEAST_DRIFT)
        direct, mirrored = self.gap() ** 2 / scale, self.mirrored().gap() ** 2 / scale
        return 2.5 * (math.log1p(direct) - math.log1p(mirrored))

    def __str__(self) -> str:
        return f"{self.here:.2f} here and {self.there:.2f} in the ledger"


def noise_of(*people: int) -> float:
    return sum(1 / (8 * max(count, 1)) for count in people)


def drift_of(gaps: Iterable[float]) -> float:
    squares = [gap * gap for gap in gaps]
    return (_WEIGHT_OF_USUAL * _USUAL_DRIFT + sum(squares)) / (_WEIGHT_OF_USUAL + len(squares))


def mirrored_columns(columns: list[Comparison]) -> list[Comparison]:
    """Of counts that name no allele: those that clearly count the other one, the clearest first."""
    common = filter(Comparison.is_common, columns)
    drift = drift_of(min(abs(each.gap()), abs(each.mirrored().gap())) for each in common)
    scored = sorted(((each.log_odds_of_mirror(drift), each) for each in columns), reverse=True)
    if sum(log_odds for log_odds, _ in scored) > math.log(10):
        return [each for log_odds, each in scored if log_odds > 0]
    # Among many columns, one needs longer odds to stand out.
    return [each for log_odds, each in scored if log_odds > math.log(50 * len(columns))]
