"""The ledger's variants that one of a file's could be."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from qpd.custodian.coding.frequencies import mirrors
from qpd.custodian.coding.known_variants import KnownVariants, alleles_known, place_known
from qpd.custodian.coding.orientation import Fit, as_answered, fit_of, has_direction
from qpd.custodian.coding.variant_names import OTHER, UNNAMED, alleles_in, place_in, shortened
from qpd.custodian.genotype_options import Answers, GenotypeOptions
from qpd.custodian.readers.copies import frequency_of
from qpd.custodian.readers.genotype_file import Variant
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_BASES = re.compile(f"[ACGTN]+|{OTHER}")
_MOST_PROBES = 2
"""If more variants share a place and alleles, the place is a stand-in."""


class Rank(NamedTuple):
    """The lower, the better."""

    is_by_place: bool
    alleles_lacking: int
    is_flipped: bool
    is_reversed: bool
    is_renamed: bool


class Candidate(NamedTuple):
    rank: Rank
    known: Coding
    fit: Fit
    is_doubtful: bool
    """Whether it may as well be the insertion for the file's deletion, or the reverse."""


class Candidates:
    def __init__(self, known: KnownVariants, options: GenotypeOptions) -> None:
        self._known, self._other_build = known, options.other_build
        self._counts = Answers(options, "counts")

    def of(self, variant: Variant) -> list[Candidate]:
        if self._known.is_empty or self.is_place_elsewhere(variant):
            return []
        named = self.namesake(variant)
        first = named and self._candidate(variant, named, by_name=True)
        if first and first.fit.in_common == 2 and not has_direction(variant.alleles):
            return [first]
        split = self._known.find(variable_key(with_alleles(variant.name, sorted(variant.alleles))))
        by_id = filter(None, (split, *self._known.with_id(variant.name)))
        found = [first, *(self._candidate(variant, each, by_name=True) for each in by_id)]
        placed = [self._candidate(variant, each, by_name=False) for each in self.beside(variant)]
        if sum(1 for each in placed if each and each.fit.in_common == 2) <= _MOST_PROBES:
            found += placed
        unique = list({each.known.name: each for each in reversed(found) if each}.values())
        sure = [each for each in unique if each.fit.in_common == 2 and not each.is_doubtful]
        references = {self._known.reference_of(each.known) for each in sure} - {None}
        if len(references) > 1 and all(each.rank.is_by_place for each in sure):
            return [each._replace(is_doubtful=True) for each in sure]
        return unique

    def namesake(self, variant: Variant) -> Coding | None:
        names = filter(None, (variant.column, variant.name))
        named = next(filter(None, map(self._known.find, map(variable_key, names))), None)
        if named and named.kind != "genotype":
            raise InputError(f"{quoted(named.name)} names both a variant and a column. Rename one.")
        return named

    def beside(self, variant: Variant) -> list[Coding]:
        """The ledger's variants at its place."""
        if self._other_build or self._known.is_empty:
            return []
        return self._known.at(variant.place or place_in(variant.name))

    def is_place_elsewhere(self, variant: Variant) -> bool:
        """Whether the name is only a place in another build, and no ID that survived a liftover."""
        place = self._other_build and place_in(variant.name)
        if not place or place != (variant.place or place):
            return False
        named = self.namesake(variant)
        return not named or place_known(named) == place

    def _candidate(self, variant: Variant, known: Coding, by_name: bool) -> Candidate | None:
        alleles, levels = variant.alleles, alleles_known(known)
        answer = self._counts.about(variant.column, variant.name, known.name)
        fit = fit_of(alleles, levels) or as_answered(alleles, levels, answer)
        if fit is None or known.kind != "genotype":
            return None
        if not by_name and not _is_enough_at_a_place(variant, known, fit):
            return None
        is_renamed = variable_key(known.name) != variable_key(variant.column or variant.name)
        is_reversed = is_doubtful = False
        if fit.in_common == 2 and has_direction(alleles):
            # A name that is made of a place and sorted alleles serves both directions.
            by_name = by_name and alleles_in(variant.name) != tuple(sorted(alleles))
            ours, theirs = reference_of(variant), self._known.reference_of(known)
            is_reversed = fit.swapped
            if ours and theirs:
                if ((ours == alleles[0]) != (theirs == levels[0])) != fit.swapped:
                    return None
            elif known.frequency is not None and (fit.swapped or is_renamed or not by_name):
                frequency, people = frequency_of(variant.copies)
                is_doubtful = people > 0 and mirrors(abs(fit.swapped - frequency), known.frequency)
        rank = Rank(not by_name, 2 - fit.in_common, fit.flipped, is_reversed, is_renamed)
        return Candidate(rank, known, fit, is_doubtful)


def reference_of(variant: Variant) -> str | None:
    """Of an insertion or a deletion. An ID such as 1:100:TG:T is not in alphabetical order."""
    if not has_direction(variant.alleles):
        return None
    if variant.has_reference:
        return variant.alleles[0]
    named = alleles_in(variant.name)
    return named[0] if set(named) == set(variant.alleles) and named[0] > named[1] else None


def with_alleles(name: str, alleles: Sequence[str]) -> str:
    return shortened(":".join((name, *alleles)))


def _is_enough_at_a_place(variant: Variant, known: Coding, fit: Fit) -> bool:
    """Whether the alleles identify a variant. P and A, for present and absent, fit any HLA type."""
    if UNNAMED in (variant.alleles, alleles_known(known)):
        ours = alleles_in(variant.name) or variant.alleles
        return set(ours) == set(alleles_in(known.name) or known.levels)
    if not all(map(_BASES.fullmatch, fit.levels)) and not place_in(variant.name):
        return False
    return fit.in_common == 2 or (fit.in_common == 1 and not fit.flipped)
