"""Means and their standard errors, for values of any magnitude."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from qpd.stats.design import Alternative
from qpd.stats.exact.coarse import guard_mean, safer, yes_or_no
from qpd.stats.exact.textbook import PValue
from qpd.stats.result import Result
from qpd.stats.sample import Floats, Sample, no_variation
from qpd.stats.skew import WARNING, clear_skew, corrected_t
from qpd.stats.tails import log_p_t

ROUNDING = 1e-15
"""A spread this small, relative to the values, is rounding error and not variation."""


def magnitude(values: Floats) -> float:
    """A power of two near the largest value. Dividing by it is exact, and keeps squares finite."""
    return math.ldexp(1.0, math.frexp(float(np.abs(values).max()))[1] - 1)


def mean_and_spread(values: Floats) -> tuple[float, float]:
    """The mean and the standard deviation, which is exactly 0 for a constant."""
    unit = magnitude(values)
    shifted = values / unit - values[0] / unit
    offset = float(shifted.sum()) / len(values)
    shifted -= offset
    spread = math.sqrt(float(shifted @ shifted) / max(len(values) - 1, 1))
    return (float(values[0]) / unit + offset) * unit, spread * unit if spread > ROUNDING else 0.0


class Inference(NamedTuple):
    p_value: PValue
    textbook_log_p: float
    margin: float
    """Half the width of the 95% interval."""
    warning: str | None = None

    def around(self, estimate: float) -> tuple[float, float]:
        return estimate - self.margin, estimate + self.margin


def safest(textbook: Inference, *guards: Inference) -> Inference:
    """The textbook's figures if they stand, or else the largest p-value and the widest interval."""
    p_value = safer(textbook.p_value, max(guard.p_value for guard in guards))
    if p_value is textbook.p_value:
        return textbook
    margin = max(each.margin for each in (textbook, *guards))
    return Inference(p_value, textbook.textbook_log_p, margin)


def t_margin(error: float, df: float) -> float:
    return float(special.stdtrit(df, 0.975)) * error


class Mean(NamedTuple):
    """One column's values, and the mean that they have under the null."""

    values: Floats
    name: str
    mu: float
    mean: float
    spread: float

    @classmethod
    def of(cls, values: Floats, name: str, mu: float | None) -> "Mean":
        return cls(values, name, mu or 0.0, *mean_and_spread(values))

    def student(self, alternative: Alternative) -> Inference:
        """Student's test, or the binomial test of a yes-or-no column if that is safer."""
        rows = len(self.values)
        error = self.spread / math.sqrt(rows)
        log_p = log_p_t((self.mean - self.mu) / error, rows - 1, alternative)
        p_value = guard_mean(PValue(log_p, "Student's t"), self.values, self.mu, alternative)
        return Inference(p_value, log_p, t_margin(error, rows - 1))

    def skew(self) -> tuple[float, bool]:
        return clear_skew((self.values - self.mean) / self.spread)

    def corrected(self, alternative: Alternative) -> Inference:
        """The same, corrected for skew."""
        student, rows = self.student(alternative), len(self.values)
        if yes_or_no(self.values) is not None:
            return student
        skew, is_marked = self.skew()
        t = corrected_t((self.mean - self.mu) / self.spread * math.sqrt(rows), skew, rows)
        guard = PValue(log_p_t(t, rows - 1, alternative), "Student's t, corrected for skew")
        if safer(student.p_value, guard) is not guard:
            return student._replace(warning=WARNING if is_marked else None)
        widening = 3 / max(corrected_t(3.0, -abs(skew), rows), 1.0)
        return Inference(guard, student.textbook_log_p, student.margin * widening, WARNING)

    def result(self, sample: Sample, inference: Inference) -> Result:
        difference = self.mean - self.mu
        return sample.result(
            log_p=inference.p_value.log_p,
            method=inference.p_value.method,
            measure=f"mean of {self.name}" + (f", minus {self.mu:.15g}" if self.mu else ""),
            sign=difference,
            estimate=difference,
            interval=inference.around(difference),
            withhold=sample.singles_out(self.values),
            textbook_log_p=inference.textbook_log_p,
            warning=inference.warning,
        )


def varying(sample: Sample, mean: Mean, noise: float = 0.0) -> Mean:
    """The mean, if its values vary by more than `noise`."""
    sample.require_rows(2)
    if mean.spread <= noise:
        raise no_variation(mean.name)
    return mean
