"""Monte Carlo estimates and their standard errors."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpd.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

MOST_RUNS = 1_000_000


class Estimate(NamedTuple):
    value: float
    standard_error: float


def mean(values: NDArray[Any]) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def mfdr(true_discoveries: Integers, false_discoveries: Integers, eta: float) -> Estimate:
    """E(V) / (E(R) + eta), with the delta method's standard error for a ratio."""
    denominators = true_discoveries + false_discoveries + eta
    scale = float(denominators.mean())
    ratio = float(false_discoveries.mean()) / scale
    return Estimate(ratio, mean(false_discoveries - ratio * denominators).standard_error / scale)


def check_sampling(runs: int, seed: int) -> None:
    if not 2 <= runs <= MOST_RUNS:
        raise InputError(f"runs must be from 2 to {MOST_RUNS:,}, not {runs:,}")
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")


def check_non_null(share: float) -> None:
    if not 0 <= share <= 1:
        hint = f" (did you mean {share / 100:g}?)" if 1 < share <= 100 else ""
        raise InputError(f"the share of true effects must be from 0 to 1, not {share:g}{hint}")
