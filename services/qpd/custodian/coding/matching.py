"""Decides which of the ledger's variants each of a file's is, and names those that are new."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qpd.custodian.coding.frequencies import mirrors
from qpd.custodian.coding.known_variants import KnownVariants, alleles_known, place_known
from qpd.custodian.coding.orientation import Fit, as_answered, fit_of, has_direction, trimmed
from qpd.custodian.coding.overlap import Overlap
from qpd.custodian.coding.variant_names import UNNAMED, alleles_in, place_in, shortened
from qpd.custodian.genotype_options import Answers, GenotypeOptions
from qpd.custodian.readers.copies import frequency_of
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


class _Candidate(NamedTuple):
    rank: tuple[bool | int, ...]
    """The lower, the better."""
    known: Coding
    fit: Fit
    is_doubtful: bool = False
    """Whether it may as well be the insertion for the file's deletion, or the reverse."""


class Matcher:
    def __init__(self, known: KnownVariants, overlap: Overlap, options: GenotypeOptions) -> None:
        self._known, self._overlap, self._other_build = known, overlap, options.other_build
        self._counts = Answers(options, "counts")
        self._seen: dict[str, int] = {}
        """For each key that the deposit has used, the signature of the file's alleles."""
        self._renamed, self._aliased, self._repeated = Tally(), Tally(), Tally()
        self._undirected, self._unplaced = Tally(), Tally()

    def is_known(self, variant: Variant) -> bool:
        return any(each.fit.in_common == 2 for each in self._candidates(variant))

    def match(self, variants: Sequence[Variant]) -> list[Match]:
        """Leaves out what cannot be matched. The best pairs come first, whatever the order."""
        candidates = list(map(self._candidates, variants))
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

    def _candidates(self, variant: Variant) -> list[_Candidate]:
        find = self._known.find
        named = (variant.column and find(variable_key(variant.column))) or find(
            variable_key(variant.name)
        )
        if named and named.kind != "genotype":
            raise InputError(f"{quoted(named.name)} names both a variant and a column. Rename one.")
        if self._is_place_elsewhere(variant, named):
            return []
        first = named and self._candidate(variant, named, by_name=True)
        if first and first.fit.in_common == 2 and not has_direction(variant.alleles):
            return [first]
        by_id = [find(variable_key(_longer(variant.name, sorted(variant.alleles))))]
        by_id += self._known.with_id(variant.name)
        found = [first, *(each and self._candidate(variant, each, by_name=True) for each in by_id)]
        for each in self._known.at(self._place(variant)):
            found.append(self._candidate(variant, each, by_name=False))
        unique = {each.known.name: each for each in reversed(found) if each}
        sure = [
            each for each in unique.values() if each.fit.in_common == 2 and not each.is_doubtful
        ]
        if len({self._known.reference_of(each.known) for each in sure} - {None}) > 1 and all(
            each.rank[0] for each in sure
        ):
            return [each._replace(is_doubtful=True) for each in sure]  # The ledger has both.
        return list(unique.values())

    def _candidate(self, variant: Variant, known: Coding, by_name: bool) -> _Candidate | None:
        levels, answer = (
            alleles_known(known),
            self._counts.about(variant.column, variant.name, known.name),
        )
        fit = fit_of(variant.alleles, levels) or as_answered(variant.alleles, levels, answer)
        is_own_name = variable_key(known.name) == variable_key(variant.column or variant.name)
        if fit is None or known.kind != "genotype":
            return None
        if not by_name and fit.in_common < 2:
            # A place holds several variants, so a lone allele must at least be one of its own.
            alike = fit.levels == UNNAMED and {*alleles_in(variant.name)} == {
                *alleles_in(known.name)
            }
            if fit.flipped or not (fit.in_common or alike):
                return None
        is_directed = fit.in_common == 2 and has_direction(variant.alleles)
        is_doubtful = False
        if is_directed:
            ours, theirs = reference_of(variant), self._known.reference_of(known)
            if ours and theirs:
                is_opposite = (ours == variant.alleles[0]) != (theirs == known.levels[0])
                if is_opposite != fit.swapped:
                    return None
            elif known.frequency is not None and (fit.swapped or not is_own_name):
                frequency, people = frequency_of(variant.copies)
                is_doubtful = people > 0 and mirrors(abs(fit.swapped - frequency), known.frequency)
        rank = (not by_name, -fit.in_common, fit.flipped, is_directed and fit.swapped)
        return _Candidate((*rank, not is_own_name), known, fit, is_doubtful)

    def _unmatched(self, variant: Variant, candidates: list[_Candidate]) -> Match | None:
        name, key, signature = variant.name, variable_key(variant.name), _signature(variant)
        named, seen = self._known.find(key), self._seen
        if self._is_place_elsewhere(variant, named):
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
            if key not in seen and not self._known.find(key):
                there = [variable_key(each.name) for each in self._known.at(self._place(variant))]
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
            yield _longer(name, sorted(alleles))
        if has_direction(alleles):
            stem = place_in(name) if set(alleles_in(name)) == set(alleles) else None
            yield _longer(stem or name, alleles)
            change = "ins" if len(alleles[0]) < len(alleles[1]) else "del"
            yield _longer(stem or name, (*alleles, change))

    def _place(self, variant: Variant) -> str | None:
        return None if self._other_build else variant.place or place_in(variant.name)

    def _is_place_elsewhere(self, variant: Variant, named: Coding | None) -> bool:
        """Whether the name is only a place in another build, and no ID that survived a liftover."""
        place = self._other_build and place_in(variant.name)
        if not place or place != (variant.place or place):
            return False
        return not named or place_known(named) == place


def reference_of(variant: Variant) -> str | None:
    """Of an insertion or a deletion. An ID such as 1:100:TG:T is not in alphabetical order."""
    if not has_direction(variant.alleles):
        return None
    if variant.has_reference:
        return variant.alleles[0]
    named = alleles_in(variant.name)
    return named[0] if set(named) == set(variant.alleles) and named[0] > named[1] else None


def _signature(variant: Variant) -> int:
    alleles = trimmed(variant.alleles)
    return hash(alleles if has_direction(alleles) else frozenset(alleles))


def _longer(name: str, alleles: Sequence[str]) -> str:
    return shortened(":".join((name, *alleles)))


def _is_unnamed_deletion(variant: Variant) -> bool:
    alleles = variant.alleles
    return has_direction(alleles) and alleles_in(variant.name) == tuple(sorted(alleles)) != alleles


def _is_neighbour(variant: Variant, named: Coding) -> bool:
    """Whether alleles that do not fit those of the same ID plainly are another variant there."""
    if fit_of(variant.alleles, named.levels) or not PLACEHOLDERS.isdisjoint(named.levels):
        return True
    is_there = variant.has_reference and variant.place == place_known(named)
    return is_there and variant.alleles[:1] == named.levels[:1]
