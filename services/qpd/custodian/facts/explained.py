"""The covariates that predict a yes-or-no outcome so well that adjusting for them costs power."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from qpd.custodian.facts.counting import SurveyRows
from qpd.stats.covariates import standardised
from qpd.stats.facts import Explained
from qpd.stats.sample import Codes, Floats

_MOST_OUTCOMES = 20
_MOST_COVARIATES = 300
_LEAST_SHARE = 0.03
_BANDS = 50
_BEYOND_DOUBT = 50
"""A chi-square of seven standard errors. The catalogue must not hint at a doubtful association."""


def strong_covariates(
    rows: SurveyRows, outcomes: Sequence[str], covariates: Sequence[str], least: int
) -> Iterator[Explained]:
    """Both are given by their keys. An outcome without exactly two values is passed over.

    So is a pair in which fewer than `least` people differ from the rest in either variable.
    """
    columns = map(rows.column, outcomes)
    two_valued = (
        (coding, values) for coding, values in columns if coding and len(coding.levels) == 2
    )
    chosen = list(itertools.islice(two_valued, _MOST_OUTCOMES))
    for key in covariates[:_MOST_COVARIATES] if chosen else ():
        covariate, values = rows.column(key)
        for outcome, cases in chosen:
            both = np.isfinite(values) & np.isfinite(cases)
            if covariate is None or covariate == outcome or both.sum() < _BEYOND_DOUBT:
                continue
            if min(_unusual(cases[both]), _unusual(values[both])) < least:
                continue
            is_category = covariate.kind == "category"
            share, terms = _share(cases[both], values[both], rows.site_of_row[both], is_category)
            if share >= _LEAST_SHARE and share * both.sum() >= _BEYOND_DOUBT + 3 * terms:
                band = min(math.ceil(share * _BANDS) / _BANDS, 0.9)
                yield Explained(outcome=outcome.name, covariate=covariate.name, share=band)


def _unusual(values: Floats) -> int:
    """How many differ from the median, which is the usual value if most people share one."""
    return int(np.count_nonzero(values != np.quantile(values, 0.5, method="lower")))


def _share(cases: Floats, values: Floats, sites: Codes, is_category: bool) -> tuple[float, int]:
    """R squared within sites, and the number of terms that it takes."""
    outcome = _centred(cases, sites)
    if is_category:
        labels = values.astype(np.intp)
        fitted, terms = outcome - _centred(outcome, labels), int(labels.max())
    else:
        fitted, terms = _centred(standardised(values)[0], sites), 1
    squares = float(outcome @ outcome) * float(fitted @ fitted)
    return (float(outcome @ fitted) ** 2 / squares if squares > 1e-9 else 0.0), terms


def _centred(values: Floats, groups: Codes) -> Floats:
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return np.asarray(values - means[groups])
