"""Logistic fits, and from them Skovgaard's double saddlepoint for one score given the others."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from qpd.stats.exact.textbook import saddlepoint_deviate
from qpd.stats.sample import Floats
from qpd.stats.tails import log_normal_tail


class Fit(NamedTuple):
    coefficients: Floats
    gain: float
    """The rise in log likelihood."""
    information: Floats
    converged: bool


def fit_logistic(
    columns: Floats, trials: Floats, logits: Floats, surplus: Floats, most_steps: int
) -> Fit:
    """Shift the logits along the columns until the columns' expected totals rise by `surplus`.

    This is Newton's method with step halving. It cannot converge if no outcome has such totals.
    Where they lie on the edge of the possible, it stops once the likelihood has stopped rising.
    """
    chances = special.expit(logits)
    target = surplus + (trials * chances) @ columns
    start = np.logaddexp(0, logits)
    most_gain = float(trials @ (start - np.minimum(logits, 0)) + trials @ np.abs(logits))
    coefficients, gain, moved = np.zeros(columns.shape[1]), 0.0, logits
    for _ in range(most_steps):
        chances = special.expit(moved)
        information = (columns.T * (trials * chances * special.expit(-moved))) @ columns
        gradient = target - (trials * chances) @ columns
        # The ridge keeps the step finite when some rows' chances have reached 0 or 1.
        ridged = information.copy()
        ridged.flat[:: len(ridged) + 1] *= 1 + 1e-13
        ridged.flat[:: len(ridged) + 1] += 1e-30
        step = np.linalg.solve(ridged, gradient)
        if gradient @ step < 1e-13:
            return Fit(coefficients, gain, ridged, converged=True)
        # Far from the answer a full step can overshoot to where the likelihood is flat.
        step /= max(1.0, np.abs(columns @ step).max() / max(4.0, np.abs(moved - logits).max()))
        for _ in range(60):
            trial = coefficients + step
            moved = logits + columns @ trial
            reached = float(trial @ target - trials @ (np.logaddexp(0, moved) - start))
            if reached >= gain - 1e-13 * most_gain:
                break
            step /= 2
        coefficients, gain = trial, reached
        if not gain <= most_gain:
            break
    return Fit(coefficients, gain, ridged, converged=False)


class Tilt(NamedTuple):
    """The fit at one value of the score: its coefficient, with a standard error."""

    slope: float
    error: float
    gain: float
    information: float

    def deviate(self, step: float = 0) -> float:
        return saddlepoint_deviate(self.gain, self.slope, self.information, step)


class Score(ABC):
    """A sum over successes, given other totals. Deviations are from its mean under the null."""

    spread: float

    @abstractmethod
    def tilt(self, deviation: float) -> Tilt | None:
        """The fit that expects this deviation, if one is found."""

    @abstractmethod
    def gain(self, deviation: float) -> float:
        """The rise in log likelihood on the way to that fit."""

    def log_tail(self, deviation: float, side: int, step: float) -> float:
        """The log chance of a deviation this far or more towards `side`, on a lattice of `step`."""
        point = deviation - side * step / 2
        tilt = self.tilt(point)
        if tilt is not None and not is_unbounded(tilt, self.spread):
            return log_normal_tail(side * tilt.deviate(step))
        if side * point < 0:
            return 0.0
        # At the very edge r* breaks down. Chernoff's bound holds at any tilt, converged or not.
        return -max(self.gain(point), 0.0)


class ConditionalScore(Score):
    """The sum of `scores` over successes, given the totals of the `nuisance` columns.

    `logits` is the null fit. Deviations are from the sum's expected value under it.
    """

    def __init__(self, scores: Floats, nuisance: Floats, trials: Floats, logits: Floats) -> None:
        weights = trials * special.expit(logits) * special.expit(-logits)
        weighted = nuisance.T * weights
        null_information = weighted @ nuisance
        residual = scores - nuisance @ np.linalg.solve(null_information, weighted @ scores)
        self.spread = math.sqrt(weights @ residual**2)
        self.residual = residual
        self._columns = np.column_stack([nuisance, residual])
        self._trials, self._logits = trials, logits
        self._log_null_determinant = np.linalg.slogdet(null_information)[1]

    def tilt(self, deviation: float) -> Tilt | None:
        fit = self._fit(deviation)
        if not fit.converged:
            return None
        variance = np.linalg.inv(fit.information)[-1, -1]
        log_ratio = np.linalg.slogdet(fit.information)[1] - self._log_null_determinant
        error = math.sqrt(variance) if variance > 0 else math.inf
        return Tilt(float(fit.coefficients[-1]), error, fit.gain, math.exp(max(log_ratio, -700)))

    def gain(self, deviation: float) -> float:
        return self._fit(deviation).gain

    def _fit(self, deviation: float) -> Fit:
        surplus = np.zeros(self._columns.shape[1])
        surplus[-1] = deviation
        return fit_logistic(self._columns, self._trials, self._logits, surplus, most_steps=100)


def is_unbounded(tilt: Tilt, spread: float) -> bool:
    """Whether the fit ran off to an infinite slope, as it does when the outcomes are separated."""
    return tilt.error * abs(spread) > 1e5 and tilt.error > 100 * abs(tilt.slope)
