"""Compares a file's columns with the values of earlier deposits, before anything is stored."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding import names
from qpd.custodian.coding.cells import Doubt
from qpd.custodian.coding.missing_codes import CODES, doubt_about, suspected_codes
from qpd.custodian.coding.numerals import is_numeral
from qpd.custodian.mirrors import Mirrors
from qpd.custodian.options import ReadOptions
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.packing import unpack
from qpd.custodian.storage.reader import KEPT_OPEN, DepositReader
from qpd.custodian.units import ENOUGH, OFFSET, other_units, units_doubt
from qpd.custodian.wording import quoted
from qpd.stats.variables import variable_key

Numbers = NDArray[np.float64]

_MOST_ROWS = 20_000
"""Of each deposit. Its rows are shuffled, so the first are a random sample."""
_LARGEST = 8


class Comparison:
    """Offer it each column that the ledger already has, and then call `finish`."""

    def __init__(self, earlier: Sequence[DepositReader], options: ReadOptions) -> None:
        self._earlier = sorted(earlier, key=lambda each: -each.manifest.remaining)
        self._confirmed = set(map(variable_key, options.confirm))
        self._declared = set(map(variable_key, options.kinds))
        self._recoded = set(map(variable_key, options.cases))
        self._mirrors = Mirrors()
        self.notes: list[str] = []

    def offer(self, known: Coding, values: Numbers, first_code: str) -> None:
        """Raises `Doubt`. `first_code` is the file's for the first of two values."""
        key = variable_key(known.name)
        if known.kind == "genotype" or (known.kind == "category" and len(known.levels) != 2):
            return
        if known.kind == "number" and key not in self._confirmed:
            self._check_numbers(known.name, values[~np.isnan(values)])
        if self._mirrors.has_room():
            # A label carries its own meaning, unless the depositor has mapped it to another.
            is_coded = known.kind == "number" or key in self._recoded or is_numeral(first_code)
            may_be_turned = is_coded and key not in self._confirmed
            stored = [self._stored(reader, key) for reader in self._earlier[:_LARGEST]]
            self._mirrors.add(known, values[:_MOST_ROWS], stored, may_be_turned, first_code)

    def finish(self) -> list[Doubt]:
        doubts = self._mirrors.doubts()
        self.notes += self._mirrors.notes()
        return doubts

    def _check_numbers(self, name: str, new: Numbers) -> None:
        """It is enough to be like one deposit, so that a difference is confirmed only once."""
        unlike: list[tuple[Numbers, str]] = []
        for old in self._groups(variable_key(name)) if len(new) else ():
            if not unlike and variable_key(name) not in self._declared:
                _check_for_codes(name, old, new)
            if (difference := other_units(name, old, new)) == OFFSET:
                self.notes.append(
                    f"{quoted(name)} has the spread of earlier deposits, about another centre. "
                    "Check that neither was centred or standardised."
                )
                return
            if not difference:
                if unlike:
                    self.notes.append(
                        f"{quoted(name)} is like one earlier deposit's, and far from another's. "
                        "Check that all of them use the same units."
                    )
                return
            unlike.append((old, difference))
        if unlike:
            raise units_doubt(name, unlike[0][0], new, unlike[0][1])

    def _groups(self, key: str) -> Iterator[Numbers]:
        """Each deposit's values, the largest deposit first. Small ones are taken together."""
        waiting, is_first = np.empty(0), True
        for place, reader in enumerate(self._earlier):
            stored = self._stored(reader, key)
            if place >= KEPT_OPEN:
                reader.close()
            waiting = np.append(waiting, stored[~np.isnan(stored)])
            if len(waiting) >= ENOUGH:
                yield waiting
                waiting, is_first = np.empty(0), False
        if is_first and len(waiting):
            yield waiting

    @staticmethod
    def _stored(reader: DepositReader, key: str) -> Numbers:
        rows = min(reader.manifest.remaining, _MOST_ROWS)
        entry = reader.find(key)
        return unpack(entry.coding, reader.values(entry), rows) if entry else np.full(rows, np.nan)


def _check_for_codes(name: str, old: Numbers, new: Numbers) -> None:
    """A few rows cannot show that 999 lies far from the rest. Beside the ledger's, they can."""
    candidates = np.setdiff1d(new[np.isin(new, CODES)], old)
    if len(candidates) and not names.is_batch(name):
        pooled = suspected_codes(name, np.append(old, new))
        if codes := [code for code in pooled if code in candidates]:
            raise doubt_about(name, codes)
