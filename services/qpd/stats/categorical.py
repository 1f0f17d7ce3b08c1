"""Covariates that are stored as numbers, and that a request declares to be categories."""

import numpy as np

from qpd.stats.column import Column
from qpd.stats.design import Question
from qpd.stats.question_checks import MOST_TERMS, categorical_keys
from qpd.stats.result import Untestable
from qpd.stats.variables import MAX_LEVELS, variable_key


def with_categories(question: Question, covariates: tuple[Column, ...]) -> tuple[Column, ...]:
    """The covariates' complete rows, with each that is declared recoded as a category."""
    if not (declared := categorical_keys(question)):
        return covariates
    covariates = tuple(
        _as_category(each) if variable_key(each.variable.name) in declared else each
        for each in covariates
    )
    terms = sum(
        len(np.unique(each.values)) - 1 if each.variable.kind == "category" else 1
        for each in covariates
    )
    if terms > MOST_TERMS:
        raise Untestable(
            "too_many_categories",
            f"With --categorical the covariates add more than {MOST_TERMS} terms to the model.",
        )
    return covariates


def _as_category(column: Column) -> Column:
    variable = column.variable
    if variable.kind == "category":
        return column
    distinct, codes = np.unique(column.values, return_inverse=True)
    if len(distinct) > MAX_LEVELS:
        raise Untestable(
            "too_many_categories",
            f"{variable.name!r} has more than {MAX_LEVELS} values, too many for --categorical. "
            "If it is a measurement, give it in --covariates alone.",
        )
    # A result names its covariates, and so says how this one was read.
    recoded = {
        "name": f"{variable.name} (as a category)",
        "kind": "category",
        "levels": tuple(map(repr, distinct.tolist())),
    }
    return Column(variable.model_copy(update=recoded), codes.astype(np.float64))
