"""Pearson's correlation between two columns."""

import math

from qpd.stats.design import Design, Question
from qpd.stats.exact.coarse import guard_groups, yes_or_no
from qpd.stats.exact.textbook import PValue
from qpd.stats.family import PREDICTOR_OPTIONS, Effect, Family, FamilyInfo, Option
from qpd.stats.least_squares import fit_slope
from qpd.stats.power import log_level_normal, log_level_t, log_sides, normal_critical
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.tails import Z_95, log_p_t, log_t_tail


def _log_level(design: Design, rows: float) -> float:
    if design.power >= 0.5:
        return _log_fisher_level(design, rows)
    # Fisher's approximation is poor in the tail that a low power asks about. Holding one column
    # fixed gives a noncentral t, whose narrower spread errs on the safe side there.
    shift = abs(design.effect) * math.sqrt((rows - 2) / (1 - design.effect**2))
    half = design.model_copy(update={"power": 0.5})
    return min(log_level_t(design, shift, rows - 2), _log_fisher_level(half, rows))


def _log_fisher_level(design: Design, rows: float) -> float:
    # Fisher's atanh(r) is nearly normal, with variance 1 / (n - 3).
    r, root = abs(design.effect), math.sqrt(rows - 3)
    critical = normal_critical(design, (math.atanh(r) + r / (2 * (rows - 1))) * root) / root
    level = log_sides(design) + log_t_tail(math.sinh(critical) * math.sqrt(rows - 2), rows - 2)
    # On a few rows that can promise more than a z test would, or than one more row does.
    if rows < 10:
        level = max(level, _log_fisher_level(design, rows + 1))
    return max(level, log_level_normal(design, r * math.sqrt(rows / (1 - r * r))))


def _run(design: Design, question: Question, sample: Sample) -> Result:
    sample.require_rows(4)
    column, other = sample.values("column"), sample.values("other")
    fit = fit_slope(sample, "column", "other")
    p_value = PValue(log_p_t(fit.t, fit.df, design.alternative), "Pearson's correlation")
    if (marked := yes_or_no(other)) is not None:
        p_value = guard_groups(p_value, column, marked, design.alternative)
    elif (marked := yes_or_no(column)) is not None:
        p_value = guard_groups(p_value, other, marked, design.alternative)
    centre, margin = math.asinh(fit.t / math.sqrt(fit.df)), Z_95 / math.sqrt(sample.size - 3)
    return sample.result(
        log_p=p_value.log_p,
        method=p_value.method,
        measure=f"correlation of {sample.name('column')} with {sample.name('other')}",
        sign=centre,
        estimate=math.tanh(centre),
        interval=(math.tanh(centre - margin), math.tanh(centre + margin)),
        withhold=sample.singles_out(column) or sample.singles_out(other),
    )


FAMILY = Family(
    info=FamilyInfo(
        name="correlation",
        summary="The correlation between two columns",
        effect=Effect("correlation r", 0, -0.9999, 0.9999, (0.05, 0.1, 0.2, 0.3, 0.5)),
        options=PREDICTOR_OPTIONS,
        roles=(
            Option("column", "one measurement", required=True, needs="predictor"),
            Option("other", "the other measurement", required=True, needs="predictor"),
        ),
    ),
    least_rows=lambda design: 4,
    log_level=_log_level,
    run=_run,
)
