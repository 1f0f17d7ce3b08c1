"""Run a test on arrays under rules 2, with each row's site."""

import numpy as np

from qpd.stats.column import Column
from qpd.stats.design import Question
from qpd.stats.registry import run_test
from qpd.stats.sample import Origins
from tests.unit.stats.running import as_column, design, number


def run(
    test,
    sites,
    alternative="two-sided",
    *,
    covariates=(),
    sex=None,
    subgroup=None,
    **roles,
):
    columns = {role: as_column(role, values) for role, values in roles.items()}
    extra = {f"c{i}": as_column(f"c{i}", values) for i, values in enumerate(covariates)}
    where = None if subgroup is None else "subgroup=1"
    question = Question(**{role: role for role in roles}, covariates=tuple(extra), where=where)
    if subgroup is not None:
        extra["subgroup"] = Column(number("subgroup", 0, 1), np.asarray(subgroup, float))
    origins = Origins(np.asarray(sites, np.intp), None if sex is None else as_column("sex", sex))
    chosen = design(test, alternative)
    return run_test(chosen, question, columns | extra, 5, 2, origins)
