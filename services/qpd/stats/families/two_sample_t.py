"""The difference between two groups' means: by Welch's test, or least squares within sites."""

import math

from qpd.stats.contrasts import BOOTSTRAP, SANDWICH
from qpd.stats.design import Alternative, Design, Question
from qpd.stats.exact.coarse import count_groups
from qpd.stats.exact.textbook import PValue
from qpd.stats.family import (
    BY,
    COHENS_D,
    COLUMN,
    SHARE,
    USABLE,
    Family,
    FamilyInfo,
    two_in_each_group,
)
from qpd.stats.guarded_power import log_level_welch
from qpd.stats.least_squares import describes_few, fit_slope, with_values
from qpd.stats.means import Inference, mean_and_spread, safest, t_margin
from qpd.stats.result import Result, Untestable
from qpd.stats.sample import Mask, Sample
from qpd.stats.slopes import LEAST_SQUARES, as_guards, errors_of, guard_of, textbook_slope
from qpd.stats.tails import log_p_t
from qpd.stats.welch import satterthwaite, welch_p_value


def welch(sample: Sample, marked: Mask, alternative: Alternative) -> tuple[float, Inference]:
    """The difference in means, and Welch's test of it."""
    first, second = sample.values("column")[marked], sample.values("column")[~marked]
    first_mean, first_spread = mean_and_spread(first)
    second_mean, second_spread = mean_and_spread(second)
    if first_spread == 0 or second_spread == 0:
        raise Untestable("no_variation", f"{sample.name('column')!r} does not vary within a group.")
    first_error = first_spread / math.sqrt(len(first))
    error = math.hypot(first_error, second_spread / math.sqrt(len(second)))
    difference = first_mean - second_mean
    weight, dfs = (first_error / error) ** 2, (len(first) - 1, len(second) - 1)
    t, df = difference / error, satterthwaite(weight, *dfs)
    p_value = welch_p_value(t, weight, *dfs, alternative)
    return difference, Inference(p_value, log_p_t(t, df, alternative), t_margin(error, df))


def _run(design: Design, question: Question, sample: Sample) -> Result:
    marked, side = sample.split("by", least=2), design.alternative
    one_site = welch(sample, marked, side) if sample.strata is None else None
    fit = fit_slope(with_values(sample, "by", marked.astype(float)), "column", "by")
    errors, total = errors_of(sample, fit), float(fit.predictor @ fit.outcome)
    # The sandwich statistic is Welch's, carried over to several sites.
    sandwich, sides = errors.sandwich(fit.predictor, total)
    p_value = PValue(welch_p_value(sandwich.t, *sides, side).log_p, SANDWICH)
    guards = [
        guard_of(fit, sandwich, side, SANDWICH)._replace(p_value=p_value),
        guard_of(fit, errors.bootstrap(fit.predictor, total), side, BOOTSTRAP),
        *as_guards(count_groups(sample.values("column"), marked, side, sample.strata)),
    ]
    difference, textbook = one_site or (fit.slope, textbook_slope(fit, side, LEAST_SQUARES))
    return result(sample, difference, safest(textbook, *guards))


def result(sample: Sample, difference: float, inference: Inference) -> Result:
    return sample.result(
        log_p=inference.p_value.log_p,
        method=inference.p_value.method,
        measure=f"difference in mean {sample.name('column')}: "
        f"{sample.label('by')} minus {sample.label('by', marked=False)}",
        sign=difference,
        estimate=difference,
        interval=inference.around(difference),
        withhold=describes_few(sample, "column", "by"),
        textbook_log_p=inference.textbook_log_p,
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
    log_level=log_level_welch,
    run=_run,
)
