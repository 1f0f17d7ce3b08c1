"""Names and aligns the variants of a PLINK or VCF file as they stream past."""

import hashlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.alleles import Aligner, Tally
from qpd.custodian.limits import MAX_NAME_LENGTH
from qpd.custodian.readers.genotype_file import GenotypeFile
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.packing import NO_CALL, pack_calls
from qpd.custodian.wording import flag, listed, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_TOLERATED_CLASHES = 0.01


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
    options, find = aligner.options, aligner.catalogue.find

    def known_alleles(name: str) -> tuple[str, ...]:
        known = find(variable_key(name))
        return known.levels if known else ()

    skipped = {variable_key(name) for name, kind in options.kinds.items() if kind == "skip"}
    seen: dict[str, int] = {}
    renamed, clashing = Tally(), Tally()
    shared, first_clash = 0, ""
    for name, alleles, calls, place in file.variants(order, known_alleles):
        if skipped and variable_key(name) in skipped:
            continue
        if not "".join((name, *alleles)).isprintable() or not variable_key(name):
            raise InputError(f"The variant {quoted(name)} has an unprintable name or allele.")
        name, alleles = _shortened(name), tuple(map(_shortened, alleles))
        key, pair = variable_key(name), hash(frozenset(alleles))
        known = find(key)
        if key in columns or (known and known.kind != "genotype"):
            raise InputError(f"{quoted(name)} names both a variant and a column. Rename one.")
        # A site with several ALT alleles is often split into records that share an ID.
        if key in seen or (known and len({*known.levels, *alleles}) > 2):
            longer = _shortened(":".join((name, *sorted(alleles))))
            if seen.get(key) == pair or variable_key(longer) in seen:
                raise InputError(
                    f"The variant {quoted(name)} is listed twice with the same alleles. Keep one, "
                    f"or leave out both with {flag('kind', f'{name}=skip')}."
                )
            if key in seen or find(variable_key(longer)):
                name, key = longer, variable_key(longer)
                known = find(key)
                renamed.add(name)
        shared += known is not None
        if aligned := aligner.align(name, alleles, calls, known):
            seen[key] = pair
            coding, calls = aligned
            coding = coding._replace(place=coding.place or place)
            yield coding, pack_calls(calls), int(np.count_nonzero(calls == NO_CALL))
        else:
            clashing.add(name)
            first_clash = first_clash or (
                f"{quoted(name)} has {listed(alleles)} here and {listed(known_alleles(name))} there"
            )
    if clashing.total > _TOLERATED_CLASHES * shared:
        raise InputError(
            f"The alleles do not match earlier deposits' for {clashing}: {first_clash}. "
            "Check that the files name alleles alike, or leave one out with --kind NAME=skip."
        )
    if clashing.total:
        notes.append(f"Left out, as their alleles do not match earlier deposits': {clashing}.")
    if renamed.total:
        notes.append(f"Named with their alleles, as their ID is taken: {renamed}.")


def _shortened(text: str) -> str:
    """A long insertion keeps its start, and a hash that tells it from others."""
    if len(text) <= MAX_NAME_LENGTH:
        return text
    return f"{text[:40]}~{hashlib.sha256(text.encode()).hexdigest()[:16]}"
