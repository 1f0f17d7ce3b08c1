"""What a test family consists of. Importing this loads neither NumPy nor SciPy."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from qpd.stats.design import Design, Question
from qpd.stats.result import Result
from qpd.stats.variables import Variable

if TYPE_CHECKING:
    from qpd.stats.sample import Sample

Needs = Literal["number", "binary", "indicator", "groups", "variant", "predictor", "any"]


def flag(field: str) -> str:
    """The command-line option for a field of `Design` or `Question`."""
    return "--" + field.replace("_", "-")


@dataclass(frozen=True, slots=True)
class Option:
    """A field of `Design` or `Question` that a family takes."""

    name: str
    help: str
    required: bool = False
    default: float | None = None
    needs: Needs = "any"
    """For a variable role, the sort of variable that can fill it."""

    @property
    def flag(self) -> str:
        return flag(self.name)


@dataclass(frozen=True, slots=True)
class Effect:
    """A scale of effects: its value under the null, its range and a few usual values."""

    name: str
    null: float
    lowest: float
    highest: float
    menu: tuple[float, ...]
    signed: bool = True
    ratio: bool = False

    def mirrored(self, effect: float) -> float:
        """The same effect in the other direction."""
        return 1 / effect if self.ratio else 2 * self.null - effect


COHENS_D = Effect("Cohen's d", 0, -100, 100, (0.05, 0.1, 0.2, 0.5, 0.8))
COHENS_H = Effect("Cohen's h", 0, -3, 3, (0.05, 0.1, 0.2, 0.5, 0.8))

USABLE = Option("usable", "the share of rows expected to be complete", default=1.0)
SHARE = Option("share", "the first group's share of the rows", default=0.5)
PREDICTOR_OPTIONS = (
    Option("share", "the first group's share of the rows, if a variable has two values"),
    Option("frequency", "the allele's frequency, if a variable is a genotype"),
    USABLE,
)
COLUMN = Option("column", "the measurement", required=True, needs="number")
BY = Option("by", "the variable that splits the rows in two", required=True, needs="binary")
GROUPS = Option(
    "by", "the variable that splits the rows into groups", required=True, needs="groups"
)
COVARIATES = Option("covariates", "variables to adjust for")
MU = Option("mu", "the mean under the null", default=0.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class FamilyInfo:
    """What a command line or a web page needs in order to offer a family."""

    name: str
    summary: str
    effect: Effect
    options: tuple[Option, ...] = (USABLE,)
    """Design options, besides the effect, the power and the alternative."""
    roles: tuple[Option, ...]
    """The variables that the test reads."""
    values: tuple[Option, ...] = ()
    """Null values, and other settings that do not change the price."""
    alternatives: tuple[str, ...] = ("two-sided", "greater", "less")

    @property
    def effect_name(self) -> str:
        return self.effect.name


@dataclass(frozen=True, slots=True, kw_only=True)
class Family:
    """A family's description, its level-sample function and its test."""

    info: FamilyInfo
    least_rows: Callable[[Design], float]
    """The fewest complete rows that can be priced."""
    log_level: Callable[[Design, float], float]
    """log L at a number of complete rows, which need not be whole."""
    run: Callable[[Design, Question, "Sample"], Result]
    check_design: Callable[[Design], None] | None = None
    check_variables: Callable[[Design, Question, Mapping[str, Variable]], None] | None = None
    """Checks beyond those that the roles imply. The variables are keyed by role."""
    must_vary: tuple[str, ...] = ()
    """Roles whose variable, if it has one value in a site, leaves that site nothing to add."""
    power: Callable[[Design, float, float], float] | None = None
    """The test's power at so many rows and a log level, if it is priced as another test."""


def share_of(design: Design) -> float:
    return 0.5 if design.share is None else design.share


def two_in_each_group(design: Design) -> float:
    share = share_of(design)
    return 2 / min(share, 1 - share)
