"""Whether several groups share one mean."""

import math
from collections.abc import Mapping

import numpy as np

from qpd.stats.covariates import standardised
from qpd.stats.design import Design, Question, QuestionError
from qpd.stats.exact.coarse import coarse_scores, safer
from qpd.stats.exact.tables import cross_table, independence_test
from qpd.stats.exact.textbook import PValue
from qpd.stats.family import COLUMN, GROUPS, USABLE, Effect, Family, FamilyInfo, Option
from qpd.stats.intervals import root_noncentrality
from qpd.stats.power import log_level_f
from qpd.stats.question_checks import class_count
from qpd.stats.result import Result, Untestable
from qpd.stats.sample import Sample
from qpd.stats.tails import log_f_tail
from qpd.stats.variables import Variable


def _log_level(design: Design, rows: float) -> float:
    groups = design.groups or 2
    return log_level_f(design.power, design.effect**2 * rows, groups - 1, rows - groups)


def _check_variables(design: Design, question: Question, by_role: Mapping[str, Variable]) -> None:
    groups = class_count(by_role["by"])
    if design.groups != groups:
        raise QuestionError(
            f"{by_role['by'].name!r} has {groups} values, so use --groups {groups}, "
            f"not {design.groups}."
        )


def _run(design: Design, question: Question, sample: Sample) -> Result:
    groups, sizes = sample.classes("by")
    sample.require_group("by", int(sizes.min()))
    sample.require_rows(len(sizes) + 1)
    values = standardised(sample.values("column"))[0]
    means = np.bincount(groups, values) / sizes
    between, within = float(sizes @ means**2), float(((values - means[groups]) ** 2).sum())
    if within <= 1e-18 * sample.size:
        raise Untestable("no_variation", f"{sample.name('column')!r} does not vary within groups.")
    df, df_within = len(sizes) - 1, sample.size - len(sizes)
    statistic = between / (within / df_within)
    p_value = PValue(log_f_tail(statistic / df, df, df_within), "one-way F")
    scores = coarse_scores(sample.values("column"))
    if scores is not None and scores.max() == 1:
        p_value = safer(p_value, independence_test(cross_table(groups, scores.astype(np.int64))))
    low, high = root_noncentrality(statistic, df, df_within)
    estimate, root = math.sqrt(between / within), math.sqrt(sample.size)
    return sample.result(
        log_p=p_value.log_p,
        method=p_value.method,
        measure=f"Cohen's f of {sample.name('column')} by {sample.name('by')}",
        sign=0,
        estimate=estimate,
        interval=(low / root, max(high / root, estimate)),
        withhold=sample.singles_out(sample.values("column")),
    )


FAMILY = Family(
    info=FamilyInfo(
        name="anova",
        summary="Whether several groups share one mean",
        effect=Effect("Cohen's f", 0, 1e-4, 100, (0.05, 0.1, 0.15, 0.25, 0.4), signed=False),
        options=(
            Option("groups", "the number of groups", required=True),
            Option("share", "the smallest group's share of the rows"),
            USABLE,
        ),
        roles=(COLUMN, GROUPS),
        alternatives=("two-sided",),
    ),
    least_rows=lambda design: (design.groups or 2) + 1,
    log_level=_log_level,
    run=_run,
    check_variables=_check_variables,
)
