"""Covariates as an orthonormal basis, so that their units and any overlap make no difference."""

from collections.abc import Iterator

import numpy as np

from qpd.stats.column import Column
from qpd.stats.means import mean_and_spread
from qpd.stats.result import Untestable
from qpd.stats.sample import Floats, Sample


def standardised(values: Floats) -> tuple[Floats, float]:
    """The values with mean 0 and spread 1, and their spread. A constant gives zeros and 0."""
    mean, spread = mean_and_spread(values)
    if spread == 0:
        return np.zeros(len(values)), 0.0
    scaled = (values - mean) / spread
    return scaled - scaled.mean(), spread


def covariate_basis(sample: Sample) -> Floats:
    """Columns that span the intercept and the covariates. A category gives one for each label."""
    columns = [np.ones(sample.size)]
    for covariate in sample.covariates:
        columns.extend(standardised(values)[0] for values in _expanded(covariate))
    matrix = np.column_stack(columns)
    if not np.isfinite(matrix).all():
        raise FloatingPointError("a covariate overflowed")
    return orthonormal_basis(matrix)


def orthonormal_basis(matrix: Floats) -> Floats:
    vectors, lengths, _ = np.linalg.svd(matrix, full_matrices=False)
    basis: Floats = vectors[:, lengths > 1e-9 * lengths[0]]
    return basis


def collinear() -> Untestable:
    return Untestable("collinear", "The covariates leave the tested variable no variation.")


def _expanded(covariate: Column) -> Iterator[Floats]:
    if covariate.variable.kind != "category":
        yield covariate.values
        return
    for code in np.unique(covariate.values)[1:]:
        yield (covariate.values == code).astype(np.float64)
