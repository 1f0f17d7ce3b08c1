"""Aligns a variant's alleles with those that the ledger already counts."""

from dataclasses import dataclass, field

import numpy as np

from qpd.custodian.options import ReadOptions
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.packing import NO_CALL, Calls
from qpd.custodian.storage.reader import Catalogue
from qpd.custodian.wording import counted, listed

UNNAMED = ("other", "counted")
"""The alleles of a column of 0, 1 and 2, which does not say what it counts."""

_COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A"}
_FREQUENCY_GAP = 0.3


@dataclass(slots=True)
class Tally:
    """A count of variants, with the first few names."""

    total: int = 0
    names: list[str] = field(default_factory=list)

    def add(self, name: str) -> None:
        self.total += 1
        if len(self.names) < 6:
            self.names.append(name)

    def __str__(self) -> str:
        return f"{counted(self.total, 'variant')} ({listed(self.names, self.total)})"


class Aligner:
    def __init__(self, options: ReadOptions, catalogue: Catalogue) -> None:
        self.options, self.catalogue = options, catalogue
        self._swapped, self._flipped = Tally(), Tally()
        self._ambiguous, self._mirrored = Tally(), Tally()

    def align(
        self, name: str, alleles: tuple[str, ...], calls: Calls, known: Coding | None
    ) -> tuple[Coding, Calls] | None:
        """`calls` counts the second of `alleles`, so is 0 if there is only one. None on a clash."""
        coding = known or Coding(name, "genotype", alleles)
        if known and alleles:
            if (alleles == UNNAMED) != (known.levels == UNNAMED) and known.levels:
                return None
            if len({*known.levels, *alleles}) > 2:
                alleles = tuple(_COMPLEMENT.get(allele, "?") for allele in alleles)
                if "?" in alleles or len({*known.levels, *alleles}) > 2:
                    return None
                self._flipped.add(name)
            levels = tuple(dict.fromkeys(known.levels + alleles))
            if len(levels) == 2 and _COMPLEMENT.get(levels[0]) == levels[1]:
                self._ambiguous.add(name)
            if alleles[0] != levels[0]:
                self._swapped.add(name)
                calls = calls ^ (~calls & np.uint8(1)) * np.uint8(
                    2
                )  # Exchanges 0 and 2, and keeps 1 and 3.
            coding = known._replace(levels=levels)
        absent = int(np.count_nonzero(calls == NO_CALL))
        if absent < len(calls):
            copies = int(np.count_nonzero(calls == 1) + 2 * np.count_nonzero(calls == 2))
            frequency = copies / (2 * (len(calls) - absent))
            if coding.frequency is None:
                coding = coding._replace(frequency=round(frequency, 3))
            elif len(calls) - absent >= 20 and _mirrors(frequency, coding.frequency):
                self._mirrored.add(name)
        return coding, calls

    def finish(self) -> list[str]:
        """After the deposit's last variant: notes, or an error if it must not be stored."""
        findings = (
            (self._swapped, "Recounted to the ledger's allele: {}."),
            (self._flipped, "On the other strand, and turned to the ledger's: {}."),
            (
                self._ambiguous,
                "The strand cannot be told for A/T and C/G: {}. They were taken to be on the "
                "ledger's strand"
                + (", though others here are not. Check them." if self._flipped.total else "."),
            ),
            (
                self._mirrored,
                "The allele frequency is the mirror of the ledger's for {}. "
                "Check the strand, and which allele is counted.",
            ),
        )
        return [text.format(tally) for tally, text in findings if tally.total]


def _mirrors(frequency: float, earlier: float) -> bool:
    return abs(frequency - earlier) > max(_FREQUENCY_GAP, 2 * abs(1 - frequency - earlier))
