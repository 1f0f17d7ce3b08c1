"""What the store knows of one variable. Importing this loads no data library."""

import json
from typing import Any, NamedTuple

from qpd.stats.variables import Kind, Variable


class Coding(NamedTuple):
    """A catalogue entry, and the private facts that align a later deposit with it."""

    name: str
    kind: Kind
    levels: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    """A category's true labels. `levels` masks the rare ones. For a number, its codes' words."""
    status: bool = False
    """Whether the first file wrote this 0/1 number in PLINK's way, as 1/2."""
    frequency: float | None = None
    """The counted allele's frequency in the first deposit that had calls."""
    place: str | None = None
    codes: tuple[str, ...] = ()
    dosage: bool = False
    """Whether this deposit holds the genotype as dosages. Each deposit decides for itself."""
    imputed: bool = False
    """Whether this deposit or an earlier one holds dosages."""
    reference: str | None = None
    """The REF allele of an insertion or a deletion, if a file has named it."""

    def variable(self) -> Variable:
        return Variable(
            name=self.name,
            kind=self.kind,
            levels=self.levels,
            place=self.place,
            codes=self.codes,
            imputed=self.imputed,
        )

    def public(self) -> tuple[object, ...]:
        """What `variable` depends on."""
        return self.name, self.kind, self.levels, self.place, self.codes, self.imputed


_OLDER_FIELDS = 6
_NEWER_DEFAULTS = tuple(Coding("", "number"))[_OLDER_FIELDS:]

Since = tuple[int, ...]
"""When something was set: (n, 0) by deposit n, and (n, k) by amendment k, made after deposit n."""


class Entry(NamedTuple):
    coding: Coding
    published: bool
    """Whether this deposit adds the variable to the catalogue, or changes it there."""
    offset: int
    checksum: str
    since: Since = ()
    """Only if an amendment set the coding."""

    @property
    def needs_format_3(self) -> bool:
        return bool(self.since) or self.coding[_OLDER_FIELDS:] != _NEWER_DEFAULTS

    def to_text(self) -> str:
        if self.needs_format_3:
            return json.dumps(self)
        return json.dumps((self.coding[:_OLDER_FIELDS], *self[1:4]))

    @classmethod
    def from_text(cls, text: str) -> "Entry":
        coding, *rest = json.loads(text)
        return cls(Coding(*_with_tuples(coding)), *_with_tuples(rest))


def _with_tuples(fields: list[Any]) -> list[Any]:
    return [tuple(each) if type(each) is list else each for each in fields]


def stored_size(coding: Coding, rows: int) -> int:
    if coding.dosage:
        return 2 * rows
    return {"number": 8 * rows, "category": rows, "genotype": (rows + 3) // 4}[coding.kind]
