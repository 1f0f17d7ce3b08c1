"""What the ledger calls a hit's effect allele, in one of its variants."""

import re
from typing import NamedTuple

from qpd.custodian.coding.variant_names import OTHER, shortened
from qpd.replication.hits import Hit
from qpd.stats.question_checks import named_alleles
from qpd.stats.variables import Variable

_COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A"}
_BASES = re.compile(r"[ACGTN]+|[ID-]|<.+>")
_CLEAR_OF_HALF = 0.1
_LIKE_FREQUENCY = 0.2


class Match(NamedTuple):
    variable: Variable
    alleles: tuple[str, str]
    """Its levels, with the hit's allele for one that the ledger does not name."""
    position: int
    """Of the effect allele among them."""
    is_turned: bool
    frequency: float | None = None
    """Of the effect allele, by the catalogue's facts."""

    @property
    def allele(self) -> str:
        return self.variable.levels[self.position]

    @property
    def hides_strand(self) -> bool:
        """A/T and C/G read the same on both strands, and a lone allele may belong to either."""
        return self.alleles[0] in (OTHER, _COMPLEMENT.get(self.alleles[1]))

    @property
    def is_indel(self) -> bool:
        return OTHER not in self.alleles and len(self.alleles[0]) != len(self.alleles[1])

    def given(self, counted_frequency: float | None) -> "Match":
        if counted_frequency is None:
            return self
        return self._replace(frequency=abs(1 - self.position - counted_frequency))

    def for_other_allele(self) -> "Match":
        frequency = None if self.frequency is None else 1 - self.frequency
        return Match(self.variable, self.alleles, 1 - self.position, not self.is_turned, frequency)


def aligned(hit: Hit, variable: Variable, is_turned: bool) -> Match | None:
    """None if the alleles do not fit on that strand."""
    levels = named_alleles(variable)
    given = [each for each in (hit.effect_allele, hit.other_allele) if each]
    # Codes such as 1 and 2 mean what each cohort happened to make them.
    if len(levels) != 2 or not (hit.effect_allele and all(map(_BASES.fullmatch, given))):
        return None
    if is_turned and not _COMPLEMENT.keys() >= set(given):
        return None
    given = [_COMPLEMENT[each] if is_turned else shortened(each).upper() for each in given]
    other, counted = (level.upper() for level in levels)
    if levels[0] == OTHER:
        other = next((each for each in given if each != counted), OTHER)
        if counted not in given:
            return None
    elif set(given) == {"I", "D"} and len(other) != len(counted):
        shorter, longer = sorted((other, counted), key=len)
        given = [longer if each == "I" else shorter for each in given]
    if len(set(given)) < len(given) or not set(given) <= {other, counted}:
        return None
    return Match(variable, (other, counted), int(given[0] == counted), is_turned)


def frequencies_agree(hit: Hit, match: Match) -> bool | None:
    """False if one is the mirror of the other. None if they show neither."""
    here, there = hit.frequency, match.frequency
    if here is None or there is None or min(abs(here - 0.5), abs(there - 0.5)) < _CLEAR_OF_HALF:
        return None
    if abs(abs(here - 0.5) - abs(there - 0.5)) > _LIKE_FREQUENCY:
        return None
    return (here < 0.5) == (there < 0.5)
