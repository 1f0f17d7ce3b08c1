"""The options for reading and aligning genotypes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GenotypeFlags:
    """Each is the field of `GenotypeOptions` with its name."""
