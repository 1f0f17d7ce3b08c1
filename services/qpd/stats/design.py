"""What a member asks for. Importing this loads neither NumPy nor SciPy."""

import operator
from typing import Annotated, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationInfo,
    field_validator,
)

from qpd.errors import InputError

MAX_SAMPLES = 100_000_000
"""The most rows that a ledger holds, and so the horizon of every price and ceiling."""

MAX_COVARIATES = 64
MAX_COVARIATES_OF_RULES_1 = 32

Alternative = Literal["two-sided", "greater", "less"]
VariableName = Annotated[str, StringConstraints(min_length=1, max_length=200)]

ROLES = ("column", "other", "by", "predictor", "event", "variant", "phenotype")
"""The fields of a `Question` that name tested variables."""


class DesignError(InputError):
    """The design cannot be priced."""


class QuestionError(InputError):
    """The variables or null values do not fit the test."""


class Value(BaseModel):
    """An immutable, hashable value that admits no stray field, coercion, NaN or infinity."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )


def is_null(value: object) -> bool:
    """For a field that format 1 lacks, so that a record with no use for it is of format 1."""
    return value is None


class Design(Value):
    """All that a price depends on. An option left out takes its family's default."""

    test: Annotated[str, StringConstraints(min_length=1, max_length=40)]
    effect: float
    power: float
    alternative: Alternative = "two-sided"
    usable: float | None = None
    share: float | None = None
    df: int | None = None
    groups: int | None = None
    event_share: float | None = None
    frequency: float | None = None
    trait: Literal["measured"] | None = Field(
        default=None,
        exclude_if=is_null,
        description="For snp: the effect is in standard deviations per allele, not an odds ratio.",
    )


class Question(Value):
    """The variables that a test reads, and its null values."""

    column: VariableName | None = None
    other: VariableName | None = None
    by: VariableName | None = None
    predictor: VariableName | None = None
    event: VariableName | None = None
    variant: VariableName | None = None
    phenotype: VariableName | None = None
    categorical: tuple[VariableName, ...] = Field(
        default=(),
        exclude_if=operator.not_,
        description="Covariates whose numbers are codes of categories. "
        "They count among `covariates`, whether or not they are listed there.",
    )
    covariates: tuple[VariableName, ...] = Field(
        default=(), validate_default=True, json_schema_extra={"maxItems": MAX_COVARIATES}
    )
    mu: float | None = None
    sigma: float | None = None
    p0: float | None = None
    effect_allele: VariableName | None = None
    where: Annotated[str, StringConstraints(max_length=401)] | None = Field(
        default=None, description="NAME=VALUE: test an association in this subgroup alone."
    )

    @field_validator("covariates")
    @classmethod
    def _add_categorical(cls, listed: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        """So that `covariates` is all that a test adjusts for, to whatever reads it."""
        if categorical := info.data.get("categorical"):
            from qpd.stats.variables import variable_key  # That module builds on this one.

            keys = set(map(variable_key, listed))
            listed += tuple(name for name in categorical if variable_key(name) not in keys)
        if len(listed) > MAX_COVARIATES:
            raise ValueError(f"a test takes at most {MAX_COVARIATES}, not {len(listed):,}")
        return listed

    @field_validator("where")
    @classmethod
    def _check_condition(cls, text: str | None) -> str | None:
        name, _, value = (text or "").partition("=")
        if text is not None and not (name.strip() and value.strip()):
            raise ValueError(f"it takes NAME=VALUE, such as sex=female, not {text[:60]!r}")
        return text

    def tested(self) -> dict[str, str]:
        """The tested variables, by role. Covariates are not among them."""
        return {role: name for role in ROLES if (name := getattr(self, role)) is not None}

    def names(self) -> tuple[str, ...]:
        """Every variable that the test reads, spelled as the member spelled it."""
        subgroup = (self.where.partition("=")[0].strip(),) if self.where else ()
        return (*self.tested().values(), *self.covariates, *subgroup)
