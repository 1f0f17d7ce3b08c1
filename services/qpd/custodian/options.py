"""How to read a deposit, and what was understood of it. Importing this loads no data library."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    """Answers to what a file leaves open. With none given, the reader detects or asks."""

    id_column: str | None = None
    phenotypes: str | Path | None = None
    """A table of phenotypes and covariates, joined by ID to a PLINK or VCF file."""
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    """More spellings of a missing cell."""
    kinds: Mapping[str, str] = field(default_factory=dict)
    """Column name to `number`, `category`, `genotype`, `status` (PLINK's coding) or `skip`."""
    cases: Mapping[str, str] = field(default_factory=dict)
    """Column name to the value that marks a case."""

    def __post_init__(self) -> None:
        # A bare "-9" would otherwise be taken letter by letter, and make every 9 missing.
        given = [self.missing] if isinstance(self.missing, str | int | float) else self.missing
        object.__setattr__(self, "missing", tuple(map(str, given)))


class ColumnSummary(BaseModel):
    name: str
    kind: str
    missing: int
    coding: str = ""


class DataSummary(BaseModel):
    """What a deposit was understood to hold. For its depositor: it never enters the log."""

    format: str
    rows: int
    id_column: str | None
    kinds: dict[str, int]
    """The number of variables of each kind."""
    missing_cells: int
    columns: list[ColumnSummary]
    """Every column of a table. The variants of a PLINK or VCF file are counted, not listed."""
    notes: list[str]
