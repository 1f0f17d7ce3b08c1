"""The one condition of `--where`. Importing this loads neither NumPy nor SciPy."""

import math
from typing import NamedTuple

from qpd.stats.design import Question, QuestionError
from qpd.stats.variables import Variable, variable_key


class Condition(NamedTuple):
    name: str
    value: str

    @classmethod
    def of(cls, question: Question) -> "Condition | None":
        if question.where is None:
            return None
        name, _, value = question.where.partition("=")
        return cls(name.strip(), value.strip())

    @property
    def key(self) -> tuple[str, str]:
        """The same however the condition is spelled."""
        try:
            value = repr(float(self.value) + 0.0)
        except ValueError:
            value = variable_key(self.value)
        return variable_key(self.name), value

    def check(self, variable: Variable) -> None:
        """Raise `QuestionError` unless this picks out a subgroup by the variable."""
        if variable.kind != "category" and (variable.kind, len(variable.levels)) != ("number", 2):
            what = "a genotype" if variable.kind == "genotype" else "a number without two values"
            raise QuestionError(
                f"--where takes a category or a variable with two values, "
                f"but {variable.name!r} is {what}."
            )
        if self._place_in(variable) is None:
            raise QuestionError(
                f"{variable.name!r} has no value {self.value!r} for --where. "
                f"Its values are {', '.join(map(repr, variable.codes or variable.levels))}."
            )

    def code_in(self, variable: Variable) -> float | None:
        """What the variable's column holds in the subgroup's rows."""
        return self._place_in(variable) if variable.kind == "category" else float(self.value)

    def level_in(self, variable: Variable) -> str:
        """The value as the catalogue spells it."""
        return variable.levels[self._place_in(variable) or 0]

    def called(self, variable: Variable) -> str:
        """The value as a result words it."""
        return variable.codes[self._place_in(variable) or 0] if variable.codes else self.value

    def _place_in(self, variable: Variable) -> int | None:
        # An exact spelling comes first, as a category can hold both "1" and "01".
        if self.value in variable.levels:
            return variable.levels.index(self.value)
        keys = [self._replace(value=level).key for level in variable.levels]
        return keys.index(self.key) if self.key in keys else None


def published_size(used: int, expected: float, min_group: int) -> int:
    """A subgroup's rows as they are published: rounded down to two digits, and at least to tens.

    `expected` is what they would be if missing cells had nothing to do with the subgroup. It stands
    in for `used` unless they clearly have. Otherwise a variable that only cases have would count
    the cases who carry an allele.
    """
    rows = used if abs(used - expected) > 5 * math.sqrt(expected) else round(expected)
    step = max(10, 10 ** (len(str(rows)) - 2))
    return int(max(rows // step * step, min_group))
