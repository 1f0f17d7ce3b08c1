"""Codes a table's column of genotypes: AG, A/G, 0/1 or a count of 0, 1 or 2."""

import re
from collections import Counter

import numpy as np

from qpd.custodian.coding import names
from qpd.custodian.coding.alleles import UNNAMED, Aligner
from qpd.custodian.coding.cells import DASHES, Cells, Coded
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.packing import NO_CALL
from qpd.custodian.wording import listed, quoted
from qpd.errors import InputError

_COUNT = re.compile(r"([012])(?:[.,]0*)?|([01])[/|]([01])")
_BASES = re.compile(r"([ACGT])([ACGT])|([ACGT]{1,100})[/|:_ ]([ACGT]{1,100})")
_ANY_PAIR = re.compile(r"([A-Z1-4])([A-Z1-4])|([A-Z]{1,100}|[1-4])[/|:_ ]([A-Z]{1,100}|[1-4]|-)")
_NO_CALL = re.compile(r"[ACGT]?[/|: ]?[0N.?]|[0N.?][/|: ]?[ACGT0N.?]|-/-|-9|NC|NO ?CALL")
_NO_COUNT = re.compile(r"-9(\.0*)?|-1(\.0*)?|[01.][/|]\.|\.[/|][01]")


def looks_like_genotypes(cells: Cells) -> bool:
    if len(cells.texts) > 60:
        return False
    texts = [text.upper() for text in cells.texts]
    if names.is_variant(cells.name):
        forms = (_COUNT, _ANY_PAIR, _NO_COUNT)
        flags = [any(form.fullmatch(text) for form in forms) for text in texts]
        return cells.share(flags) >= 0.5 and not any(re.match(r"[01][.,]0*[1-9]", t) for t in texts)
    pairs = [_pair(text, _BASES) for text in texts]
    calls = cells.share([pair is not None for pair in pairs])
    blanks = cells.share([text in DASHES or bool(_NO_CALL.fullmatch(text)) for text in texts])
    # Codes of places, such as CA, GA and CT, have too many letters to be one variant's alleles.
    alleles = {allele for pair in pairs if pair for allele in pair}
    return calls > 0.9 * (1 - blanks) and calls > 0 and len(alleles) <= 2


def code_genotypes(cells: Cells, known: Coding | None, aligner: Aligner) -> Coded:
    cells = cells.without(lambda text: text.lower() in DASHES or _NO_COUNT.fullmatch(text))
    if cells.share([bool(_COUNT.fullmatch(text)) for text in cells.texts]) > 0.5 and not any(
        _BASES.fullmatch(text.upper()) for text in cells.texts
    ):
        alleles, copies = _from_counts(cells)
    else:
        cells = cells.without(lambda text: _NO_CALL.fullmatch(text.upper()))
        alleles, copies = _from_letters(cells)
    calls = np.array([*copies, NO_CALL], np.uint8)[cells.codes]
    aligned = aligner.align(cells.name, alleles, calls, known)
    if aligned is None:
        raise InputError(
            f"Column {quoted(cells.name)} has {_describe(alleles)}, and earlier deposits have "
            f"{_describe(known.levels if known else ())}, so the two cannot be aligned. "
            f"Write it as they did, or give {cells.kind_flag('skip')}."
        )
    coding, calls = aligned
    if coding.levels == UNNAMED:
        explanation = "counts of an allele that the file does not name"
    elif len(coding.levels) == 2:
        explanation = f"counts {coding.levels[1]}, against {coding.levels[0]}"
    else:
        explanation = f"only {coding.levels[0]} seen" if coding.levels else "no calls"
    return Coded(coding, np.where(calls == NO_CALL, np.nan, calls), explanation)


def _describe(alleles: tuple[str, ...]) -> str:
    return "counts of an unnamed allele" if alleles == UNNAMED else f"the alleles {listed(alleles)}"


def _pair(text: str, form: re.Pattern[str]) -> tuple[str, ...] | None:
    match = form.fullmatch(text)
    return tuple(filter(None, match.groups())) if match else None


def _from_counts(cells: Cells) -> tuple[tuple[str, ...], list[int]]:
    copies = []
    for place, text in enumerate(cells.texts):
        parts = _pair(text, _COUNT)
        if parts is None:
            raise _not_a_genotype(cells, place, "a count of 0, 1 or 2")
        copies.append(sum(map(int, parts)))
    return UNNAMED, copies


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
