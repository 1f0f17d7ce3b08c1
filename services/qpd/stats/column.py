"""The values of one variable, as the sample store hands them to a test."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qpd.stats.variables import Variable


@dataclass(frozen=True, slots=True)
class Column:
    """One value a row, coded as `Variable` describes. NaN is a missing cell."""

    variable: Variable
    values: NDArray[np.float64]
