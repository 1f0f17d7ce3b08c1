"""Means and their standard errors, for values of any magnitude."""

import math

import numpy as np
from scipy import special

from qpd.stats.design import Design
from qpd.stats.exact.coarse import guard_mean
from qpd.stats.exact.textbook import PValue
from qpd.stats.result import Result
from qpd.stats.sample import Floats, Sample, no_variation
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


def t_interval(estimate: float, error: float, df: float) -> tuple[float, float]:
    margin = float(special.stdtrit(df, 0.975)) * error
    return estimate - margin, estimate + margin


def one_sample_t(
    design: Design, sample: Sample, values: Floats, mu: float, name: str, noise: float = 0.0
) -> Result:
    """Student's test of a mean. A spread no larger than `noise` counts as none."""
    sample.require_rows(2)
    mean, spread = mean_and_spread(values)
    if spread <= noise:
        raise no_variation(name)
    error = spread / math.sqrt(sample.size)
    log_p = log_p_t((mean - mu) / error, sample.size - 1, design.alternative)
    log_p, method = guard_mean(PValue(log_p, "Student's t"), values, mu, design.alternative)
    return sample.result(
        log_p=log_p,
        method=method,
        measure=mean_measure(name, mu),
        sign=mean - mu,
        estimate=mean - mu,
        interval=t_interval(mean - mu, error, sample.size - 1),
        withhold=sample.singles_out(values),
    )


def mean_measure(name: str, mu: float) -> str:
    return f"mean of {name}" + (f", minus {mu:.15g}" if mu else "")
