"""The strand of A/T and C/G variants, whose alleles read the same on both.

The other variants show how much of the file is on the opposite strand, and how far its allele
frequencies are from the ledger's. Those give the odds for each A/T or C/G variant.
"""

import math
from collections import Counter, deque
from typing import Literal

from scipy import special

from qpd.custodian.coding.frequencies import Comparison, drift_of, mirrors
from qpd.custodian.wording import Tally, counted, flag, quoted
from qpd.errors import InputError

Strand = Literal["same", "opposite", "unknown"]

_RECENT = 2000
"""Only so many variants count as evidence, as one file of several may be on the other strand."""
_CLEAR = math.log(50)
_MOST_PRIOR = math.log(1000)
_ONE_SIDED = 0.95
_ENOUGH = 50
_WAY_OUT = (
    "If the file's A/T and C/G variants are on the other strand, give --strand opposite. If they "
    "are on the ledger's, give --strand same. To leave them out, give --strand unknown."
)


class Strands:
    def __init__(self) -> None:
        self._recent: deque[bool] = deque(maxlen=_RECENT)
        self._gaps: deque[float] = deque(maxlen=_RECENT)
        self._summary: tuple[int, float] | None = None
        self._telling: Counter[bool] = Counter()
        """By whether the variant is on the other strand."""
        self._clear: Counter[tuple[bool, bool]] = Counter()
        """By whether the variant is A/T or C/G, and whether its frequency is mirrored."""
        self._mirrored, self._unsupported = Tally(), Tally()
        self._example = ""
        self._columns: list[tuple[str, Comparison | None]] = []

    def observe(self, flipped: bool, aligned: Comparison | None) -> None:
        """A variant whose alleles tell its strand."""
        self._recent.append(flipped)
        self._telling[flipped] += 1
        self._summary = None
        if aligned:
            self._count(aligned, is_palindrome=False)
            if aligned.is_common():
                self._gaps.append(aligned.gap())

    def judge(self, name: str, if_same: Comparison | None) -> Strand:
        """`if_same` compares the frequencies as if the variant were on the ledger's strand."""
        if self._summary is None:
            self._summary = sum(self._recent), drift_of(self._gaps)
        flipped, drift = self._summary
        same = len(self._recent) - flipped
        prior = math.log((flipped + 0.2) / (same + 0.2))
        log_odds = max(-_MOST_PRIOR, min(prior, _MOST_PRIOR))
        if if_same:
            log_odds += if_same.log_odds_of_mirror(drift)
            if max(same, flipped) >= _ONE_SIDED * len(self._recent):
                self._count(if_same.mirrored() if flipped > same else if_same, is_palindrome=True)
        if not flipped:
            # A frequency alone never turns a variant: the people may be of other ancestry.
            if same < _ENOUGH:
                self._unsupported.add(name)
            return "unknown" if log_odds > _CLEAR else "same"
        return "unknown" if abs(log_odds) < _CLEAR else "opposite" if log_odds > 0 else "same"

    def assume_same(self, name: str, if_same: Comparison | None) -> None:
        """A table's column is stored before the others are read, so it is judged by `check`."""
        self._columns.append((name, if_same))

    def check(self) -> None:
        """Raises `InputError` if the whole file speaks against a strand that was assumed."""
        flipped, total = self._telling[True], self._telling.total()
        evidence = f" Of {counted(total, 'other variant')}, {flipped:,} are." if total else ""
        doubtful, first = Tally(), None
        if flipped > (1 - _ONE_SIDED) * total:
            doubtful = self._unsupported
        for name, if_same in self._columns:
            if self.judge(name, if_same) != "same":
                doubtful.add(name)
                first = first or if_same
        if doubtful.total:
            evidence += f" The frequency of {quoted(first.name)} is {first}." if first else ""
            raise InputError(
                f"The alleles A/T or C/G of {doubtful} may be on the other strand than the "
                f"ledger's.{evidence} {_WAY_OUT} For one variant, write "
                f"{flag('strand', f'{doubtful.names[0]}=opposite')}."
            )
        self._check_frequencies()

    def _check_frequencies(self) -> None:
        """`plink --flip` on the variants that a merge refused leaves every A/T and C/G unturned."""
        mirrored, plain = self._clear[True, True], self._clear[False, True]
        judged, judged_plain = (
            mirrored + self._clear[True, False],
            plain + self._clear[False, False],
        )
        by_ancestry = min(1.5 * (plain + 1) / (judged_plain + 10), 0.9)
        if 5 * mirrored > judged and special.bdtrc(mirrored - 1, judged, by_ancestry) < 1e-4:
            raise InputError(
                f"The A/T and C/G variants seem to be on another strand than the rest. The allele "
                f"frequency is the mirror of the ledger's for {self._mirrored} of the {judged:,} "
                f"where that can be seen, and for {plain:,} of {judged_plain:,} other variants. "
                f"{self._example} {_WAY_OUT}"
            )

    def _count(self, each: Comparison, is_palindrome: bool) -> None:
        is_mirrored = mirrors(each.here, each.there)
        if is_mirrored or mirrors(1 - each.here, each.there):
            self._clear[is_palindrome, is_mirrored] += 1
        if is_mirrored and is_palindrome:
            self._mirrored.add(each.name)
            self._example = self._example or f"For {quoted(each.name)} it is {each}."
