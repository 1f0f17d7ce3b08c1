"""A slope's p-value and interval, guarded against skew, heavy tails and unequal variance."""

import numpy as np

from qpd.stats.column import Column
from qpd.stats.contrasts import BOOTSTRAP, SANDWICH, Cells, Errors, Statistic
from qpd.stats.covariates import covariate_basis, standardised
from qpd.stats.design import Alternative
from qpd.stats.dosages import is_dosage
from qpd.stats.exact.coarse import coarse_scores, yes_or_no
from qpd.stats.exact.logistic import logistic_test
from qpd.stats.exact.textbook import PValue
from qpd.stats.least_squares import Slope, site_codes
from qpd.stats.means import Inference, safest, t_margin
from qpd.stats.sample import Floats, Sample
from qpd.stats.tails import log_p_t

LEAST_SQUARES = "least-squares t"


def textbook_slope(fit: Slope, alternative: Alternative, method: str) -> Inference:
    log_p = log_p_t(fit.t, fit.df, alternative)
    return Inference(PValue(log_p, method), log_p, t_margin(fit.error, fit.df))


def guarded_slope(
    sample: Sample, fit: Slope, alternative: Alternative, method: str, counted: PValue | None
) -> Inference:
    """`counted` is the test of counts, if the outcome has only two or three values."""
    errors, total = errors_of(sample, fit), float(fit.predictor @ fit.outcome)
    guards = [
        guard_of(fit, errors.sandwich(fit.predictor, total)[0], alternative, SANDWICH),
        guard_of(fit, errors.bootstrap(fit.predictor, total), alternative, BOOTSTRAP),
    ]
    if counted and all(map(_is_counts, sample.tested.values())):
        # The test of counts is valid by itself here, so the others lend only their intervals.
        guards = [guard._replace(p_value=counted) for guard in guards]
    return safest(textbook_slope(fit, alternative, method), *guards, *as_guards(counted))


def _is_counts(column: Column) -> bool:
    is_called = column.variable.kind == "genotype" and not is_dosage(column)
    return is_called or yes_or_no(column.values) is not None


def as_guards(counted: PValue | None) -> list[Inference]:
    """A test of counts has no interval for a slope."""
    return [] if counted is None else [Inference(counted, counted.log_p, 0.0)]


def count_slope(
    sample: Sample, outcome: Floats, predictor: Floats, alternative: Alternative
) -> PValue | None:
    """The logistic test, if the outcome is yes or no."""
    cases = yes_or_no(outcome)
    if cases is None:
        return None
    scores = coarse_scores(predictor)
    return logistic_test(
        standardised(predictor)[0] if scores is None else scores,
        cases,
        covariate_basis(sample),
        alternative,
        step=0 if scores is None else 1,
        strata=sample.strata,
    ).p_value


def errors_of(sample: Sample, fit: Slope) -> Errors:
    sites, squares = site_codes(sample), fit.residuals**2
    rows = Cells(sites, np.ones(sample.size), fit.leverage, squares, squares * fit.residuals)
    return Errors(rows, fit.df, fit.outcome, sites)


def guard_of(fit: Slope, statistic: Statistic, alternative: Alternative, method: str) -> Inference:
    log_p = log_p_t(statistic.t, statistic.df, alternative)
    usual = np.sqrt((fit.predictor @ fit.predictor) * (fit.residuals @ fit.residuals) / fit.df)
    error = fit.error * statistic.error / float(usual)
    return Inference(PValue(log_p, method), log_p, t_margin(error, statistic.df))
