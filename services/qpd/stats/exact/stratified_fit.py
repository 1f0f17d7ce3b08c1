"""Logistic fits with each stratum's number of successes held fixed, and a score's tails from them.

A large stratum gets an intercept, which is solved for apart, so no matrix grows with the strata.
Intercepts bias a slope by about one part in a stratum's rows (Neyman and Scott). So where that
would matter, small strata enter by their exact conditional likelihood instead.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from qpd.stats.exact.tilting import Score, Tilt
from qpd.stats.strata import Codes, Floats, Mask

_SMALL = 64
_MOST_BIAS = 0.02
_MOST_NODES = 25
"""Counts this far apart are confused. A small stratum's count has a spread of 4 at most."""


class Point(NamedTuple):
    """The model at some coefficients. `mean` and `covariance` are of the columns' totals."""

    coefficients: Floats
    intercepts: Floats
    cumulant: float
    chances: Floats
    mean: Floats
    covariance: Floats
    log_intercept_information: float


class StratifiedModel:
    """Cells of `trials`, in the order of their strata. No stratum's `drawn` is none or all."""

    def __init__(self, strata: Codes, trials: Floats, drawn: Floats, predictor: Floats) -> None:
        self.strata, self.trials, self._drawn = strata, trials, drawn
        self._starts = np.flatnonzero(np.diff(strata, prepend=-1))
        self._sizes = self._sums(trials)
        share = drawn / self._sizes
        variances = share * (1 - share) * self._sums(trials * self.centred(predictor) ** 2)
        biased = variances @ (1 / (self._sizes - 1)) > _MOST_BIAS * variances.sum()
        self._exact: Mask = (self._sizes <= _SMALL) & biased
        self.is_conditional = bool(self._exact.any())

    def centred(self, values: Floats) -> Floats:
        return values - (self._sums(self.trials * values) / self._sizes)[self.strata]

    def origin(self, columns: Floats) -> Point:
        return self.at(
            columns, np.zeros(columns.shape[1]), special.logit(self._drawn / self._sizes)
        )

    def fit(self, columns: Floats, start: Point, target: Floats, steps: int) -> tuple[Point, bool]:
        """Newton's method with step halving, to where the columns' expected totals are `target`."""
        point, slack = start, 1e-12 * float(self._sizes.sum())
        for _ in range(steps):
            gradient = target - point.mean
            step = np.linalg.solve(_ridged(point.covariance), gradient)
            if abs(gradient @ step) < 1e-11:
                return point, True
            # Far from the answer a full step can overshoot to where the likelihood is flat.
            reach = np.abs(columns @ (point.coefficients - start.coefficients)).max()
            if reach > 1e4:
                break
            step /= max(1.0, np.abs(columns @ step).max() / max(4.0, reach))
            for _ in range(30):
                trial = self.at(columns, point.coefficients + step, point.intercepts)
                if step @ target - trial.cumulant + point.cumulant >= -slack:
                    break
                step /= 2
            else:
                break
            point = trial
        return point, False

    def _sums(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, self._starts))

    def _intercepts(self, offsets: Floats, guess: Floats) -> tuple[Floats, Floats]:
        """Those at which each stratum expects its own count, and each cell's chance there."""
        even = special.logit(self._drawn / self._sizes)
        low = even - np.maximum.reduceat(offsets, self._starts)
        high = even - np.minimum.reduceat(offsets, self._starts)
        intercepts = np.clip(guess, low, high)
        for _ in range(200):
            chances = special.expit(offsets + intercepts[self.strata])
            expected = self.trials * chances
            gap = self._drawn - self._sums(expected)
            open_ = np.abs(gap) > 1e-12 * self._sizes
            if not open_.any():
                return intercepts, chances
            low, high = np.where(gap > 0, intercepts, low), np.where(gap < 0, intercepts, high)
            moved = intercepts + gap / (self._sums(expected * (1 - chances)) + 1e-300)
            moved = np.where((low <= moved) & (moved <= high), moved, (low + high) / 2)
            intercepts = np.where(open_, moved, intercepts)
        raise FloatingPointError("a stratum's intercept was not found")

    def at(self, columns: Floats, coefficients: Floats, guess: Floats) -> Point:
        offsets = columns @ coefficients
        intercepts, chances = self._intercepts(offsets, guess)
        logits = offsets + intercepts[self.strata]
        cumulant = float(self.trials @ np.logaddexp(0, logits) - intercepts @ self._drawn)
        weights = self.trials * chances * (1 - chances) + 1e-300
        information = self._sums(weights)
        means = self._sums(columns * weights[:, None]) / information[:, None]
        left = columns - means[self.strata]
        if self.is_conditional:
            cells = self._exact[self.strata]
            log_chance, chances[cells], covariance = self._conditioned(left[cells], chances[cells])
            cumulant += log_chance
            covariance += (left[~cells].T * weights[~cells]) @ left[~cells]
        else:
            covariance = (left.T * weights) @ left
        mean = (self.trials * chances) @ columns
        log_information = float(np.log(information[~self._exact]).sum())
        return Point(coefficients, intercepts, cumulant, chances, mean, covariance, log_information)

    def _conditioned(self, columns: Floats, chances: Floats) -> tuple[float, Floats, Floats]:
        """For the small strata: the log chance of their counts, and the moments given them.

        A count's chance is a discrete Fourier inversion of prod (1 - p + p exp(i t)). The moments
        are its derivatives. An odd number of nodes keeps every factor from 0.
        """
        cells = self._exact[self.strata]
        trials, drawn = self.trials[cells], self._drawn[self._exact]
        begins = np.diff(self.strata[cells], prepend=-1) > 0
        starts, strata = np.flatnonzero(begins), np.cumsum(begins) - 1
        nodes = min(int(self._sizes[self._exact].max()) | 1, _MOST_NODES)
        angles = 2 * math.pi / nodes * np.arange(nodes // 2 + 1)[:, None]
        turned = chances * np.exp(1j * angles)
        factors = 1 - chances + turned
        turned /= factors
        terms = np.multiply.reduceat(factors**trials if trials.max() > 1 else factors, starts, 1)
        terms *= np.exp(-1j * angles * drawn) * np.where(angles > 0, 2, 1) / nodes
        own = terms.real.sum(0)
        terms /= own
        shares = terms[:, strata] * turned
        given = np.clip(shares.real.sum(0), 0, 1)
        means = np.add.reduceat(columns * (trials * given)[:, None], starts)
        covariance = (columns.T * (trials * (shares * (1 - turned)).real.sum(0))) @ columns
        for term, turn in zip(terms, turned, strict=True):
            totals = np.add.reduceat(columns * (trials * turn)[:, None], starts) - means
            covariance += ((totals.T * term) @ totals).real
        return float(np.log(own).sum()), given, covariance


class StratifiedScore(Score):
    """The total of the last of the `columns` over successes, given the others and each count."""

    def __init__(self, model: StratifiedModel, columns: Floats, null: Point) -> None:
        self._model, self._columns, self._null = model, columns, null
        across, nuisance = null.covariance[-1, :-1], _ridged(null.covariance[:-1, :-1])
        explained = across @ np.linalg.solve(nuisance, across)
        self.spread = math.sqrt(max(null.covariance[-1, -1] - explained, 0.0))
        self._log_null_determinant = np.linalg.slogdet(nuisance)[1] + null.log_intercept_information
        self._fits: dict[float, tuple[Point, bool, float]] = {}

    def tilt(self, deviation: float) -> Tilt | None:
        point, converged, gain = self._fit(deviation)
        if not converged:
            return None
        information = _ridged(point.covariance)
        variance = np.linalg.inv(information)[-1, -1]
        log_ratio = np.linalg.slogdet(information)[1] + point.log_intercept_information
        ratio = math.exp(min(max(log_ratio - self._log_null_determinant, -700), 700))
        error = math.sqrt(variance) if variance > 0 else math.inf
        return Tilt(float(point.coefficients[-1]), error, gain, ratio)

    def gain(self, deviation: float) -> float:
        return self._fit(deviation)[2]

    def _fit(self, deviation: float) -> tuple[Point, bool, float]:
        if deviation not in self._fits:
            null, target = self._null, self._null.mean.copy()
            target[-1] += deviation
            point, converged = self._model.fit(self._columns, null, target, steps=100)
            gain = (point.coefficients - null.coefficients) @ target
            self._fits[deviation] = point, converged, float(gain - point.cumulant + null.cumulant)
        return self._fits[deviation]


def _ridged(matrix: Floats) -> Floats:
    """This keeps a step finite when some cells' chances have reached 0 or 1."""
    return matrix + np.diag(1e-13 * np.abs(matrix.diagonal()) + 1e-30)
