"""How to read a deposit, and what was understood of it. Importing this loads no data library."""

import operator
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from pydantic import BaseModel, Field

from qpd.custodian.genotype_options import GenotypeOptions
from qpd.custodian.limits import MAX_NAME_LENGTH
from qpd.custodian.wording import is_printable, quoted
from qpd.errors import InputError
from qpd.stats.variables import variable_key


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions(GenotypeOptions):
    """Answers to what a file leaves open. With none given, the reader detects or asks."""

    id_column: str | None = None
    phenotypes: str | Path | Sequence[str | Path] | None = None
    """A table of phenotypes and covariates, or several, joined by ID to the other files."""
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
    site: str | None = None
    """The site of every row: an earlier site's name, or a new one."""
    site_column: str | None = None
    """The column that names each row's site, or `none` not to inherit an earlier deposit's."""

    scales: Mapping[str, float] = field(default_factory=dict)
    """Column name to the factor that converts it to the ledger's units."""
    confirm: tuple[str, ...] = ()
    """Columns that are right as they are, though they differ from earlier deposits'."""

    def __post_init__(self) -> None:
        self.check_genotype_options()
        # A bare "-9" would otherwise be taken letter by letter, and make every 9 missing.
        given = [self.missing] if isinstance(self.missing, str | int | float) else self.missing
        object.__setattr__(self, "missing", tuple(map(str, given)))
        confirm = [self.confirm] if isinstance(self.confirm, str) else self.confirm
        object.__setattr__(self, "confirm", tuple(confirm))
        scales = {name: _factor(name, given) for name, given in self.scales.items()}
        object.__setattr__(self, "scales", scales)
        for option, answers in (("kind", self.kinds), ("case", self.cases), ("scale", scales)):
            _check_one_each(option, answers)
        if self.site is not None and self.site_column is not None:
            raise InputError("Give either --site or --site-column, not both.")
        for name in ("site", "site_column"):
            if (value := getattr(self, name)) is None:
                continue
            text = " ".join(str(value).split())
            if not 0 < len(text) <= MAX_NAME_LENGTH or not is_printable(text):
                raise InputError(
                    f"--{name.replace('_', '-')} takes a name of 1 to {MAX_NAME_LENGTH} printable "
                    f"characters, not {quoted(text)}."
                )
            object.__setattr__(self, name, text)

    def named_columns(self) -> tuple[str, ...]:
        return (*self.kinds, *self.cases, *self.scales, *self.confirm)

    def with_sites(self, site: str | None, site_column: str | None) -> "ReadOptions":
        """If either is given, it replaces what these options say of sites."""
        if site is None and site_column is None:
            return self
        return replace(self, site=site, site_column=site_column)


def _factor(name: str, given: object) -> float:
    """A number, or a fraction such as 1/38.67."""
    above, slash, below = str(given).partition("/")
    with suppress(ValueError, ZeroDivisionError):
        if 1e-30 < abs(factor := float(above) / float(below if slash else 1)) < 1e30:
            return factor
    raise InputError(
        f"--scale for {quoted(name)} takes a factor like 100 or 1/2.54, not {quoted(str(given))}."
    )


def _check_one_each(option: str, answers: Mapping[str, object]) -> None:
    seen: dict[str, str] = {}
    for name, answer in answers.items():
        first = seen.setdefault(variable_key(name), variable_key(str(answer)))
        if first != variable_key(str(answer)):
            raise InputError(
                f"--{option} gives {quoted(name)} both {quoted(first)} and {quoted(str(answer))}. "
                "Keep one."
            )


class ColumnSummary(BaseModel):
    name: str
    kind: str
    missing: int
    coding: str = ""


class SiteSummary(BaseModel):
    name: str
    rows: int
    """Of this deposit."""
    new: bool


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
    sites: list[SiteSummary] = Field(default=[], exclude_if=operator.not_)
    """There are none under rules 1."""
