"""Whether two categorical variables are independent."""

import math
from collections.abc import Mapping

from qpd.stats.design import Design, Question, QuestionError
from qpd.stats.exact.tables import cross_table, independence_test, pearson_statistic
from qpd.stats.family import GROUPS, USABLE, Effect, Family, FamilyInfo, Option
from qpd.stats.intervals import root_noncentrality
from qpd.stats.power import log_level_chi2
from qpd.stats.question_checks import class_count
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.variables import Variable


def _log_level(design: Design, rows: float) -> float:
    return log_level_chi2(design.power, design.effect**2 * rows, design.df or 1)


def _check_variables(design: Design, question: Question, by_role: Mapping[str, Variable]) -> None:
    column, by = by_role["column"], by_role["by"]
    df = (class_count(column) - 1) * (class_count(by) - 1)
    if design.df != df:
        raise QuestionError(
            f"{column.name!r} has {class_count(column)} values and {by.name!r} has "
            f"{class_count(by)}, so use --df {df}, not {design.df}."
        )


def _run(design: Design, question: Question, sample: Sample) -> Result:
    (outcomes, outcome_sizes), (groups, sizes) = sample.classes("column"), sample.classes("by")
    sample.require_group("by", int(sizes.min()))
    table = cross_table(groups, outcomes)
    log_p, method = independence_test(table)
    statistic, root = pearson_statistic(table), math.sqrt(sample.size)
    low, high = root_noncentrality(statistic, (len(sizes) - 1) * (len(outcome_sizes) - 1))
    estimate = math.sqrt(statistic) / root
    return sample.result(
        log_p=log_p,
        method=method,
        measure=f"Cohen's w of {sample.name('column')} by {sample.name('by')}",
        sign=0,
        estimate=estimate,
        interval=(low / root, max(high / root, estimate)),
        withhold=int(outcome_sizes.min()) < sample.min_group,
    )


FAMILY = Family(
    info=FamilyInfo(
        name="chi2",
        summary="Whether two categorical variables are independent",
        effect=Effect("Cohen's w", 0, 1e-4, 10, (0.05, 0.1, 0.2, 0.3, 0.5), signed=False),
        options=(Option("df", "the table's (rows - 1) * (columns - 1)", required=True), USABLE),
        roles=(Option("column", "the outcome", required=True, needs="groups"), GROUPS),
        alternatives=("two-sided",),
    ),
    least_rows=lambda design: 2,
    log_level=_log_level,
    run=_run,
    check_variables=_check_variables,
)
