"""The difference between two groups' means, by Welch's statistic."""

import math

from qpd.stats.design import Alternative, Design, Question
from qpd.stats.exact.coarse import guard_groups
from qpd.stats.family import (
    BY,
    COHENS_D,
    COLUMN,
    SHARE,
    USABLE,
    Family,
    FamilyInfo,
    share_of,
    two_in_each_group,
)
from qpd.stats.means import mean_and_spread, t_interval
from qpd.stats.power import log_level_t, t_critical
from qpd.stats.result import Result, Untestable
from qpd.stats.sample import Sample
from qpd.stats.welch import satterthwaite, welch_p_value

_LOPSIDED = 0.2 - 1e-9


def _log_level(design: Design, rows: float) -> float:
    share = min(share_of(design), 1 - share_of(design))
    smaller, df = rows * share, rows - 2
    if share < _LOPSIDED:
        # Welch's statistic now has little more than the smaller group's degrees of freedom.
        smaller = smaller if smaller >= 10 else max(2, math.floor(smaller))
        df = smaller - 1
    return log_level_t(design, abs(design.effect) * math.sqrt(smaller * (1 - share)), df)


def _power(design: Design, rows: float, log_level: float) -> float:
    """Welch's power where the variances are equal, taking his degrees of freedom as fixed."""
    share = share_of(design)
    dfs = (max(1, round(rows * share) - 1), max(1, round(rows * (1 - share)) - 1))
    side: Alternative = "two-sided" if design.alternative == "two-sided" else "greater"
    shift = abs(design.effect) * math.sqrt(rows * share * (1 - share))
    weight = 1 - share
    df = satterthwaite(weight, *dfs)
    low, high = 0.0, design.power
    for _ in range(8):
        middle = (low + high) / 2
        log_p, _ = welch_p_value(t_critical(middle, shift, df), weight, *dfs, side)
        low, high = (middle, high) if log_p <= log_level else (low, middle)
    return high


def _run(design: Design, question: Question, sample: Sample) -> Result:
    values, marked = sample.values("column"), sample.split("by", least=2)
    first, second = values[marked], values[~marked]
    first_mean, first_spread = mean_and_spread(first)
    second_mean, second_spread = mean_and_spread(second)
    if first_spread == 0 or second_spread == 0:
        raise Untestable("no_variation", f"{sample.name('column')!r} does not vary within a group.")
    first_error = first_spread / math.sqrt(len(first))
    error = math.hypot(first_error, second_spread / math.sqrt(len(second)))
    difference = first_mean - second_mean
    weight, dfs = (first_error / error) ** 2, (len(first) - 1, len(second) - 1)
    p_value = welch_p_value(difference / error, weight, *dfs, design.alternative)
    log_p, method = guard_groups(p_value, values, marked, design.alternative)
    return sample.result(
        log_p=log_p,
        method=method,
        measure=f"difference in mean {sample.name('column')}: "
        f"{sample.label('by')} minus {sample.label('by', marked=False)}",
        sign=difference,
        estimate=difference,
        interval=t_interval(difference, error, satterthwaite(weight, *dfs)),
        withhold=sample.singles_out(values),
    )


FAMILY = Family(
    info=FamilyInfo(
        name="two-sample-t",
        summary="The difference between two groups' means",
        effect=COHENS_D,
        options=(SHARE, USABLE),
        roles=(COLUMN, BY),
    ),
    least_rows=two_in_each_group,
    log_level=_log_level,
    run=_run,
    power=_power,
)
