"""Imputed dosages: expected copies of an allele, which need not be whole."""

import math

import numpy as np

from qpd.stats.column import Column
from qpd.stats.strata import Codes, Floats, less_median

_NEARLY_ONE = 0.9


def is_dosage(column: Column) -> bool:
    """By the values, so that whole numbers are tested as calls whichever file brought them."""
    return column.variable.kind == "genotype" and bool((column.values % 1 > 0).any())


def _offsets(dosages: Floats, strata: Codes | None) -> Floats:
    return np.abs(dosages - np.median(dosages) if strata is None else less_median(strata, dosages))


def effective_carriers(dosages: Floats, strata: Codes | None) -> float:
    """How many people the variance comes from. With k people at 1 and the rest near 0, it is k."""
    squares = _offsets(dosages, strata) ** 2
    return float(squares.sum() ** 2 / (squares @ squares)) if squares.any() else 0.0


def lattice_step(dosages: Floats, strata: Codes | None, share: float) -> float:
    """The step for a continuity correction of the sum of dosages in a `share` of the people.

    The dosages of a rare variant lie near 0 and 1, so their sum is nearly as lumpy as a count. What
    lies between the steps blurs it, and a blur of variance v leaves exp(-2 pi^2 v) of the lumps.
    """
    offsets = _offsets(dosages, strata)
    if not offsets.any():
        return 0.0
    step = min(float((offsets**3).sum() / (offsets @ offsets)), 1.0)
    step = 1.0 if step > _NEARLY_ONE else step
    between = offsets / step - np.rint(offsets / step)
    return step * math.exp(-2 * math.pi**2 * share * (1 - share) * float(between @ between))


def as_counts(dosages: Floats, cells: Codes, width: int) -> Floats:
    """For each cell, counts of 0, 1 and 2 that have the dosages' size, mean and variance."""
    one, two = dosages * (2 - dosages), dosages * (dosages - 1) / 2
    return np.column_stack([np.bincount(cells, each, width) for each in (1 - one - two, one, two)])
