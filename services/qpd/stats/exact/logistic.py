"""One predictor of a yes-or-no outcome, adjusted for covariates."""

from typing import NamedTuple

import numpy as np
from scipy import special

from qpd.stats.covariates import collinear, orthonormal_basis
from qpd.stats.design import Alternative
from qpd.stats.exact.count_sum import CountSum
from qpd.stats.exact.stratified import nothing_within_sites
from qpd.stats.exact.stratified_fit import StratifiedModel, StratifiedScore
from qpd.stats.exact.textbook import Deviates, PValue, log_p_from_tails, normal_holds
from qpd.stats.exact.tilting import ConditionalScore, Score, Tilt, fit_logistic, is_unbounded
from qpd.stats.result import Untestable
from qpd.stats.strata import (
    Codes,
    Floats,
    Mask,
    centred,
    less_median,
    renumbered,
    sums_by,
    varies_in,
)
from qpd.stats.tails import LOG_TWO, log_p_normal

_FEW_CARRIERS = 10


class Association(NamedTuple):
    p_value: PValue
    deviation: float
    fit: Tilt | None
    """None where the slope is infinite."""
    informative: Floats
    """The predictor, in the rows whose outcome the covariates do not settle."""
    textbook_log_p: float | None
    """Wald's, where the slope is finite."""


class _Null(NamedTuple):
    """The fit without the predictor, on the rows whose outcome it does not settle."""

    predictor: Floats
    cases: Mask
    logits: Floats
    score: Score
    deviation: float
    name: str = "logistic"


def logistic_test(
    predictor: Floats,
    cases: Mask,
    basis: Floats,
    alternative: Alternative,
    step: float,
    strata: Codes | None = None,
    jump: float = 0,
) -> Association:
    """Wald's test where it is valid, and else a saddlepoint or exact test of the score.

    `basis` spans the intercept and the covariates. `step` is the predictor's lattice, or 0.
    A predictor that has none, but is lumpy, has its continuity correction from `jump`.
    """
    predictor, cases, logits, score, deviation, name = (
        _pooled_null(predictor, cases, basis)
        if strata is None
        else _stratified_null(predictor, cases, basis, strata)
    )
    if score.spread <= 1e-7 * max(np.ptp(predictor), 1e-3 * np.abs(predictor).max()):
        raise collinear()

    def bounded_fit(point: float) -> Tilt | None:
        tilt = score.tilt(point)
        return None if tilt is None or is_unbounded(tilt, score.spread) else tilt

    fit = bounded_fit(deviation)

    def deviates_at(point: float) -> Deviates | None:
        tilt = fit if point == deviation else bounded_fit(point)
        return None if tilt is None else Deviates(tilt.slope / tilt.error, tilt.deviate())

    wald = None if fit is None else log_p_normal(fit.slope / fit.error, alternative)
    if wald is not None and normal_holds(deviation, score.spread, alternative, deviates_at):
        p_value = PValue(wald, f"{name} Wald")
    elif step and (exact := _carriers_test(predictor, cases, logits, deviation, alternative)):
        p_value = exact
    else:
        lattice = jump or step * int(
            np.gcd.reduce(np.rint((predictor - predictor[0]) / (step or 1)).astype(int))
        )
        log_p = log_p_from_tails(
            lambda side: score.log_tail(deviation, side, lattice), deviation, alternative
        )
        if fit is None:
            # At the very edge of what is possible, the saddlepoint can be a third too small.
            log_p = min(0.0, log_p + LOG_TWO)
        p_value = PValue(log_p, f"{name} saddlepoint")
    return Association(p_value, deviation, fit, predictor, wald)


def _pooled_null(predictor: Floats, cases: Mask, basis: Floats) -> _Null:
    kept, basis, logits = _null_fit(cases, basis)
    predictor, cases = predictor[kept], cases[kept]
    score = ConditionalScore(predictor, basis, np.ones(len(cases)), logits)
    deviation = float(score.residual @ (cases - special.expit(logits)))
    return _Null(predictor, cases, logits, score, deviation)


def _stratified_null(predictor: Floats, cases: Mask, basis: Floats, strata: Codes) -> _Null:
    """Its predictor is taken from each stratum's median, so that only carriers are not 0."""
    rows = np.argsort(strata, kind="stable")
    if not (varies_in(strata, predictor) & varies_in(strata, cases)).any():
        raise nothing_within_sites()
    for _ in range(100):
        if len(rows):
            rows = rows[varies_in(strata[rows], cases[rows])]
        if not len(rows):
            raise _settled()
        codes, outcomes = renumbered(strata[rows]), cases[rows]
        offsets = less_median(codes, predictor[rows])
        model = StratifiedModel(codes, np.ones(len(rows)), sums_by(codes, outcomes), offsets)
        # The basis is orthonormal, so a direction this short is one that the strata account for.
        vectors, lengths, _ = np.linalg.svd(centred(codes, basis[rows]), full_matrices=False)
        nuisance = vectors[:, lengths > 1e-9]
        fit, converged = model.fit(nuisance, model.origin(nuisance), outcomes @ nuisance, steps=40)
        logits = special.logit(np.clip(fit.chances, 1e-15, 1 - 1e-15))
        uncertain = np.where(outcomes, logits, -logits) < 23
        if uncertain.all():
            if not converged:
                break
            left = model.centred(offsets)
            left -= nuisance @ (left @ nuisance)
            if np.abs(left).max() <= 1e-7 * np.abs(offsets).max():
                raise collinear()
            columns = np.column_stack([nuisance, left])
            null = model.at(columns, np.append(fit.coefficients, 0), fit.intercepts)
            deviation = float(left @ (outcomes - null.chances))
            name = "conditional logistic" if model.is_conditional else "logistic"
            score = StratifiedScore(model, columns, null)
            return _Null(offsets, outcomes, logits, score, deviation, name)
        rows = rows[uncertain]
    raise FloatingPointError("the null model did not converge")


def _settled() -> Untestable:
    return Untestable("exact_fit", "The covariates alone tell the cases from the controls.")


def _null_fit(cases: Mask, basis: Floats) -> tuple[Mask, Floats, Floats]:
    """The informative rows, with their basis and fitted logits.

    A site that sent only cases is fitted perfectly, and says nothing about the predictor.
    """
    kept = np.ones(len(cases), dtype=np.bool_)
    for _ in range(100):
        outcomes = cases[kept]
        if outcomes.all() or not outcomes.any():
            raise _settled()
        share = outcomes.mean()
        logits = np.full(len(outcomes), special.logit(share))
        surplus = (outcomes - share) @ basis
        fit = fit_logistic(basis, np.ones(len(outcomes)), logits, surplus, most_steps=30)
        logits += basis @ fit.coefficients
        uncertain = np.where(outcomes, logits, -logits) < 23
        if uncertain.all():
            if not fit.converged:
                break
            return kept, basis, logits
        kept[kept] = uncertain
        if uncertain.any():
            basis = orthonormal_basis(basis[uncertain])
    raise FloatingPointError("the null model did not converge")


def _carriers_test(
    predictor: Floats, cases: Mask, logits: Floats, deviation: float, alternative: Alternative
) -> PValue | None:
    """Sum over every outcome of a few carriers, each a case with its fitted chance.

    Treating the chances as known overstates the variance, so this errs on the safe side.
    """
    offsets = predictor - np.sort(predictor)[len(predictor) // 2]
    carriers = np.flatnonzero(offsets)
    if len(carriers) > _FEW_CARRIERS or np.abs(offsets).max() > 2:
        return None
    terms, total = [], 0
    for row in carriers:
        size, sign = int(abs(offsets[row])), np.sign(offsets[row])
        term = np.full(size + 1, -np.inf)
        term[[0, size]] = special.log_expit([-sign * logits[row], sign * logits[row]])
        terms.append(term)
        total += size * bool(cases[row] == (sign > 0))
    counts = CountSum(np.concatenate(terms), np.array([len(term) for term in terms]))
    log_p = log_p_from_tails(lambda side: counts.log_tail(total, side), deviation, alternative)
    return PValue(log_p, "logistic exact")
