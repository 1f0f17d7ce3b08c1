"""Codes the variants of genotype files as they stream past, a window at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from qpd.custodian import limits
from qpd.custodian.coding.alleles import Aligner
from qpd.custodian.coding.variant_names import shortened
from qpd.custodian.readers.copies import packed
from qpd.custodian.readers.genotype_file import PLACEHOLDERS, GenotypeFile, Variant
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import Tally, notes_on, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_WINDOW_VARIANTS = 1000
_WINDOW_BYTES = 16 * 2**20


def code_variants(
    file: GenotypeFile,
    order: NDArray[np.intp],
    columns: set[str],
    aligner: Aligner,
    notes: list[str],
) -> Iterator[tuple[Coding, bytes, int]]:
    """Each variant's coding, its stored bytes, and how many people lack it.

    `order` has the places in the file of the people to store. It may leave some out.
    """
    kinds = aligner.options.kinds
    skipped = {variable_key(name) for name, kind in kinds.items() if kind == "skip"}
    placeholders = Tally()

    def usable() -> Iterator[Variant]:
        variants = file.variants(order, lambda variant: aligner.is_known(_tidied(variant)))
        for number, variant in enumerate(variants, start=1):
            limits.check_genotype_size(len(order), number)
            if skipped and variable_key(variant.name) in skipped:
                continue
            if PLACEHOLDERS.isdisjoint(variant.alleles):
                yield _apart_from(columns, _tidied(variant))
            else:
                placeholders.add(variant.name)

    for window in _windows(usable()):
        for coding, copies, missing in aligner.align(window):
            yield coding, packed(copies), missing
    notes += notes_on((placeholders, "Left out, having only a placeholder such as * for ALT: {}."))


def _tidied(variant: Variant) -> Variant:
    text = "".join((variant.name, *variant.alleles, variant.place or ""))
    if not text.isprintable() or not variable_key(variant.name):
        raise InputError(
            f"The variant {quoted(variant.name)} has an unprintable name, allele or chromosome."
        )
    if len(text) <= limits.MAX_NAME_LENGTH:
        return variant
    return variant._replace(
        name=shortened(variant.name),
        alleles=tuple(map(shortened, variant.alleles)),
        place=variant.place if len(variant.place or "") <= limits.MAX_NAME_LENGTH else None,
    )


def _apart_from(columns: set[str], variant: Variant) -> Variant:
    if variable_key(variant.name) in columns:
        raise InputError(f"{quoted(variant.name)} names both a variant and a column. Rename one.")
    return variant


def _windows(variants: Iterable[Variant]) -> Iterator[list[Variant]]:
    """A window ends between two places if it can, so that a split site is matched as a whole."""
    window: list[Variant] = []
    size = 0
    for variant in variants:
        fullness = max(len(window) / _WINDOW_VARIANTS, size / _WINDOW_BYTES)
        if fullness >= 2 or (fullness >= 1 and variant.place != window[-1].place):
            yield window
            window, size = [], 0
        window.append(variant)
        size += variant.copies.nbytes
    yield window
