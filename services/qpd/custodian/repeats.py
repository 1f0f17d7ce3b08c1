"""Refuses a deposit whose rows repeat an earlier one's, whatever their IDs."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.packing import unpack
from qpd.custodian.storage.reader import DepositReader
from qpd.custodian.wording import counted
from qpd.errors import Refused
from qpd.stats.variables import variable_key

_SAMPLED = {"table": 32, "common variant": 128, "rare variant": 32}
_LOG_CHANCE = math.log(1e-7)
_SUBSTANTIAL = 5

Bits = NDArray[np.uint64]


class RowSample:
    """Enough of a new deposit's variables to recognise its rows in an earlier one."""

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._taken: Counter[str] = Counter()
        self._columns: list[tuple[Coding, bytes]] = []

    def offer(self, coding: Coding, stored: bytes) -> None:
        group = "table"
        if coding.kind == "genotype":
            group = "common variant" if 0.05 < (coding.frequency or 0) < 0.95 else "rare variant"
        if self._taken[group] < _SAMPLED[group]:
            self._taken[group] += 1
            self._columns.append((coding, stored))

    def check(self, earlier: Sequence[DepositReader], has_ids: bool) -> list[str]:
        """Raises Refused, or returns notes on matches too few to be sure of."""
        notes = []
        for number, reader in enumerate(earlier, start=1):
            if not (rows := reader.manifest.remaining):
                continue
            match = _Match(self._rows, rows)
            for coding, stored in self._columns:
                if entry := reader.find(variable_key(coding.name)):
                    old = unpack(entry.coding, reader.values(entry), rows)
                    match.add(np.concatenate([unpack(coding, stored, self._rows), old]))
            reader.close()
            by_id = has_ids and bool(reader.people())
            if repeated := match.repeated_rows(by_id):
                raise Refused(
                    f"This file repeats deposit {number}: {repeated:,} of its {self._rows:,} rows "
                    "have the same values as rows there. Nobody may be counted twice. "
                    "Deposit only the people who are new.",
                    reason="duplicate_deposit",
                    facts={"repeated": repeated, "deposit": number},
                )
            if match.is_distinctive() and (few := match.pairs()[0]):
                notes.append(
                    f"Deposit {number} holds the same values as {counted(few, 'row')} here. "
                    "Check that nobody is in both."
                )
        return notes

    def note_on_repeats_within(self) -> list[str]:
        """Only a note: with nothing to compare with, correlated variables could explain them."""
        hashes, log_chance = np.zeros(self._rows, np.uint64), 2 * math.log(self._rows)
        for coding, stored in self._columns:
            codes = _codes(unpack(coding, stored, self._rows))
            log_chance += math.log(np.square(np.bincount(codes) / self._rows).sum())
            hashes = _mixed(hashes, codes)
        repeated = self._rows - len(np.unique(hashes))
        if not repeated or log_chance > math.log(repeated / 100):
            return []
        return [
            f"The values of {counted(repeated, 'row')} repeat other rows of this file, more than "
            "chance would suggest. Check that nobody is listed twice."
        ]


class _Match:
    """Hashes the rows of a new and an old deposit, a shared variable at a time."""

    def __init__(self, new_rows: int, old_rows: int) -> None:
        self._new, self._old = new_rows, old_rows
        self._hashes: Bits = np.zeros(new_rows + old_rows, np.uint64)
        self._log_agreement = 0.0
        self._compared = self._disjoint = 0

    def add(self, values: NDArray[np.float64]) -> None:
        codes = _codes(values)
        new, old = (
            np.bincount(part, minlength=codes.max() + 1) for part in np.split(codes, [self._new])
        )
        if not (new @ old):
            self._disjoint += 1  # Such as a batch label, which must not hide that the rest agree.
            return
        self._compared += 1
        self._log_agreement += math.log(int(new @ old) / (self._new * self._old))
        self._hashes = _mixed(self._hashes, codes)

    def _counts(self) -> Iterable[NDArray[np.intp]]:
        distinct, codes = np.unique(self._hashes, return_inverse=True)
        return (np.bincount(part, minlength=len(distinct)) for part in np.split(codes, [self._new]))

    def pairs(self) -> tuple[int, int]:
        """Of the rows that occur exactly twice: those in both deposits, and those within one."""
        new, old = self._counts()
        across = int(np.count_nonzero((new == 1) & (old == 1)))
        return across, int(np.count_nonzero(new + old == 2)) - across

    def is_distinctive(self) -> bool:
        """Whether, with independent variables, even one match would be beyond chance."""
        return self._log_agreement + math.log(self._new * self._old) < _LOG_CHANCE

    def repeated_rows(self, by_id: bool) -> int:
        if not self._compared:
            return 0
        new, old = self._counts()
        if not by_id and not self._disjoint and np.array_equal(new, old):
            return self._new
        across, within = self.pairs()
        # Among different people, which two share their values has nothing to do with the deposit
        # they came in. That holds however coarse or correlated the variables are.
        total = self._new + self._old
        chance = 2 * self._new * self._old / (total * (total - 1))
        beyond_chance = _log_tail(across, across + within, chance) < _LOG_CHANCE
        plain = not by_id and not within and self.is_distinctive()
        enough = across >= min(_SUBSTANTIAL, self._new)
        if (beyond_chance and (enough or not by_id)) or (plain and enough):
            return int(np.minimum(new, old).sum())
        return 0


def _codes(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """Equal for values that agree to about seven digits, which survive a 32-bit column."""
    fraction, exponent = np.frexp(np.nan_to_num(values, nan=1e300))
    rounded = np.ldexp(fraction.astype(np.float32).astype(np.float64), exponent)
    return np.unique(rounded, return_inverse=True)[1]


def _mixed(hashes: Bits, codes: NDArray[np.intp]) -> Bits:
    mixed: Bits = (hashes + codes.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return mixed ^ (mixed >> np.uint64(29))


def _log_tail(count: int, trials: int, chance: float) -> float:
    """Chernoff's bound on the log of the binomial upper tail."""
    if count <= trials * chance:
        return 0.0
    rest = trials - count
    return -count * math.log(count / (trials * chance)) - (
        rest * math.log(rest / (trials * (1 - chance))) if rest else 0.0
    )
