"""What the store knows of one variable. Importing this loads no data library."""

import json
from typing import NamedTuple

from qpd.stats.variables import Kind, Variable


class Coding(NamedTuple):
    """A catalogue entry, and the private facts that align a later deposit with it."""

    name: str
    kind: Kind
    levels: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    """A category's true labels. `levels` masks the rare ones."""
    status: bool = False
    """Whether the first file wrote this 0/1 number in PLINK's way, as 1/2."""
    frequency: float | None = None
    """The counted allele's frequency in the first deposit that had calls."""

    def variable(self) -> Variable:
        return Variable(name=self.name, kind=self.kind, levels=self.levels)


class Entry(NamedTuple):
    coding: Coding
    published: bool
    """Whether this deposit adds the variable to the catalogue, or changes it there."""
    offset: int
    checksum: str

    def to_text(self) -> str:
        return json.dumps(self)

    @classmethod
    def from_text(cls, text: str) -> "Entry":
        (name, kind, levels, labels, *private), *place = json.loads(text)
        return cls(Coding(name, kind, tuple(levels), tuple(labels), *private), *place)


def stored_size(kind: Kind, rows: int) -> int:
    return {"number": 8 * rows, "category": rows, "genotype": (rows + 3) // 4}[kind]
