"""Codes a table's column of genotypes: AG, A/G, 0/1, a count of 0, 1 or 2, or a dosage."""

import re
from collections import Counter

import numpy as np

from qpd.custodian.coding import names
from qpd.custodian.coding.alleles import Aligner
from qpd.custodian.coding.cells import DASHES, Cells, Coded
from qpd.custodian.coding.known_variants import alleles_known
from qpd.custodian.coding.orientation import as_answered, fit_of
from qpd.custodian.coding.overlap import clash_between
from qpd.custodian.coding.variant_names import UNNAMED, counted_in, is_dominance, place_in
from qpd.custodian.readers.copies import ROUNDING, Copies, copies_of, values_of
from qpd.custodian.readers.genotype_file import Variant
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import listed
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_CALL = re.compile(r"([01])[/|]([01])")
_NUMBER = re.compile(r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_BASES = re.compile(r"([ACGT])([ACGT])|([ACGT]{1,100})[/|:_ ]([ACGT]{1,100})")
_ANY_PAIR = re.compile(r"([A-Z1-4])([A-Z1-4])|([A-Z]{1,100}|[1-4])[/|:_ ]([A-Z]{1,100}|[1-4]|-)")
_NO_CALL = re.compile(r"[ACGT]?[/|: ]?[0N.?]|[0N.?][/|: ]?[ACGT0N.?]|-/-|-9|NC|NO ?CALL")
_NO_COUNT = re.compile(r"-9(\.0*)?|-1(\.0*)?|[01.][/|]\.|\.[/|][01]")


def looks_like_genotypes(cells: Cells) -> bool:
    is_named_so = names.is_variant(cells.name) or place_in(cells.name)
    if is_named_so and any(re.match(r"[01]?[.,]0*[1-9]", text) for text in cells.texts):
        # A column of other measurements may be named after a variant too.
        return all(_count(text) is not None for text in _without_blanks(cells).texts)
    if len(cells.texts) > 60:
        return False
    texts = [text.upper() for text in cells.texts]
    if is_named_so:
        flags = [
            _count(text) is not None or bool(_ANY_PAIR.fullmatch(text) or _NO_COUNT.fullmatch(text))
            for text in texts
        ]
        return cells.share(flags) >= 0.5
    pairs = [_pair(text, _BASES) for text in texts]
    calls = cells.share([pair is not None for pair in pairs])
    blanks = cells.share([text in DASHES or bool(_NO_CALL.fullmatch(text)) for text in texts])
    # Codes of places, such as CA, GA and CT, have too many letters to be one variant's alleles.
    alleles = {allele for pair in pairs if pair for allele in pair}
    return calls > 0.9 * (1 - blanks) and calls > 0 and len(alleles) <= 2


def code_genotypes(cells: Cells, known: Coding | None, aligner: Aligner) -> Coded | str:
    """The coded column, or the reason for leaving it out. `known` has the column's own name."""
    if is_dominance(cells.name) and not known and "2" not in cells.texts:
        return "it only marks who is heterozygous"
    variant = _variant(_without_blanks(cells))
    known = known or aligner.catalogue.find(variable_key(variant.name))
    if known and known.kind == "genotype":
        _check_fit(cells, variant, known, aligner.counts.about(cells.name, variant.name))
    aligned = next(aligner.align([variant], is_column=True), None)
    if aligned is None:
        return "it cannot be aligned with the ledger's variant"
    coding = aligned.coding
    if coding.levels == UNNAMED:
        explanation = f"{'dosages' if coding.dosage else 'counts'} of an allele that is not named"
    elif len(coding.levels) == 2:
        explanation = f"counts {coding.levels[1]}, against {coding.levels[0]}"
    else:
        explanation = f"only {coding.levels[0]} seen" if coding.levels else "no calls"
    if variable_key(coding.name) != variable_key(cells.name):
        explanation = f"is {coding.name}, and {explanation}"
    return Coded(coding, values_of(aligned.copies), explanation)


def counts_in(cells: Cells) -> Copies:
    cells = _without_blanks(cells)
    counts = []
    for place, text in enumerate(cells.texts):
        if (count := _count(text)) is None:
            raise _not_a_genotype(cells, place, "a count of 0, 1 or 2, or a dosage between them")
        counts.append(count)
    return copies_of(cells.spread(counts))


def _without_blanks(cells: Cells) -> Cells:
    return cells.without(lambda text: text.lower() in DASHES or _NO_COUNT.fullmatch(text))


def _count(text: str) -> float | None:
    if call := _CALL.fullmatch(text):
        return int(call[1]) + int(call[2])
    # 11 and 02 are pairs of alleles.
    is_number = _NUMBER.fullmatch(text) and not (len(text) == 2 and text.isdigit())
    value = float(text.replace(",", ".")) if is_number else np.inf
    return value if value <= 2 + ROUNDING else None


def _variant(cells: Cells) -> Variant:
    if cells.share([_count(text) is not None for text in cells.texts]) > 0.5 and not any(
        _BASES.fullmatch(text.upper()) for text in cells.texts
    ):
        name, alleles = counted_in(cells.name) or (cells.name, UNNAMED)
        return Variant(name, alleles, counts_in(cells), column=cells.name)
    cells = cells.without(lambda text: _NO_CALL.fullmatch(text.upper()))
    alleles, copies = _from_letters(cells)
    return Variant(cells.name, alleles, copies_of(cells.spread(copies)), column=cells.name)


def _check_fit(cells: Cells, variant: Variant, known: Coding, counts: str | None) -> None:
    """A genotype file may lose a few variants that clash, but a table loses no column."""
    levels = alleles_known(known)
    if not (fit_of(variant.alleles, levels) or as_answered(variant.alleles, levels, counts)):
        raise InputError(
            f"A column does not match earlier deposits: {clash_between(variant, known)} "
            f"Or give {cells.kind_flag('skip')}."
        )


def _pair(text: str, form: re.Pattern[str]) -> tuple[str, ...] | None:
    match = form.fullmatch(text)
    return tuple(filter(None, match.groups())) if match else None


def _from_letters(cells: Cells) -> tuple[tuple[str, ...], list[int]]:
    """The rarer allele is counted, as in PLINK. Of two as common, the later in the alphabet."""
    pairs = []
    seen: Counter[str] = Counter()
    for place, (text, count) in enumerate(zip(cells.texts, cells.counts().tolist(), strict=True)):
        pair = _pair(text.upper(), _ANY_PAIR)
        if pair is None:
            raise _not_a_genotype(cells, place, "a genotype such as AG or A/G")
        pairs.append(pair)
        for allele in pair:
            seen[allele] += count
    alleles = tuple(sorted(seen, key=lambda allele: (-seen[allele], allele)))
    if len(alleles) > 2:
        place = next(place for place, pair in enumerate(pairs) if alleles[-1] in pair)
        raise _not_a_genotype(
            cells, place, f"made of this variant's alleles, {listed(alleles[:2])}"
        )
    return alleles, [2 - pair.count(alleles[0]) for pair in pairs]


def _not_a_genotype(cells: Cells, place: int, expected: str) -> InputError:
    return cells.error(
        place,
        f"is not {expected}. Correct it, or give {cells.missing_flag(cells.texts[place])} if it "
        f"means missing, or {cells.kind_flag('skip')} to leave the column out. "
        "If these are no genotypes, name their kind with --kind.",
    )
