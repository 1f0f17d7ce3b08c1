"""Aligns a deposit's variants with the ledger's, so that each counts the same allele."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.coding.candidates import reference_of
from qpd.custodian.coding.frequencies import Comparison, mirrored_columns, mirrors, noise_of
from qpd.custodian.coding.known_variants import KnownVariants, alleles_known
from qpd.custodian.coding.matching import Match, Matcher
from qpd.custodian.coding.one_copy import OneCopy
from qpd.custodian.coding.orientation import Fit, is_palindrome, turned
from qpd.custodian.coding.overlap import Overlap
from qpd.custodian.coding.strands import Strands
from qpd.custodian.coding.variant_names import UNNAMED, place_in
from qpd.custodian.genotype_options import Answers
from qpd.custodian.options import ReadOptions
from qpd.custodian.readers.copies import (
    Copies,
    as_calls,
    frequency_of,
    is_dosage,
    recounted,
    values_of,
)
from qpd.custodian.readers.genotype_file import Variant
from qpd.custodian.readings import Readings
from qpd.custodian.storage.entry import Coding
from qpd.custodian.storage.reader import Catalogue
from qpd.custodian.wording import Tally, flag, listed, notes_on, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key

_FEW_PEOPLE = 20


class Aligned(NamedTuple):
    coding: Coding
    copies: Copies
    missing: int


class _Measured(NamedTuple):
    match: Match
    frequency: float
    """Of the allele that the file counts."""
    people: int


class Aligner:
    def __init__(
        self,
        options: ReadOptions,
        catalogue: Catalogue,
        readings: Readings | None = None,
        sexes: NDArray[np.float64] | None = None,
    ) -> None:
        """`sexes` are those stored for an amendment's people."""
        self.options, self.catalogue = options, catalogue
        self.readings = readings or Readings(options)
        self._known, self._overlap = KnownVariants(catalogue), Overlap(options)
        self._matcher = Matcher(self._known, self._overlap, options)
        self.is_known = self._matcher.is_known
        self._strands, self._one_copy = Strands(), OneCopy(sexes)
        self._columns: set[str] = set()
        self._strand, self.counts = Answers(options, "strand"), Answers(options, "counts")
        self._first_rows = catalogue.deposits[0].manifest.rows if catalogue.deposits else 0
        self._unnamed: list[Comparison] = []
        self._swapped, self._flipped, self._mirrored = Tally(), Tally(), Tally()
        self._imputed = Tally()
        self._by_strand = {"same": Tally(), "opposite": Tally(), "unknown": Tally()}

    def offer_column(self, coding: Coding, values: NDArray[np.float64]) -> None:
        """Each of the deposit's coded columns, before the variants of its genotype files."""
        if (key := variable_key(coding.name)) in self._columns:
            raise InputError(
                f"{quoted(coding.name)} names both a variant and a column. Rename one."
            )
        self._columns.add(key)
        self._one_copy.offer(coding, values)

    def align(self, variants: Sequence[Variant], is_column: bool = False) -> Iterator[Aligned]:
        """Variants that are aligned together are evidence for each other. Some may be left out."""
        variants = self._one_copy.as_two(variants)
        self.readings.own.doubled = self._one_copy.has_doubled
        if self.options.hard_calls:
            variants = [each._replace(copies=as_calls(each.copies)) for each in variants]
        matches = self._matcher.match(variants)
        measured = [_Measured(each, *frequency_of(each.variant.copies)) for each in matches]
        for each in measured:
            fit = each.match.fit
            if fit and fit.in_common and not is_palindrome(fit.levels):
                self._strands.observe(fit.flipped, self._compared(each, fit))
        for each in measured:
            if fit := self._oriented(each, is_column):
                yield self._aligned(each, fit)

    def finish(self) -> list[str]:
        """After the deposit's last variant: notes, or an error if it must not be stored."""
        notes = self._overlap.check(self._known.count)
        self._strands.check()
        self._check_unnamed()
        same, opposite, unknown = self._by_strand.values()
        notes += self._matcher.notes() + self._one_copy.notes()
        return notes + notes_on(
            (self._imputed, "Stored as dosages: {}. To store only calls, give --hard-calls."),
            (self._swapped, "Recounted to the ledger's allele: {}."),
            (self._flipped, "On the other strand, and turned to the ledger's: {}."),
            (opposite, "A/T or C/G, and also turned to the ledger's strand: {}."),
            (
                same,
                "The strand cannot be told for A/T and C/G: {}. They were taken to be on the "
                "ledger's strand.",
            ),
            (unknown, "Left out, as the strand of A/T or C/G is in doubt: {}. See --strand."),
            (
                self._mirrored,
                "The allele frequency is the mirror of the ledger's for {}. "
                "Check the strand, and which allele is counted.",
            ),
        )

    def _oriented(self, each: _Measured, is_column: bool) -> Fit | None:
        """None if the variant is left out."""
        variant, known, fit = each.match
        if fit is None:
            return Fit(variant.alleles)
        names = (variant.column, variant.name, known.name)
        if UNNAMED in (variant.alleles, alleles_known(known)):
            answer = self.counts.about(*names)
            self._record(each, "counts", answer or "same", bool(answer))
            if not answer and (compared := self._compared(each, fit)):
                self._unnamed.append(compared)
            return fit._replace(swapped=answer == "mirrored")
        if not (variant.alleles and known.levels and is_palindrome(fit.levels)):
            if fit.flipped:
                self._flipped.add(variant.name)
            return fit
        strand = given = self._strand.about(*names)
        if not strand and is_column:
            self._strands.assume_same(variant.name, self._compared(each, fit))
        elif not strand:
            strand = self._strands.judge(variant.name, self._compared(each, fit))
        self._record(each, "strand", strand or "same", bool(given))
        self._by_strand[strand or "same"].add(variant.name)
        if strand == "opposite":
            return turned(variant.alleles, alleles_known(known))
        return None if strand == "unknown" else fit

    def _record(self, each: _Measured, option: str, answer: str, is_given: bool) -> None:
        variant, known, _ = each.match
        matters = bool(self.readings.before and (abs(values_of(variant.copies) - 1) > 0).any())
        self.readings.offer_variant(known, option, answer, is_given, matters)

    def _compared(self, each: _Measured, fit: Fit) -> Comparison | None:
        there = each.match.coding.frequency
        if there is None or not each.people:
            return None
        noise = noise_of(each.people, self._first_rows)
        return Comparison(each.match.variant.name, abs(fit.swapped - each.frequency), there, noise)

    def _aligned(self, each: _Measured, fit: Fit) -> Aligned:
        (variant, coding, _), copies = each.match, each.match.variant.copies
        frequency, earlier = abs(fit.swapped - each.frequency), coding.frequency
        if fit.swapped:
            self._swapped.add(variant.name)
            copies = recounted(copies)
        if earlier is not None and each.people >= _FEW_PEOPLE and mirrors(frequency, earlier):
            self._mirrored.add(variant.name)
        if dosage := is_dosage(copies):
            self._imputed.add(variant.name)
        place = reference = None
        if not self.options.other_build:
            place = variant.place or place_in(variant.name)
            if reference := reference_of(variant):
                reference = fit.levels[variant.alleles.index(reference) ^ fit.swapped]
        coding = coding._replace(
            levels=fit.levels,
            frequency=round(frequency, 3) if earlier is None and each.people else earlier,
            place=coding.place or place,
            dosage=dosage,
            imputed=dosage or coding.imputed,
            reference=self._known.reference_of(coding) or reference,
        )
        return Aligned(coding, copies, len(copies) - each.people)

    def _check_unnamed(self) -> None:
        if mirrored := mirrored_columns(self._unnamed):
            first, names = mirrored[0], [each.name for each in mirrored]
            raise InputError(
                f"The counts in {listed(names)} seem to be of the other allele than the ledger's: "
                f"the frequency of {quoted(first.name)} is {first}. If every column counts the "
                "other allele, give --counts mirrored, and if only some do, name each, as in "
                f"{flag('counts', f'{first.name}=mirrored')}. If they count the ledger's allele, "
                "give --counts same."
            )
