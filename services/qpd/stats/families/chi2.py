"""Whether two categorical variables are independent."""

import math
from collections.abc import Mapping
from functools import lru_cache

from scipy import special

from qpd.stats.design import Design, Question, QuestionError
from qpd.stats.exact.stratified_tables import (
    cross_tables,
    fewest_compared,
    stratified_independence_test,
)
from qpd.stats.exact.tables import cross_table, independence_test, pearson_statistic
from qpd.stats.family import GROUPS, USABLE, Effect, Family, FamilyInfo, Option
from qpd.stats.intervals import root_noncentrality
from qpd.stats.likelihood_power import Signal, two_group_signal
from qpd.stats.power import chi2_critical
from qpd.stats.question_checks import class_count
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.tails import log_chi2_tail
from qpd.stats.variables import Variable


def _log_level(design: Design, rows: float) -> float:
    df = design.df or 1
    critical = chi2_critical(design.power, design.effect**2 * rows, df)
    if design.share is not None or design.frequency is not None:
        drift, spread, slack = _lopsided_signal(design)
        root = math.sqrt(chi2_critical(design.power, drift**2 * rows, df))
        root -= (spread - 1) * special.ndtri(design.power) + slack / math.sqrt(rows)
        critical = min(critical, max(root, 0.0) ** 2)
    return log_chi2_tail(critical, df)


@lru_cache(maxsize=1024)
def _lopsided_signal(design: Design) -> Signal:
    """Of the tables with this w, the hardest to detect has its rarest row and column coincide."""
    share, frequency = (min(x or 0.5, 1 - (x or 0.5)) for x in (design.share, design.frequency))
    odds = share / (1 - share) * (1 - frequency) / frequency
    # Two margins allow only so large a w. Beyond that, the rest of the table must supply it.
    w = min(design.effect, 0.9 * math.sqrt(min(odds, 1 / odds)))
    gap = w * math.sqrt(frequency * (1 - frequency) / (share * (1 - share)))
    signal = two_group_signal(share, frequency + (1 - share) * gap, frequency - share * gap)
    return signal._replace(drift=signal.drift * design.effect / w)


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
    if sample.strata is None:
        table = cross_table(groups, outcomes)
        log_p, method = independence_test(table)
        statistic, df = pearson_statistic(table), (len(sizes) - 1) * (len(outcome_sizes) - 1)
        root, few = math.sqrt(sample.size), int(outcome_sizes.min())
    else:
        tables = cross_tables(groups, outcomes, sample.strata)
        (log_p, method), statistic, df = stratified_independence_test(tables)
        # Each stratum's margins use up one row.
        root, few = math.sqrt(sample.size - len(tables)), fewest_compared(tables)
    low, high = root_noncentrality(statistic, df)
    estimate = math.sqrt(statistic) / root
    return sample.result(
        log_p=log_p,
        method=method,
        measure=f"Cohen's w of {sample.name('column')} by {sample.name('by')}",
        sign=0,
        estimate=estimate,
        interval=(low / root, max(high / root, estimate)),
        withhold=few < sample.min_group,
        textbook_log_p=log_chi2_tail(statistic, df),
    )


FAMILY = Family(
    info=FamilyInfo(
        name="chi2",
        summary="Whether two categorical variables are independent",
        effect=Effect("Cohen's w", 0, 1e-4, 10, (0.05, 0.1, 0.2, 0.3, 0.5), signed=False),
        options=(
            Option("df", "the table's (rows - 1) * (columns - 1)", required=True),
            Option("share", "the smallest group's share of the rows, if it is rare"),
            Option("frequency", "the rarest outcome's share of the rows, if it is rare"),
            USABLE,
        ),
        roles=(Option("column", "the outcome", required=True, needs="groups"), GROUPS),
        alternatives=("two-sided",),
    ),
    least_rows=lambda design: 2,
    log_level=_log_level,
    run=_run,
    must_vary=("column", "by"),
    check_variables=_check_variables,
)
