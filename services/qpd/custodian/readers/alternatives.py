"""From each person's copies of every allele at a site to the variants that are stored."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.readers.copies import copies_of
from qpd.custodian.readers.genotype_file import PLACEHOLDERS, IsKnown, Record, Variant
from qpd.custodian.wording import Tally

Amounts = NDArray[np.floating[Any]]
"""A row for each person, with NaN where nothing is known."""

SEVERAL_NOTE = "Several ALT alleles at {}: calls of any but two alleles are missing."
HAPLOID_NOTE = "Haploid calls count as two copies at {}."


def variants_at(
    record: Record, others: Amounts, is_known: IsKnown, several: Tally
) -> list[Variant]:
    """The first allele against each other one that the ledger has, or else against the commonest.

    `others` has a column for each allele but the first. A likely carrier of a third is missing.
    """
    if others.shape[1] == 1:
        return [record.variant(copies_of(others[:, 0]))]
    carried, total = np.nansum(others, axis=0), others.sum(axis=1)
    real = [n for n in range(1, len(record.alleles)) if record.alleles[n] not in PLACEHOLDERS]
    variants = []
    for counted in sorted(real or [1], key=lambda n: -carried[n - 1]):
        own = others[:, counted - 1]
        variants.append(
            record.variant(copies_of(np.where(total - own < 0.5, own, np.nan)), counted)
        )
    if len(real) > 1 or np.count_nonzero(carried) > 1:
        several.add(variants[0].name)
    return list(filter(is_known, variants)) or variants[:1]


def from_probabilities(chances: Amounts, alleles: int, haploid: NDArray[np.bool_]) -> Amounts:
    """The expected copies of each allele but the first. One haploid copy counts as two.

    VCF and BGEN both list genotypes as 00, 01, 11, 02, 12 and so on, and haploid ones as 0, 1, 2.
    """
    pairs = sorted(combinations_with_replacement(range(alleles), 2), key=lambda pair: pair[::-1])
    held = np.array([np.bincount(pair, minlength=alleles) for pair in pairs], np.float64)
    expected = np.full((len(chances), alleles), np.nan)
    if chances.shape[1] == len(pairs):
        expected = chances @ held
    expected[haploid] = 2 * chances[haploid, :alleles]
    # Rounded probabilities need not add up to 1, and three zeros are a missing call.
    total = expected.sum(axis=1, keepdims=True)
    return np.asarray(2 * expected[:, 1:] / np.where(total > 0, total, np.nan))
