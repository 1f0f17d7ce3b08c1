"""The least-squares slope of one column on another, within sites and given the covariates."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qpd.stats.covariates import collinear, covariate_basis, standardised
from qpd.stats.result import Untestable
from qpd.stats.sample import Sample, no_variation
from qpd.stats.strata import Codes, Floats, centred, renumbered, varies_in

LEFT_OVER = 1e-18
"""A sum of squares that falls to this share of what it was is rounding error."""


class Slope(NamedTuple):
    slope: float
    error: float
    t: float
    df: int
    predictor: Floats
    """What the sites and covariates leave of the standardised predictor."""
    outcome: Floats
    """The same of the outcome. These are its residuals under the null."""
    residuals: Floats
    leverage: Floats


def site_codes(sample: Sample) -> Codes:
    return np.zeros(sample.size, np.intp) if sample.strata is None else sample.strata


def within_sites(values: Floats, strata: Codes | None) -> Floats:
    """Centred values less their site's mean, which fits a term for each site (Frisch-Waugh)."""
    return values if strata is None else centred(strata, values[:, None])[:, 0]


def with_values(sample: Sample, role: str, values: Floats) -> Sample:
    """The sample with one variable coded another way."""
    column = replace(sample.tested[role], values=values)
    return replace(sample, tested={**sample.tested, role: column})


def require_variation_in_sites(sample: Sample, role: str) -> None:
    if sample.strata is not None and not varies_in(sample.strata, sample.values(role)).any():
        raise Untestable("no_variation", f"{sample.name(role)!r} does not vary within any site.")


def describes_few(sample: Sample, *roles: str) -> bool:
    """Whether an estimate would rest on a handful of people.

    Only the sites in which both variables vary have a part in it.
    """
    columns, strata = [sample.values(role) for role in roles], sample.strata
    if strata is None:
        return any(map(sample.singles_out, columns))

    def singles_out(rows: Codes, least: int) -> bool:
        part = replace(sample, size=len(rows), min_group=least, strata=renumbered(strata[rows]))
        return any(part.singles_out(values[rows]) for values in columns)

    rows = np.flatnonzero(np.logical_and.reduce([varies_in(strata, each) for each in columns]))
    if not len(rows):
        return True
    # The first rows usually settle it, which saves sorting them all.
    return singles_out(rows[:2000], 2 * sample.min_group) and singles_out(rows, sample.min_group)


def fit_slope(sample: Sample, outcome_role: str, predictor_role: str) -> Slope:
    outcome, outcome_spread = standardised(sample.values(outcome_role))
    predictor, predictor_spread = standardised(sample.values(predictor_role))
    if outcome_spread == 0 or predictor_spread == 0:
        raise no_variation(sample.name(predictor_role if outcome_spread else outcome_role))
    fitted, leverage = 1, np.full(sample.size, 1 / sample.size)
    if sample.strata is not None:
        for role in (predictor_role, outcome_role):
            require_variation_in_sites(sample, role)
        outcome, predictor = (within_sites(each, sample.strata) for each in (outcome, predictor))
        sizes = np.bincount(sample.strata)
        fitted, leverage = len(sizes), 1 / sizes[sample.strata]
    if sample.covariates:
        basis = covariate_basis(sample)
        if sample.strata is None:
            fitted, leverage = 0, np.zeros(sample.size)  # The basis has the intercept.
        else:
            basis = _basis_within_sites(basis, sample.strata)
        fitted += basis.shape[1]
        leverage += np.einsum("ij,ij->i", basis, basis)
        outcome -= basis @ (outcome @ basis)
        predictor -= basis @ (predictor @ basis)
    sample.require_rows(fitted + 2)
    squares = float(predictor @ predictor)
    if squares <= 1e-14 * sample.size:
        raise collinear()
    slope = float(predictor @ outcome) / squares
    residuals = outcome - slope * predictor
    residual, df = float(residuals @ residuals), sample.size - fitted - 1
    if residual <= LEFT_OVER * sample.size:
        raise Untestable(
            "exact_fit",
            f"{sample.name(outcome_role)!r} can be computed exactly from the other variables.",
        )
    error, unit = math.sqrt(residual / df / squares), outcome_spread / predictor_spread
    leverage += predictor**2 / squares
    return Slope(
        slope * unit, error * unit, slope / error, df, predictor, outcome, residuals, leverage
    )


def _basis_within_sites(basis: Floats, strata: Codes) -> Floats:
    """A covariate that is constant in each site, as the intercept is, drops out."""
    vectors, lengths, _ = np.linalg.svd(centred(strata, basis), full_matrices=False)
    kept: Floats = vectors[:, lengths > 1e-7]
    return kept
