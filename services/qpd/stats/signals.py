"""Whether two tests see the same signal: how far their statistics are correlated on these rows.

Two means correlate as their columns do. Two associations correlate at about r(their predictors)
times r(their outcomes), paired in whichever way gives more. Only rows that both tests read count,
and they are compared within strata, as the tests compare them.
"""

import math
from collections.abc import Mapping

import numpy as np

from qpd.stats.column import Column
from qpd.stats.covariates import covariate_basis, standardised
from qpd.stats.design import Question
from qpd.stats.dosages import is_dosage
from qpd.stats.registry import describe, must_vary, null_kind
from qpd.stats.result import Untestable
from qpd.stats.sample import Sample, sample_of
from qpd.stats.selection import Origins, rows_read, select
from qpd.stats.strata import Codes, Floats, Mask, centred
from qpd.stats.variables import variable_key

_LEAST_CORRELATION = 0.1
_MOST_DEMANDED = 0.9
"""On a few rows, chance alone could reach any correlation. A near copy still counts."""
_MOST_DEMANDED_OF_RARE = 0.15
"""A higher limit would let statistics that are truly correlated earn more than once."""


class Statistic:
    """A test's variables, as the columns that its statistic is built from."""

    def __init__(
        self,
        test: str,
        question: Question,
        columns: Mapping[str, Column],
        origins: Origins | None = None,
    ) -> None:
        self._test, self._question, self._columns = test, question, columns
        try:
            self.rows, _, self._strata, *_ = select(question, columns, origins, must_vary(test), 1)
        except Untestable:
            self.rows, self._strata = np.zeros_like(rows_read(question, columns)[0]), None
        self.size = int(np.count_nonzero(self.rows))
        self.covariates = frozenset(map(variable_key, question.covariates))
        self._on_all_rows: dict[frozenset[str], list[Floats]] = {}

    def sides(self, rows: Mask, covariates: frozenset[str]) -> list[Floats]:
        """On some of its rows: an orthonormal basis for each side, free of these covariates."""
        known = self._on_all_rows if np.count_nonzero(rows) == self.size else {}
        if covariates not in known:
            names = (name for name in self._question.covariates if variable_key(name) in covariates)
            question = self._question.model_copy(update={"covariates": tuple(names)})
            sample = sample_of(question, self._columns, rows, 1, self._strata)
            basis = covariate_basis(sample)
            if sample.strata is not None:
                basis = _apart_from(basis[:, :0], basis, sample.strata)
            known[covariates] = [
                _apart_from(basis, side, sample.strata) for side in _raw_sides(self._test, sample)
            ]
        return known[covariates]


def likeness(new: Statistic, earlier: Statistic) -> float:
    """Their correlation over the least that counts, so 1 or more is the same signal.

    Both must have the same kind of null.
    """
    shared = new.rows & earlier.rows
    rows = int(np.count_nonzero(shared))
    if rows < 3:
        return 0.0
    overlap, found = rows / math.sqrt(new.size * earlier.size), 0.0
    # A neighbour adjusted for a signal is independent of it, but the signal's follow-ups give away
    # that very test. So the two are also compared with only their common covariates.
    common = new.covariates & earlier.covariates
    try:
        with np.errstate(all="ignore"):
            for own, other in {(new.covariates, earlier.covariates), (common, common)}:
                ours, theirs = new.sides(shared, own), earlier.sides(shared, other)
                found = max(found, *(_paired(ours, way, overlap) for way in (theirs, theirs[::-1])))
    except (ArithmeticError, np.linalg.LinAlgError):
        return 0.0
    return round(found, 9)  # So that an audit on another machine breaks a tie the same way.


def least_correlation(rows: float, widths: tuple[int, ...] = (1, 1)) -> float:
    """The least that is one signal: 0.1, or four standard errors if that is more.

    A category takes several columns. By chance, k and l columns reach a correlation of about
    (sqrt k + sqrt l) / sqrt(rows), and two standard errors are added to that.
    """
    chance = (2 + sum(map(math.sqrt, widths))) / math.sqrt(rows)
    return min(max(_LEAST_CORRELATION, chance), _MOST_DEMANDED)


def _paired(ours: list[Floats], theirs: list[Floats], overlap: float) -> float:
    found = _against_chance(ours, theirs, overlap)
    if found < 1 or len(ours) == 1 or _is_near_copy(ours, theirs):
        return found
    # Two real effects on one outcome are correlated through that outcome, though neither test's
    # luck is the other's. Under the new test's null its sides are unrelated, so make them so.
    first, second = ours
    under_null = ([_apart_from(second, first), second], [first, _apart_from(first, second)])
    return min(found, *(_against_chance(sides, theirs, overlap) for sides in under_null))


def _is_near_copy(ours: list[Floats], theirs: list[Floats]) -> bool:
    """Two independent causes of one outcome cannot make their tests correlate above a half."""
    pairs = zip(ours, theirs, strict=True)
    return math.prod(float(np.linalg.norm(first.T @ second, 2)) for first, second in pairs) > 0.5


def _against_chance(ours: list[Floats], theirs: list[Floats], overlap: float) -> float:
    if not all(side.size for side in (*ours, *theirs)):
        return 0.0
    products = [first.T @ second for first, second in zip(ours, theirs, strict=True)]
    correlations = [float(np.linalg.norm(product, 2)) for product in products]
    weakest = correlations.index(min(correlations))
    least = least_correlation(len(ours[0]) / overlap**2, products[weakest].shape)
    # Two rare variants reach 0.1 when, by chance, two or three people carry both.
    by_few_rows = 3 * overlap * _standard_error(ours[weakest], theirs[weakest])
    return overlap * math.prod(correlations) / max(least, min(by_few_rows, _MOST_DEMANDED_OF_RARE))


def _standard_error(first: Floats, second: Floats) -> float:
    """Of the correlation sum(a b) of two bases' most alike directions: sqrt(sum((a b)^2))."""
    left, _, right = np.linalg.svd(first.T @ second)
    return float(np.linalg.norm((first @ left[:, 0]) * (second @ right[0])))


def _raw_sides(test: str, sample: Sample) -> list[Floats]:
    if null_kind(test) == "paired":
        return [_scaled(sample.values("column") - sample.values("other"))]
    if "event" in sample.tested:
        return [_scaled(_excess_events(sample)), _indicators(sample.values("by"))]
    return [
        _groups(sample.tested[role.name])
        if role.needs == "groups"
        else _scaled(sample.values(role.name))
        for role in describe(test).roles
        if role.name in sample.tested
    ]


def _scaled(values: Floats) -> Floats:
    return standardised(values)[0].reshape(-1, 1)


def _groups(column: Column) -> Floats:
    """A variant that was tested as groups may have gained dosages since."""
    return _indicators(np.rint(column.values) if is_dosage(column) else column.values)


def _indicators(values: Floats) -> Floats:
    return np.asarray(values[:, None] == np.unique(values), dtype=np.float64)


def _excess_events(sample: Sample) -> Floats:
    """Each row's event less its Nelson-Aalen hazard, which is what the log-rank test sums."""
    events = sample.indicator("event")
    places = np.unique(sample.values("column"), return_inverse=True)[1]
    if sample.strata is not None:
        places = places + sample.size * sample.strata
    moments, places, counts = np.unique(places, return_inverse=True, return_counts=True)
    strata = moments // sample.size
    at_risk = np.cumsum(np.bincount(strata, counts))[strata] - np.cumsum(counts) + counts
    # The hazard runs on from one stratum into the next, but a stratum's mean is taken out later.
    return np.asarray(events - np.cumsum(np.bincount(places, events) / at_risk)[places])


def _apart_from(basis: Floats, side: Floats, strata: Codes | None = None) -> Floats:
    """An orthonormal basis of what is left of a side. It is empty if nothing but rounding is."""
    left = side if strata is None else centred(strata, side)
    vectors, lengths, _ = np.linalg.svd(left - basis @ (basis.T @ left), full_matrices=False)
    return np.asarray(vectors[:, lengths > 1e-7 * np.linalg.norm(side)])
