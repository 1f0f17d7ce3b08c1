"""Men's one X chromosome counts as 0 or 2 copies, even where a file writes it as 0 or 1.

Otherwise cases from one file and controls from another would differ at every X variant.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.readers.copies import ROUNDING, copies_of, values_of
from qpd.custodian.readers.genotype_file import Variant
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import Tally, notes_on
from qpd.stats.variables import variable_key

SEX_KEYS = ("sex", "gender")
_BETWEEN_PARS = range(2_781_480, 154_931_044)
"""Outside it, in GRCh37 or GRCh38, men have two copies."""
_LEAST_EXPECTED = 8


class OneCopy:
    def __init__(self, stored_sexes: NDArray[np.float64] | None = None) -> None:
        """An amendment's people have a sex already. One in the file takes its place."""
        self._sexes = [] if stored_sexes is None else two_sexes(stored_sexes)
        self._is_offered = False
        self._sums = np.zeros((2, 3))
        """For each sex: its values on X so far, their sum, and how many are above 1."""
        self._doubled = Tally()

    def offer(self, coding: Coding, values: NDArray[np.float64]) -> None:
        if variable_key(coding.name) in SEX_KEYS and not self._is_offered:
            sexes = two_sexes(values)
            self._sexes, self._is_offered = sexes or self._sexes, bool(sexes)

    @property
    def has_doubled(self) -> bool:
        return bool(self._doubled.total)

    def as_two(self, variants: Sequence[Variant]) -> list[Variant]:
        found = list(variants)
        on_x = [n for n, each in enumerate(found) if self._sexes and is_on_x(each.place)]
        for n in on_x:
            values = values_of(found[n].copies)
            for sums, sex in zip(self._sums, self._sexes, strict=True):
                own = values[sex & np.isfinite(values)]
                sums += np.array([len(own), own.sum(), np.count_nonzero(own > 1 + ROUNDING)])
        if on_x and (men := self._men()) is not None:
            for n in on_x:
                values = values_of(found[n].copies)
                values[men] = np.where(values[men] > 1 + ROUNDING, np.nan, 2 * values[men])
                found[n] = found[n]._replace(copies=copies_of(values))
                self._doubled.add(found[n].name)
        return found

    def notes(self) -> list[str]:
        return notes_on((self._doubled, "Men's 0 or 1 on X counts as 0 or 2 copies at {}."))

    def _men(self) -> NDArray[np.bool_] | None:
        """The sex that has about half the other's copies, and hardly ever more than one."""
        for sex, own, other in zip(self._sexes, self._sums, self._sums[::-1], strict=True):
            _, copies, above_one = other * own[0] / max(other[0], 1)
            if above_one >= _LEAST_EXPECTED and own[2] < 0.1 * above_one and own[1] < 0.7 * copies:
                return sex
        return None


def two_sexes(values: NDArray[np.float64]) -> list[NDArray[np.bool_]]:
    """Who has each of the two commonest values. Empty unless there are two."""
    codes, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return [values == code for code in codes[np.argsort(-counts)[:2]]] if len(codes) > 1 else []


def is_on_x(place: str | None) -> bool:
    return place is not None and place.startswith("X:") and int(place[2:]) in _BETWEEN_PARS
