"""Decides which of the ledger's variants each of a file's is, and names those that are new."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qpd.custodian.coding.candidates import Candidate, Candidates, with_alleles
from qpd.custodian.coding.known_variants import KnownVariants, place_known
from qpd.custodian.coding.orientation import Fit, fit_of, has_direction, trimmed
from qpd.custodian.coding.overlap import Overlap
from qpd.custodian.coding.variant_names import alleles_in, place_in
from qpd.custodian.genotype_options import GenotypeOptions
from qpd.custodian.readers.genotype_file import PLACEHOLDERS, Variant
from qpd.custodian.storage.entry import Coding
from qpd.custodian.wording import Tally, flag, notes_on, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key


class Match(NamedTuple):
    variant: Variant
    coding: Coding
    """The ledger's, or a new one."""
    fit: Fit | None
    """None if the variant is new."""


class Matcher:
    def __init__(self, known: KnownVariants, overlap: Overlap, options: GenotypeOptions) -> None:
        self._find, self._overlap, self._candidates = (
            known.find,
            overlap,
            Candidates(known, options),
        )
        self._seen: dict[str, int] = {}
        """For each key that the deposit has used, the signature of the file's alleles."""
        self._renamed, self._aliased, self._repeated = Tally(), Tally(), Tally()
        self._undirected, self._unplaced = Tally(), Tally()

    def is_known(self, variant: Variant) -> bool:
        return any(each.fit.in_common == 2 for each in self._candidates.of(variant))

    def match(self, variants: Sequence[Variant]) -> list[Match]:
        """Leaves out what cannot be matched. The best pairs come first, whatever the order."""
        candidates = list(map(self._candidates.of, variants))
        matches: dict[int, Match | None] = {}
        pairs = [(each, n) for n, found in enumerate(candidates) for each in found]
        for (_, known, fit, is_doubtful), n in sorted(pairs, key=lambda pair: pair[0].rank):
            key, variant = variable_key(known.name), variants[n]
            if not (is_doubtful or n in matches or key in self._seen):
                self._seen[key], matches[n] = _signature(variant), Match(variant, known, fit)
                self._overlap.add_shared(variant, known)
                if key != variable_key(variant.name):
                    self._aliased.add(f"{variant.column or variant.name} is {known.name}")
        rest = [n for n in range(len(variants)) if n not in matches]
        # A name such as 1:100:T:TG reads as an insertion, so that has the first claim to it.
        for n in sorted(rest, key=lambda n: _is_unnamed_deletion(variants[n])):
            matches[n] = self._unmatched(variants[n], candidates[n])
        return [match for n in range(len(variants)) if (match := matches[n])]

    def notes(self) -> list[str]:
        return notes_on(
            (self._aliased, "Known to the ledger by another name: {}."),
            (self._renamed, "Named with their alleles, as their ID is taken: {}."),
            (self._repeated, "Left out, as another record has the same place and alleles: {}."),
            (
                self._undirected,
                "Left out, as an insertion cannot be told from a deletion without REF: {}. "
                "A VCF or PGEN file names REF.",
            ),
            (self._unplaced, "Left out, as their names are places in another build: {}."),
        )

    def _unmatched(self, variant: Variant, candidates: list[Candidate]) -> Match | None:
        name, key, signature = variant.name, variable_key(variant.name), _signature(variant)
        named, seen = self._find(key), self._seen
        if self._candidates.is_place_elsewhere(variant):
            self._unplaced.add(name)
            return None
        claimed = [seen.get(variable_key(each.known.name)) for each in candidates]
        if None in claimed:
            self._undirected.add(name)
            return None
        if signature in claimed and seen.get(key) != signature:
            self._repeated.add(name)
            return None
        if named and key not in seen and not _is_neighbour(variant, named):
            self._overlap.add_clash(variant, named)
            return None
        for free in self._names_for(variant, named):
            if seen.get(key := variable_key(free)) == signature:
                break
            if key not in seen and not self._find(key):
                there = [variable_key(each.name) for each in self._candidates.beside(variant)]
                self._overlap.add_new(variant, bool(there) and not any(k in seen for k in there))
                seen[key] = signature
                if free != name:
                    self._renamed.add(free)
                return Match(variant, Coding(free, "genotype", variant.alleles), None)
        raise InputError(
            f"The variant {quoted(name)} is listed twice with the same alleles. Keep one, "
            f"or leave out both with {flag('kind', f'{name}=skip')}."
        )

    def _names_for(self, variant: Variant, named: Coding | None) -> Iterator[str]:
        """A site with several ALT alleles is often split into records that share an ID."""
        name, alleles = variant.name, variant.alleles
        yield name
        if variant.column:
            yield variant.column
        reverse = _signature(variant._replace(alleles=alleles[::-1]))
        is_twin = self._seen.get(variable_key(name)) == reverse or bool(
            named and set(named.levels) == set(alleles)
        )
        if not (is_twin and has_direction(alleles)):
            yield with_alleles(name, sorted(alleles))
        if has_direction(alleles):
            stem = place_in(name) if set(alleles_in(name)) == set(alleles) else None
            yield with_alleles(stem or name, alleles)
            change = "ins" if len(alleles[0]) < len(alleles[1]) else "del"
            yield with_alleles(stem or name, (*alleles, change))


def _signature(variant: Variant) -> int:
    alleles = trimmed(variant.alleles)
    return hash(alleles if has_direction(alleles) else frozenset(alleles))


def _is_unnamed_deletion(variant: Variant) -> bool:
    alleles = variant.alleles
    return has_direction(alleles) and alleles_in(variant.name) == tuple(sorted(alleles)) != alleles


def _is_neighbour(variant: Variant, named: Coding) -> bool:
    """Whether alleles that do not fit those of the same ID plainly are another variant there."""
    if fit_of(variant.alleles, named.levels) or not PLACEHOLDERS.isdisjoint(named.levels):
        return True
    is_there = variant.has_reference and variant.place == place_known(named)
    return is_there and variant.alleles[:1] == named.levels[:1]
