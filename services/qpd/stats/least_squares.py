"""The least-squares slope of one column on another, adjusted for the covariates."""

import math
from typing import NamedTuple

from qpd.stats.covariates import collinear, covariate_basis, standardised
from qpd.stats.result import Untestable
from qpd.stats.sample import Sample, no_variation

_LEFT_OVER = 1e-18
"""A sum of squares that falls to this share of what it was is rounding error."""


class Slope(NamedTuple):
    slope: float
    error: float
    t: float
    df: int


def fit_slope(sample: Sample, outcome_role: str, predictor_role: str) -> Slope:
    outcome, outcome_spread = standardised(sample.values(outcome_role))
    predictor, predictor_spread = standardised(sample.values(predictor_role))
    if outcome_spread == 0 or predictor_spread == 0:
        raise no_variation(sample.name(predictor_role if outcome_spread else outcome_role))
    fitted = 2
    if sample.covariates:
        basis = covariate_basis(sample)
        fitted = basis.shape[1] + 1
        outcome -= basis @ (outcome @ basis)
        predictor -= basis @ (predictor @ basis)
    sample.require_rows(fitted + 1)
    squares = float(predictor @ predictor)
    if squares <= 1e-14 * sample.size:
        raise collinear()
    slope = float(predictor @ outcome) / squares
    outcome -= slope * predictor
    residual, df = float(outcome @ outcome), sample.size - fitted
    if residual <= _LEFT_OVER * sample.size:
        raise Untestable(
            "exact_fit",
            f"{sample.name(outcome_role)!r} can be computed exactly from the other variables.",
        )
    error, unit = math.sqrt(residual / df / squares), outcome_spread / predictor_spread
    return Slope(slope * unit, error * unit, slope / error, df)
