"""Arrays as the columns that a sample store would give."""

import numpy as np

from qpd.stats.column import Column
from qpd.stats.variables import Variable


def number(name, values):
    return _column(name, values, "number")


def flag(name, values):
    return _column(name, values, "number", "0", "1")


def genotype(name, copies):
    return _column(name, copies, "genotype", "other", "counted")


def _column(name, values, kind, *levels):
    return Column(Variable(name=name, kind=kind, levels=levels), np.asarray(values, dtype=float))
