"""What a member says about a study and its hits. Importing this loads no data library."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypedDict

from qpd.errors import InputError

MOST_TESTS = 5000

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, how much of it is done, and how much there is in all."""


class StudyKeywords(TypedDict, total=False):
    threshold: float
    window: float
    top: int
    columns: Mapping[str, str]
    same_strand: bool
    study_size: int | None
    study_cases: float | None
    trait_sd: float | None


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    threshold: float = 5e-8
    window: float = 500
    """How far a region reaches on each side of its strongest hit, in kilobases."""
    top: int = 1000
    """The most regions to test."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """From a role, such as `effect_allele`, to the name of its column, or to `none`."""
    same_strand: bool = False
    """The file is known to be on the ledger's strand."""
    study_size: int | None = None
    study_cases: float | None = None
    """The share of cases, for effects that are not odds ratios."""
    trait_sd: float | None = None
    """The trait's standard deviation in the study's units, after its covariates."""

    def __post_init__(self) -> None:
        _check("threshold", self.threshold, 1e-300, 0.05)
        _check("window", self.window, 0, 1_000_000)
        _check("top", self.top, 1, MOST_TESTS)
        _check("study-size", self.study_size, 10, 1e10)
        _check("study-cases", self.study_cases, 0.0001, 0.9999)
        _check("trait-sd", self.trait_sd, 1e-30, 1e30)

    @property
    def log_threshold(self) -> float:
        return math.log(self.threshold)


def _check(name: str, value: object, lowest: float, highest: float) -> None:
    if value is not None and not (isinstance(value, int | float) and lowest <= value <= highest):
        raise InputError(f"--{name} must be from {lowest:g} to {highest:g}, not {value!r}.")
