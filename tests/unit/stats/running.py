"""Run a test on arrays, with the variables named after their roles."""

import math

import numpy as np

from qpd.stats.column import Column
from qpd.stats.design import ROLES, Design, Question
from qpd.stats.registry import describe, menu_effects, run_test
from qpd.stats.variables import Variable

REQUIRED = {"df": 1, "groups": 2, "event_share": 0.5, "frequency": 0.3}


def design(test, alternative="two-sided", **options):
    """A design that is accepted, unless the options spoil it."""
    needed = {each.name: REQUIRED[each.name] for each in describe(test).options if each.required}
    usual = {"effect": menu_effects(test, alternative)[2], "power": 0.8, **needed}
    return Design(test=test, alternative=alternative, **usual | options)


def number(name, *levels):
    return Variable(name=name, kind="number", levels=tuple(map(str, levels)))


def category(name, *levels):
    return Variable(name=name, kind="category", levels=levels)


def genotype(name, *alleles):
    return Variable(name=name, kind="genotype", levels=alleles)


def as_column(name, values):
    return values if isinstance(values, Column) else Column(number(name), np.asarray(values, float))


def run(test, alternative="two-sided", min_group=5, covariates=(), **arguments):
    columns = {role: as_column(role, arguments.pop(role)) for role in ROLES if role in arguments}
    extra = {f"c{i}": as_column(f"c{i}", values) for i, values in enumerate(covariates)}
    question = Question(**{role: role for role in columns}, covariates=tuple(extra), **arguments)
    return run_test(design(test, alternative), question, columns | extra, min_group)


def p_value(result):
    return math.exp(result.log_p_value)


def rows_of(table):
    """Each person's row and column in a table of counts."""
    table = np.asarray(table)
    return [np.repeat(index.ravel(), table.ravel()) for index in np.indices(table.shape)]
