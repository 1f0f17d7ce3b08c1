"""The difference between two groups' means, by Welch's statistic."""

import math

from qpd.stats.design import Design, Question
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
from qpd.stats.power import log_level_t
from qpd.stats.result import Result, Untestable
from qpd.stats.sample import Sample
from qpd.stats.tails import log_p_t


def _log_level(design: Design, rows: float) -> float:
    share = share_of(design)
    return log_level_t(design, abs(design.effect) * math.sqrt(rows * share * (1 - share)), rows - 2)


def _satterthwaite(weight: float, first_size: float, second_size: float) -> float:
    """Degrees of freedom, given the first group's part in the variance of the difference."""
    return 1 / (weight**2 / (first_size - 1) + (1 - weight) ** 2 / (second_size - 1))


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
    df = _satterthwaite((first_error / error) ** 2, len(first), len(second))
    return sample.result(
        log_p=log_p_t(difference / error, df, design.alternative),
        method="Welch's t",
        measure=f"difference in mean {sample.name('column')}: "
        f"{sample.label('by')} minus {sample.label('by', marked=False)}",
        sign=difference,
        estimate=difference,
        interval=t_interval(difference, error, df),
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
)
