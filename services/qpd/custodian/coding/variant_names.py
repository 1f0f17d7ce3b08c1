"""What a variant's name says of its place and its alleles."""

import hashlib
import re

from qpd.custodian.limits import MAX_NAME_LENGTH
from qpd.stats.variables import place_of

OTHER = "other"
"""Stands for an allele that a file does not name."""
UNNAMED = (OTHER, "counted")
"""The alleles of a column of 0, 1 and 2, which does not say what it counts."""

_POSITIONAL = re.compile(
    r"(?:(chr(?:[0-9]{1,2}|X|Y|XY|MT?))[:_]|([0-9]{1,2}|X|Y|XY|MT?)(?::|_(?=[0-9]+_[ACGT]+_)))([0-9]{1,10})"
    r"(?:[:_]([ACGTN]+)(?:[:_/>-]([ACGTN]+))?)?(?:[:_].*)?",
    re.IGNORECASE,
)
_COUNTED = re.compile(r"(.+)_([ACGT]+)(?:\(/([ACGT]+|[0.])\))?")
_COUNTED_IN_RAW = re.compile(r"(.+)_([ACGT]+|[1-4DI*-]|<.+>)(?:\(/(.+)\))?")
_TWO_ALLELES = re.compile(r"[^:_]+([:_][0-9]+)?[:_][ACGT]+_[ACGT]+")


def place_in(name: str) -> str | None:
    """Of a name such as `1:100`, `chr1:100:A:G` or `1_100_A_G`."""
    found = _POSITIONAL.fullmatch(name)
    return place_of(found[1] or found[2], int(found[3])) if found else None


def alleles_in(name: str) -> tuple[str, ...]:
    """Both alleles of such a name, in its order, or none."""
    found = _POSITIONAL.fullmatch(name)
    return (found[4].upper(), found[5].upper()) if found and found[5] else ()


def counted_in(column: str, is_raw: bool = False) -> tuple[str, tuple[str, ...]] | None:
    """The variant and the alleles of a column such as `rs1_A` or `rs1_A(/G)`, which counts A."""
    found = (_COUNTED_IN_RAW if is_raw else _COUNTED).fullmatch(column)
    if not found or (not is_raw and _TWO_ALLELES.fullmatch(column)):
        return None
    name, counted, other = found.groups()
    if other in (None, "0", "."):
        named = alleles_in(name)
        other = named[named[0] == counted] if counted in named else OTHER
    return name, (other, counted)


def is_dominance(column: str) -> bool:
    """`plink --recode AD` writes such a column beside each count."""
    return column.endswith("_HET")


def shortened(text: str) -> str:
    """A long insertion keeps its start, and a hash that tells it from others."""
    if len(text) <= MAX_NAME_LENGTH:
        return text
    return f"{text[:40]}~{hashlib.sha256(text.encode()).hexdigest()[:16]}"
