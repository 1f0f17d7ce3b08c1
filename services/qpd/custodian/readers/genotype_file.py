"""What the readers of PLINK and VCF files have in common."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from qpd.custodian.readers.table import Table
from qpd.custodian.storage.packing import Calls


class Variant(NamedTuple):
    name: str
    alleles: tuple[str, ...]
    """The other allele, then the counted one if there are two."""
    calls: Calls
    place: str | None = None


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

    def variants(
        self, order: NDArray[np.intp], known_alleles: Callable[[str], tuple[str, ...]]
    ) -> Iterator[Variant]:
        """Each variant in turn, with the people in the given order."""


def variant_name(given: str | None, chromosome: str, position: str, alleles: Sequence[str]) -> str:
    """With no ID, a name that does not depend on the order of the alleles or on `chr`."""
    if given and given != ".":
        return given
    return ":".join((chromosome.removeprefix("chr"), position, *sorted(alleles)))
