"""Which of the ledger's variants a hit is."""

from collections import Counter
from collections.abc import Callable
from itertools import islice

from scipy.special import pdtrc

from qpd.custodian.coding.variant_names import alleles_in, place_in
from qpd.custodian.wording import counted, listed, quoted
from qpd.errors import InputError
from qpd.replication.alleles import Match, aligned, frequencies_agree
from qpd.replication.hits import Hit
from qpd.replication.index import Index, placed
from qpd.replication.plan import Skip
from qpd.stats.question_checks import named_alleles
from qpd.stats.variables import Variable, variable_key

_HITS_SURVEYED = 2000
_GENOME = 3e9
_CHANCE = 0.02


class Matcher:
    """It first surveys the strongest hits, for what no one hit can show: the build and strand."""

    def __init__(
        self, index: Index, frequency_of: Callable[[Variable], float | None], same_strand: bool
    ) -> None:
        self._index, self._frequency_of, self._same_strand = index, frequency_of, same_strand
        self.notes: list[str] = []
        seen = self._survey()
        self._check_frequencies(seen)
        self._places_agree = self._judge_places(seen)
        self._has_turned = seen["turned"] > 0.1 * seen["strand known"]

    def place(self, hit: Hit) -> str | None:
        if hit.place:
            return hit.place
        return next(filter(None, map(placed, self._index.named(hit))), None)

    def match(self, hit: Hit) -> Match | Skip:
        named = [each for each in self._index.named(hit) if _on_its_chromosome(hit, each)]
        nearby = self._index.at(hit.place) if hit.place and self._places_agree else []
        candidates = list(dict.fromkeys(named + nearby))
        if not candidates:
            return Skip("absent", "The ledger has no variant of this name or place.")
        found = self._fitting(hit, named) or self._fitting(hit, nearby)
        if not found:
            return _mismatch(hit, candidates[0])
        if any(each.is_indel for each in found):
            found = _same_direction(hit, found, named)
            if not found:
                return Skip(
                    "unclear_variant",
                    "An insertion and a deletion can share a place and alleles. Neither the name, "
                    "the reference allele nor the frequency shows that this is the ledger's.",
                )
        if len(found) > 1:
            exact = [each for each in found if _is_called(hit, each.variable)]
            if not (hit.other_allele and len(exact) == 1):
                names = listed([each.variable.name for each in found])
                return Skip("unclear_variant", f"It could be any of {names}.")
            found = exact
        return self._with_strand(hit, found[0]) if found[0].hides_strand else found[0]

    def _fitting(self, hit: Hit, variables: list[Variable]) -> list[Match]:
        # With one allele given, its complement may as well be a third allele of the site.
        may_turn = bool(hit.other_allele) or self._has_turned
        found = self._aligned(hit, variables, is_turned=False)
        return found or (self._aligned(hit, variables, is_turned=True) if may_turn else [])

    def _aligned(self, hit: Hit, variables: list[Variable], is_turned: bool) -> list[Match]:
        found = (aligned(hit, each, is_turned) for each in variables)
        return [each.given(self._frequency_of(each.variable)) for each in found if each]

    def _with_strand(self, hit: Hit, match: Match) -> Match | Skip:
        agrees = frequencies_agree(hit, match)
        if agrees or (self._same_strand and agrees is None):
            return match
        if agrees is False and not self._same_strand:
            return match.for_other_allele()
        if hit.frequency is None or match.frequency is None:
            frequencies = f"no frequency {'in the study' if hit.frequency is None else 'here'}"
        else:
            frequencies = f"frequency {hit.frequency:.2f} in the study, {match.frequency:.2f} here"
        way_out = "" if self._same_strand else " See --same-strand."
        alleles = "/".join(match.alleles)
        return Skip("unclear_strand", f"{alleles}, with {frequencies}.{way_out}")

    def _survey(self) -> Counter[str]:
        seen: Counter[str] = Counter()
        for hit in islice(self._index.hits(), _HITS_SURVEYED):
            named = self._index.named(hit)
            nearby = self._index.at(hit.place) if hit.place else []
            places = {placed(each) for each in named if not place_in(each.name)} - {None}
            if hit.place and places:
                seen["same place" if hit.place in places else "moved"] += 1
            variables = named or nearby
            found = self._aligned(hit, variables, False) or self._aligned(hit, variables, True)
            seen["placed"] += bool(hit.place)
            seen["only placed"] += bool(hit.place and not named)
            seen["found by place"] += bool(found and nearby)
            if len(found) == 1 and not (found[0].hides_strand or found[0].is_indel):
                seen["strand known"] += 1
                seen["turned"] += found[0].is_turned
                agrees = frequencies_agree(hit, found[0])
                seen["alike"] += agrees is True
                seen["mirrored"] += agrees is False
        return seen

    def _check_frequencies(self, seen: Counter[str]) -> None:
        if seen["mirrored"] >= 3 and seen["mirrored"] > 2 * seen["alike"]:
            raise InputError(
                f"For {seen['mirrored']:,} of {seen['mirrored'] + seen['alike']:,} hits, the "
                "file's frequency is that of the other allele in the ledger. Either the effects "
                "belong to the other allele (--column effect_allele=NAME), or only the frequencies "
                "do (--column frequency=none)."
            )
        if self._same_strand and seen["turned"] > 0.1 * seen["strand known"]:
            raise InputError(
                f"--same-strand does not hold: of {counted(seen['strand known'], 'hit')} whose "
                f"alleles show the strand, {seen['turned']:,} are on the other. Leave it out."
            )

    def _judge_places(self, seen: Counter[str]) -> bool:
        """In another genome build, a variant at the same place is another variant."""
        if seen["moved"] > seen["same place"]:
            self.notes.append(
                f"The file seems to be of another genome build: {seen['moved']:,} of "
                f"{counted(seen['moved'] + seen['same place'], 'hit')} that the ledger knows by "
                "name lie elsewhere in it. Hits were matched by name alone."
            )
            return False
        if seen["same place"] or not seen["only placed"]:
            return True
        if not self._index.placed_variants:
            self.notes.append("The ledger has no places, so hits were matched by name alone.")
            return False
        by_chance = seen["placed"] * self._index.placed_variants / _GENOME
        if seen["found by place"] and pdtrc(seen["found by place"] - 1, by_chance) < _CHANCE:
            return True
        self.notes.append(
            "No more hits share a place with the ledger's variants than chance would give, so they "
            "were matched by name alone. Is the file of another genome build?"
        )
        return False


def _same_direction(hit: Hit, found: list[Match], named: list[Variable]) -> list[Match]:
    """T>TG is not TG>T. A ledger's first allele is the reference only if its files said so."""
    possible = [each for each in found if frequencies_agree(hit, each) is not False]
    if len(found) == 1 and found[0].variable in named and not place_in(found[0].variable.name):
        return possible
    by_frequency = [each for each in possible if frequencies_agree(hit, each)]
    by_reference = [each for each in possible if each.variable.levels[0].upper() == hit.reference]
    if by_reference:
        return by_reference
    by_name = [each for each in possible if _is_called(hit, each.variable)]
    spelled_out = [each for each in by_name if alleles_in(each.variable.name)]
    return spelled_out or ([] if hit.reference and len(found) > 1 else by_frequency)


def _is_called(hit: Hit, variable: Variable) -> bool:
    return variable_key(variable.name) in (variable_key(hit.name), variable_key(hit.alias))


def _on_its_chromosome(hit: Hit, variable: Variable) -> bool:
    """A name such as snp1 may mean another variant in each cohort."""
    place = placed(variable)
    return not (hit.place and place) or place.rpartition(":")[0] == hit.place.rpartition(":")[0]


def _mismatch(hit: Hit, variable: Variable) -> Skip:
    name, alleles = quoted(variable.name), named_alleles(variable)
    if not alleles:
        return Skip("other_alleles", f"The ledger does not know which allele {name} counts.")
    here = "/".join(each for each in (hit.effect_allele, hit.other_allele) if each)
    return Skip("other_alleles", f"It has {here[:60]}, and {name} has {'/'.join(alleles)[:60]}.")
