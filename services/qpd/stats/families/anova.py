"""Whether several groups share one mean."""

import math
from collections.abc import Mapping

import numpy as np

from qpd.stats.covariates import standardised
from qpd.stats.design import Design, Question, QuestionError
from qpd.stats.exact.coarse import safer, yes_or_no
from qpd.stats.exact.stratified_tables import cross_tables, stratified_independence_test
from qpd.stats.exact.tables import cross_table, independence_test
from qpd.stats.exact.textbook import PValue
from qpd.stats.family import COLUMN, GROUPS, USABLE, Effect, Family, FamilyInfo, Option
from qpd.stats.group_means import GroupMeans, Squares
from qpd.stats.guarded_power import log_level_groups
from qpd.stats.intervals import root_noncentrality
from qpd.stats.least_squares import LEFT_OVER, describes_few
from qpd.stats.question_checks import class_count
from qpd.stats.result import Result, Untestable
from qpd.stats.sample import Codes, Sample
from qpd.stats.tails import log_f_tail
from qpd.stats.variables import Variable


def _smallest_share(design: Design) -> float:
    return min(design.share or 1.0, 1 / (design.groups or 2))


def _check_variables(design: Design, question: Question, by_role: Mapping[str, Variable]) -> None:
    groups = class_count(by_role["by"])
    if design.groups != groups:
        raise QuestionError(
            f"{by_role['by'].name!r} has {groups} values, so use --groups {groups}, "
            f"not {design.groups}."
        )


def groups_of(sample: Sample) -> Codes:
    groups, sizes = sample.classes("by")
    sample.require_group("by", int(sizes.min()))
    sample.require_rows(len(sizes) + 1)
    return groups


def textbook(sample: Sample, squares: Squares) -> PValue:
    sample.require_rows(sample.size - squares.df_within + 1)
    if squares.within <= LEFT_OVER * sample.size:
        raise Untestable("no_variation", f"{sample.name('column')!r} does not vary within groups.")
    log_p = log_f_tail(squares.statistic / squares.df, squares.df, squares.df_within)
    return PValue(log_p, "one-way F" if sample.strata is None else "F within sites")


def count(sample: Sample, groups: Codes) -> PValue | None:
    cases = yes_or_no(sample.values("column"))
    if cases is None:
        return None
    outcomes = cases.astype(np.int64)
    if sample.strata is None:
        return independence_test(cross_table(groups, outcomes))
    return stratified_independence_test(cross_tables(groups, outcomes, sample.strata))[0]


def _run(design: Design, question: Question, sample: Sample) -> Result:
    groups = groups_of(sample)
    model = GroupMeans(sample, standardised(sample.values("column"))[0], groups)
    usual = textbook(sample, model.squares)
    guard, statistic = model.guard()
    # A yes-or-no outcome's mean fixes its variance, so the test of counts is enough.
    p_value = safer(usual, count(sample, groups) or guard)
    kept = 1.0 if p_value is usual else min(max(statistic / model.squares.statistic, 1e-4), 1.0)
    return result(sample, model.squares, p_value, usual.log_p, kept)


def result(
    sample: Sample, squares: Squares, p_value: PValue, textbook_log_p: float, kept: float = 1.0
) -> Result:
    """If the guards kept only a share of the statistic, the interval is that of fewer rows."""
    low, high = root_noncentrality(squares.statistic * kept, squares.df, squares.df_within)
    estimate, root = math.sqrt(squares.between / squares.within), math.sqrt(sample.size * kept)
    return sample.result(
        log_p=p_value.log_p,
        method=p_value.method,
        measure=f"Cohen's f of {sample.name('column')} by {sample.name('by')}",
        sign=0,
        estimate=estimate,
        interval=(low / root, max(high / root, estimate)),
        withhold=describes_few(sample, "column", "by"),
        textbook_log_p=textbook_log_p,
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
    least_rows=lambda design: 2 / _smallest_share(design),
    log_level=lambda design, rows: log_level_groups(design, _smallest_share(design), rows),
    run=_run,
    check_variables=_check_variables,
)
