"""How to read and align genotypes. Importing this loads no data library."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class GenotypeOptions:
    """The part of `ReadOptions` that is about genotypes."""

    def check_genotype_options(self) -> None:
        """Raises `InputError`."""
