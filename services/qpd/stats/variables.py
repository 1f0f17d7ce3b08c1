"""The public description of a variable. Importing this loads neither NumPy nor SciPy."""

import operator
import unicodedata
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from qpd.stats.design import Value, VariableName, is_null

MAX_LEVELS = 64

SEX_NAMES = (
    *("sex", "genetic_sex", "genetic sex", "reported_sex", "sex_at_birth", "sex at birth"),
    *("gender", "male", "female", "is_male", "is_female", "ismale", "isfemale"),
    *("sexe", "sexo", "geschlecht"),
)
"""What a variable that plainly is sex may be called, the plainest first."""
WITHIN_EACH_SEX = ", within each sex"
"""Ends the method of a test that took a variant to be on X."""

Kind = Literal["number", "category", "genotype"]


class Variable(Value):
    """One entry of the catalogue.

    `levels` depends on the kind:

    - `number`: empty, or the few whole numbers that the column holds, rising.
    - `category`: the labels. A column holds each row's position among them.
    - `genotype`: the other allele, then the counted one. A column holds copies of the counted one.

    Of a number or a category with exactly two levels, the second is the case, the event, the
    success, or the first group of a comparison.
    """

    name: VariableName
    kind: Kind
    levels: Annotated[tuple[VariableName, ...], Field(max_length=MAX_LEVELS)] = ()
    place: Annotated[str, StringConstraints(max_length=200)] | None = Field(
        default=None, exclude_if=is_null, description="A variant's, as `place_of` writes it."
    )
    codes: Annotated[tuple[VariableName, ...], Field(max_length=MAX_LEVELS)] = Field(
        default=(),
        exclude_if=operator.not_,
        description="What to call each level in a result, where the levels are not the file's own.",
    )
    imputed: bool = Field(
        default=False,
        exclude_if=operator.not_,
        description="Whether some rows of a genotype hold dosages, which need not be whole.",
    )


_CHROMOSOMES = {"23": "X", "24": "Y", "25": "X", "XY": "X", "PAR1": "X", "PAR2": "X"}
_CHROMOSOMES |= {"26": "MT", "M": "MT"}


def place_of(chromosome: str, position: int) -> str | None:
    """Such as `1:100` or `X:5000`, however the chromosome is spelled. None if it is unplaced."""
    name = chromosome.strip().upper().removeprefix("CHR").lstrip("0")
    return (
        f"{_CHROMOSOMES.get(name, name)}:{position}" if name.strip(".") and position > 0 else None
    )


@lru_cache(maxsize=8192)
def variable_key(name: str) -> str:
    """The form in which names are compared: letter case and spacing make no difference."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
