"""Run a test of means or slopes on arrays, under rules 2."""

import numpy as np

from qpd.stats.design import ROLES, Question
from qpd.stats.registry import run_test
from qpd.stats.sample import Origins
from tests.unit.stats.running import as_column, design


def run(test, sites=None, alternative="two-sided", covariates=(), min_group=5, **arguments):
    """Here `snp` is on a measured trait."""
    columns = {role: as_column(role, arguments.pop(role)) for role in ROLES if role in arguments}
    extra = {f"c{i}": as_column(f"c{i}", values) for i, values in enumerate(covariates)}
    question = Question(**{role: role for role in columns}, covariates=tuple(extra), **arguments)
    asked = design(test, alternative, **({"trait": "measured"} if test == "snp" else {}))
    origins = None if sites is None else Origins(np.asarray(sites, np.intp))
    return run_test(asked, question, columns | extra, min_group, 2, origins)


def relate(test, y, x, sites=None, **options):
    """Any of the two-variable tests, of an outcome and a predictor."""
    outcome, predictor = {
        "correlation": ("column", "other"),
        "regression": ("column", "predictor"),
        "snp": ("phenotype", "variant"),
    }.get(test, ("column", "by"))
    return run(test, sites, **{outcome: y, predictor: x}, **options)
