"""The way in to every test family. Importing this loads neither NumPy nor SciPy.

Where `rules` is not given it is 1, as in a history that names none.
"""

import difflib
import importlib
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Literal

from qpd.stats import design_checks, question_checks
from qpd.stats.design import Design, DesignError, Question, QuestionError
from qpd.stats.family import Effect, Family, FamilyInfo
from qpd.stats.result import ADDED_BY_RULES_2, Result
from qpd.stats.subgroups import Condition
from qpd.stats.variables import Variable

if TYPE_CHECKING:
    from qpd.stats.column import Column
    from qpd.stats.sample import Origins

__all__ = [
    "FAMILY_NAMES",
    "FamilyInfo",
    "check_design",
    "check_question",
    "check_roles",
    "describe",
    "describe_design",
    "effect_scale",
    "least_samples",
    "log_level",
    "log_level_on_rows",
    "menu_effects",
    "must_vary",
    "null_kind",
    "run_test",
    "short_power",
    "sites_disagree",
]

FAMILY_NAMES: tuple[str, ...] = (
    "z",
    "t",
    "paired-t",
    "two-sample-t",
    "mann-whitney",
    "proportion",
    "two-proportions",
    "correlation",
    "chi2",
    "anova",
    "regression",
    "logrank",
    "snp",
)
"""Each is a module of `qpd.stats.families`, with underscores for hyphens."""
_NOTABLE_SHORTFALL = 0.02

NullKind = Literal["mean", "paired", "association"]
_NULL_KINDS: dict[str, NullKind] = {
    "z": "mean",
    "t": "mean",
    "proportion": "mean",
    "paired-t": "paired",
}


def null_kind(test: str) -> NullKind:
    """What a family's null is about: a mean or share, a paired difference, or an association."""
    return _NULL_KINDS.get(test, "association")


@lru_cache(maxsize=64)
def _family(test: str) -> Family:
    if test not in FAMILY_NAMES:
        close = difflib.get_close_matches(test.lower().removesuffix("-test"), FAMILY_NAMES, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise DesignError(
            f"There is no test called {test!r}.{hint} The tests are {', '.join(FAMILY_NAMES)}."
        )
    return _load(test.replace("-", "_"))


def _load(module: str) -> Family:
    family: Family = importlib.import_module(f"qpd.stats.families.{module}").FAMILY
    return family


def _family_for(design: Design, rules: int) -> Family:
    """The version of the family that prices and runs this design."""
    family = _family(design.test)
    if design.trait is None:
        return family if rules > 1 else _released(design.test)
    if design.test != "snp":
        raise DesignError(f"Only the snp test takes a kind of trait, and {design.test} does not.")
    if rules == 1:
        raise DesignError(
            "This ledger follows rules 1, under which snp takes only a case status. "
            "For a measured trait, use the regression test."
        )
    return _load("snp_measured")


@lru_cache(maxsize=64)
def _released(test: str) -> Family:
    from qpd.stats.rules_1 import as_released

    return as_released(_family(test))


def describe_design(design: Design) -> FamilyInfo:
    """`describe`, for a design that may have a `trait`."""
    return _family_for(design, 2).info


def effect_scale(design: Design) -> Effect:
    return describe_design(design).effect


def describe(test: str) -> FamilyInfo:
    """A family's effect, options and variables. This loads the family, and SciPy with it."""
    return _family(test).info


def must_vary(test: str) -> tuple[str, ...]:
    """The roles in which a site needs two values to add anything to the test."""
    return _family(test).must_vary


def menu_effects(
    test: str, alternative: str = "two-sided", trait: Literal["measured"] | None = None
) -> tuple[float, ...]:
    """Effects for a menu of prices, from the hardest to detect to the easiest."""
    effect = effect_scale(Design(test=test, effect=1, power=0.5, trait=trait))
    if alternative == "less" and effect.signed:
        return tuple(round(effect.mirrored(value), 2) for value in effect.menu)
    return effect.menu


def check_design(design: Design, rules: int = 1) -> None:
    """Raise `DesignError` unless the design can be priced."""
    least_samples(design, rules)


@lru_cache(maxsize=4096)
def least_samples(design: Design, rules: int = 1) -> int:
    """The fewest rows at which the design has a level."""
    family = _family_for(design, rules)
    design_checks.check(family.info, design)
    if family.check_design is not None:
        family.check_design(design)
    # The margin keeps 2 / (1 - 0.8) from rounding up to 11.
    return math.ceil(family.least_rows(design) / (design.usable or 1.0) - 1e-9)


@lru_cache(maxsize=65536)
def log_level(design: Design, n: int, rules: int = 1) -> float:
    """log L(n): the least level at which n rows give the power. It is +inf for too few rows."""
    if n < least_samples(design, rules):
        return math.inf
    return log_level_on_rows(design, n * (design.usable or 1.0), rules)


@lru_cache(maxsize=65536)
def log_level_on_rows(design: Design, rows: float, rules: int) -> float:
    """The same for a checked design, from the rows that inform the test. `usable` plays no part."""
    family = _family_for(design, rules)
    if rows < family.least_rows(design) * (1 - 1e-9):
        return math.inf
    if rows < 100:
        # Among a few rows, a fraction of one is no help.
        rows = max(math.floor(rows + 1e-9), family.least_rows(design))
    level = family.log_level(design, rows)
    if not math.isfinite(level):
        raise ArithmeticError(f"the level of {design!r} on {rows:g} rows came out {level}")
    return min(float(level), 0.0)


def short_power(design: Design, n: int, log_granted: float, rules: int = 1) -> float | None:
    """The power to expect of n rows at a granted level, if that is clearly under the design's."""
    power = _family_for(design, rules).power
    if power is None:
        return None
    expected = power(design, n * (design.usable or 1.0), log_granted)
    return round(expected, 2) if expected < design.power - _NOTABLE_SHORTFALL else None


def check_roles(design: Design, question: Question) -> None:
    """Raise `QuestionError` for the slips that can be seen without the catalogue."""
    if question.where is not None and null_kind(design.test) != "association":
        # A variant's mean in the cases, and then in the controls, would give away its test.
        raise QuestionError(f"--where is for tests of an association, and {design.test} is not.")
    question_checks.check_roles(_family_for(design, 2).info, question)


def check_question(design: Design, question: Question, variables: Mapping[str, Variable]) -> None:
    """Raise `QuestionError` unless the variables, keyed by `question.names()`, fit the test."""
    family = _family_for(design, 2)
    check_roles(design, question)
    by_role = {role: variables[name] for role, name in question.tested().items()}
    question_checks.check_kinds(family.info, by_role)
    question_checks.check_covariates(question, variables)
    if condition := Condition.of(question):
        condition.check(variables[condition.name])
    if family.check_variables is not None:
        family.check_variables(design, question, by_role)


def run_test(
    design: Design,
    question: Question,
    columns: Mapping[str, "Column"],
    min_group: int,
    rules: int = 1,
    origins: "Origins | None" = None,
) -> Result:
    """Test the complete rows of the columns, keyed by `question.names()`, or raise `Untestable`."""
    from qpd.stats.sample import run_on_complete_rows

    family = _family_for(design, rules)
    if rules == 1:
        result = run_on_complete_rows(family, design, question, columns, min_group)
        return result.model_copy(update=dict.fromkeys(ADDED_BY_RULES_2))
    origins = origins if null_kind(design.test) == "association" else None
    return run_on_complete_rows(family, design, question, columns, min_group, origins)


def sites_disagree(
    design: Design,
    question: Question,
    columns: Mapping[str, "Column"],
    min_group: int,
    origins: "Origins",
) -> bool | None:
    """For a test that `run_test` gave a result. It runs the test again in each large site."""
    from qpd.stats import agreement

    family = _family_for(design, 2)
    return agreement.sites_disagree(family, design, question, columns, min_group, origins)
