"""What running a test gives. Importing this loads neither NumPy nor SciPy."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from qpd.stats.design import Value, is_null

Phrase = Annotated[str, StringConstraints(max_length=1000)]


class Result(Value):
    """A p-value and its estimate. A figure that is infinite, undefined or withheld is null."""

    log_p_value: Annotated[float, Field(le=0)]
    samples_used: Annotated[int, Field(ge=0)]
    method: Phrase
    measure: Phrase = Field(description="What the estimate is, with the groups or allele named.")
    estimate: float | None = None
    interval: tuple[float | None, float | None] | None = Field(
        default=None, description="A two-sided 95% interval, not adjusted for selection."
    )
    direction: Literal["positive", "negative", "none"] = "none"
    effect_allele: Phrase | None = None
    textbook_log_p_value: Annotated[float, Field(le=0)] | None = Field(
        default=None, exclude_if=is_null, description="By the usual formula, with no guard."
    )
    sites: Annotated[int, Field(ge=1)] | None = Field(default=None, exclude_if=is_null)
    sites_disagree: bool | None = Field(default=None, exclude_if=is_null)
    warning: Phrase | None = Field(default=None, exclude_if=is_null)


ADDED_BY_RULES_2 = ("textbook_log_p_value", "sites", "sites_disagree", "warning")


class Rounded(Value):
    """A result that must not be a window on the data: no p-value, and coarse figures."""

    measure: Phrase
    estimate: float | None = None
    interval: tuple[float | None, float | None] | None = None
    direction: Literal["positive", "negative", "none"] = "none"
    effect_allele: Phrase | None = None
    warning: Phrase | None = Field(default=None, exclude_if=is_null)


class Untestable(Exception):
    """The rows give no p-value. The message is published, so it holds no value or small count."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
