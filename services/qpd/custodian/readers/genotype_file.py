"""What the readers of genotype files have in common."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.readers.copies import Copies, frequency_of, recounted
from qpd.custodian.readers.table import Table
from qpd.custodian.wording import quoted
from qpd.errors import InputError
from qpd.stats.variables import place_of

PLACEHOLDERS = frozenset({"*", "<*>", "<NON_REF>", "<X>"})
"""They stand for a deletion that is listed elsewhere, or for any allele that is not listed."""
_NO_ALLELE = ("0", ".", "")


class Variant(NamedTuple):
    name: str
    alleles: tuple[str, ...]
    """The other allele, then the counted one if there are two."""
    copies: Copies
    place: str | None = None
    has_reference: bool = False
    """Whether the file says that the first allele is the reference genome's."""
    column: str | None = None
    """The name of its column, if it came from a table."""


IsKnown = Callable[[Variant], bool]
"""Whether the ledger has this variant."""


class GenotypeFile(Protocol):
    format: str
    ids: list[str]
    families: list[str] | None
    """Each person's FID, where the file has them."""
    id_name: str
    id_place: str
    id_numbers: Sequence[int]
    table: Table | None
    """Phenotypes that the file itself holds."""
    kinds: dict[str, str]
    notes: list[str]

    def variants(self, order: NDArray[np.intp], is_known: IsKnown) -> Iterator[Variant]:
        """Each variant in turn, with the people at these places in the file."""


class Record(NamedTuple):
    """What a file says of one site, beside its genotypes."""

    id: str | None
    chromosome: str
    position: int
    alleles: Sequence[str]
    has_reference: bool = False

    def name(self, alleles: Sequence[str] | None = None) -> str:
        """With no ID, a name that does not depend on the order of the alleles or on `chr`."""
        if self.id and self.id != ".":
            return self.id
        named = sorted(self.alleles if alleles is None else alleles)
        return ":".join((self.chromosome.removeprefix("chr"), str(self.position), *named))

    def variant(self, copies: Copies, counted: int = 1) -> Variant:
        """The first allele against another. PLINK writes 0 for an allele that nobody carries."""
        pair = (self.alleles[0], *self.alleles[counted : counted + 1])
        if len(pair) == 2 and pair[0] in _NO_ALLELE:
            pair, copies = pair[::-1], recounted(copies)
        alleles = tuple(dict.fromkeys(each for each in pair if each not in _NO_ALLELE))
        if len(alleles) < 2 and frequency_of(copies)[0 if alleles else 1]:
            raise InputError(
                f"The variant {quoted(self.name(alleles))} does not name two alleles, but people "
                "carry both. Fill them in, or leave the variant out with `plink --exclude`."
            )
        place = place_of(self.chromosome, self.position)
        return Variant(self.name(alleles), alleles, copies, place, self.has_reference)


def position_of(text: str) -> int:
    """0, which is no place, unless the text is a whole number. R writes 100000 as 1e+05."""
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        return 0
