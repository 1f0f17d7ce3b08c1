"""The public description of a variable. Importing this loads neither NumPy nor SciPy."""

import unicodedata
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import Field

from qpd.stats.design import Value, VariableName

MAX_LEVELS = 64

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


@lru_cache(maxsize=256)
def variable_key(name: str) -> str:
    """The form in which names are compared: letter case and spacing make no difference."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
