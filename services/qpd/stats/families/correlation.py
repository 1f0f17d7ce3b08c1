"""Pearson's correlation between two columns."""

import math

from qpd.stats.covariates import standardised
from qpd.stats.design import Alternative, Design, Question
from qpd.stats.exact.coarse import coarse_scores, count_groups, yes_or_no
from qpd.stats.exact.textbook import PValue
from qpd.stats.family import PREDICTOR_OPTIONS, Effect, Family, FamilyInfo, Option
from qpd.stats.guarded_power import least_slope_rows, log_level_slope
from qpd.stats.least_squares import Slope, describes_few, fit_slope, within_sites
from qpd.stats.means import Inference, t_margin
from qpd.stats.result import Result
from qpd.stats.sample import Sample
from qpd.stats.slopes import guarded_slope
from qpd.stats.tails import Z_95

PEARSON = "Pearson's correlation"


def _log_level(design: Design, rows: float) -> float:
    return log_level_slope(design, design.effect**2 / (1 - design.effect**2), rows)


def _as_predictor(sample: Sample, role: str) -> tuple[bool, float]:
    """The guards need a predictor: a group or a genotype, or else the one with heavier tails.

    So the order in which a member names the two makes no difference.
    """
    values, spread = standardised(sample.values(role))
    if spread == 0:
        return False, 0.0
    squares = within_sites(values, sample.strata) ** 2
    return coarse_scores(values) is not None, float(squares @ squares / squares.sum() ** 2)


def count(sample: Sample, alternative: Alternative) -> PValue | None:
    column, other = sample.values("column"), sample.values("other")
    for values, groups in ((column, other), (other, column)):
        if (marked := yes_or_no(groups)) is not None:
            return count_groups(values, marked, alternative, sample.strata)
    return None


def _run(design: Design, question: Question, sample: Sample) -> Result:
    sample.require_rows(4)
    roles = sorted(("column", "other"), key=lambda role: _as_predictor(sample, role))
    fit, side = fit_slope(sample, *roles), design.alternative
    sample.require_rows(sample.size - fit.df + 2)
    return result(sample, fit, guarded_slope(sample, fit, side, PEARSON, count(sample, side)))


def result(sample: Sample, fit: Slope, inference: Inference) -> Result:
    # Fisher's atanh(r) is nearly normal. Its interval widens as the slope's does.
    centre, widening = math.asinh(fit.t / math.sqrt(fit.df)), 1.0
    if inference.margin > (usual := t_margin(fit.error, fit.df)):
        widening = inference.margin / usual
    margin = widening * Z_95 / math.sqrt(fit.df - 1)
    return sample.result(
        log_p=inference.p_value.log_p,
        method=inference.p_value.method,
        measure=f"correlation of {sample.name('column')} with {sample.name('other')}",
        sign=centre,
        estimate=math.tanh(centre),
        interval=(math.tanh(centre - margin), math.tanh(centre + margin)),
        withhold=describes_few(sample, "column", "other"),
        textbook_log_p=inference.textbook_log_p,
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
    least_rows=least_slope_rows,
    log_level=_log_level,
    run=_run,
)
