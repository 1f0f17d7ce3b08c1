"""Each person's copies of the ALT alleles in a VCF record, from GT, DS, HDS or GP."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.readers.alternatives import Amounts, from_probabilities
from qpd.custodian.readers.copies import ROUNDING, out_of_range
from qpd.custodian.readers.genotype_file import Record
from qpd.custodian.storage.packing import NO_CALL, Calls
from qpd.custodian.wording import quoted
from qpd.errors import InputError
from qpd.stats.variables import place_of

DOSAGE_FIELDS = ("DS", "HDS", "GP")
"""In order of preference."""
_NO_SECOND_ALLELE = -2
_MAY_BE_HAPLOID = ("X:", "Y:", "MT:")

Mask = NDArray[np.bool_]


class Genotypes:
    """A record's GT field."""

    def __init__(self, record: Record, carried: NDArray[np.int16]) -> None:
        """`carried` has a row for each person, with the number of each allele that they carry."""
        self._count = len(record.alleles)
        if carried.shape[1] > 2 or carried.max() >= self._count:
            raise InputError(
                f"The variant {quoted(record.name())} has a call of more than two alleles, or of "
                "one that it does not list. Correct or remove it."
            )
        self._first, self._second = carried[:, 0], carried[:, -1]
        self.single: Mask = (self._second == _NO_SECOND_ALLELE) | (carried.shape[1] == 1)
        """Who has one allele, or one dot."""
        self.haploid = self.single
        if self.single.any():
            self._second = np.where(self.single, self._first, self._second)
            self.haploid = self.single & (self._first >= 0)

    def calls(self) -> Calls:
        """Of the only ALT allele."""
        calls: Calls = self._copies(1)
        calls[(self._first | self._second) < 0] = NO_CALL
        return calls

    def amounts(self) -> Amounts:
        amounts = np.column_stack([self._copies(n) for n in range(1, self._count)]).astype(float)
        amounts[(self._first | self._second) < 0] = np.nan
        return amounts

    def _copies(self, allele: int) -> Calls:
        first, second = self._first == allele, self._second == allele
        return np.asarray(first.view(np.uint8) + second.view(np.uint8))


def dosages(
    record: Record, fields: Mapping[str, Amounts], called: Genotypes | None
) -> tuple[Amounts, Mask]:
    """The copies of each ALT allele, and who is haploid.

    Whoever has no dosage has their call, as PLINK 2 writes only those that differ from it.
    """
    name, given = next(iter(fields.items()))
    others = len(record.alleles) - 1
    widths = {"DS": (others,), "HDS": (others, 2 * others)}
    widths["GP"] = (others + 1, (others + 1) * (others + 2) // 2)
    if np.isnan(given).all():
        given = np.full((len(given), widths[name][-1]), np.nan)
    if given.shape[1] not in widths[name] or out_of_range(given, 2 if name == "DS" else 1):
        raise InputError(
            f"The {name} field of the variant {quoted(record.name())} does not hold "
            f"{'a dosage from 0 to 2 for each ALT allele' if name == 'DS' else 'probabilities'}. "
            "Correct it, or give --hard-calls to read only GT."
        )
    # HDS and GP have fewer numbers for someone who is haploid.
    haploid = np.isnan(given[:, -1]) | (given.shape[1] < widths[name][-1])
    haploid &= ~np.isnan(given[:, 0])
    if name == "GP":
        amounts = from_probabilities(given, others + 1, haploid)
    elif name == "HDS":
        first, second = given[:, :others], given[:, -others:]
        amounts = first + np.where(haploid[:, None], first, second)
    else:
        haploid = _haploid_dosages(record, given, fields.get("HDS"), called)
        amounts = np.where(haploid[:, None], 2 * given, given)
    if called is not None and (absent := np.isnan(amounts).any(axis=1)).any():
        amounts[absent] = called.amounts()[absent]
    return amounts, haploid


def _haploid_dosages(
    record: Record, given: Amounts, by_haplotype: Amounts | None, called: Genotypes | None
) -> Mask:
    """Whose DS runs from 0 to 1. Some programs write 0 to 2 beside a haploid call."""
    haploid = np.zeros(len(given), bool)
    if called is not None:
        # A lone dot is also a common way to write a missing diploid call.
        is_likely = (place_of(record.chromosome, 1) or "").startswith(_MAY_BE_HAPLOID)
        haploid = called.single if is_likely else called.haploid
        if (given[haploid] > 1 + ROUNDING).any():
            haploid = called.haploid
    elif by_haplotype is not None:
        lacks_second = np.isnan(by_haplotype[:, -1]) | (by_haplotype.shape[1] == given.shape[1])
        haploid = lacks_second & ~np.isnan(by_haplotype[:, 0])
    return haploid & ~(given[haploid] > 1 + ROUNDING).any()
