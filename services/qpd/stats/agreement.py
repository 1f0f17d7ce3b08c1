"""Whether the sites' own estimates differ by more than chance. None of them leaves this module."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np
from scipy import special

from qpd.stats.column import Column
from qpd.stats.design import Design, Question
from qpd.stats.family import Family
from qpd.stats.result import Result, Untestable
from qpd.stats.sample import sample_of
from qpd.stats.selection import Origins, select
from qpd.stats.tails import Z_95, log_chi2_tail

_LEVEL = 0.01
_LEAST_ROWS = 50
_LEAST_GROUP = 10
"""With fewer in a group, or fewer carriers or events, an estimate is far from normal."""
_BOUNDED = {"correlation": np.arctanh, "mann-whitney": special.logit}


def sites_disagree(
    family: Family,
    design: Design,
    question: Question,
    columns: Mapping[str, Column],
    min_group: int,
    origins: Origins,
) -> bool | None:
    """Cochran's Q test. None unless two sites are large enough, and the estimate has a sign."""
    if family.info.alternatives == ("two-sided",):
        return None
    scale: Callable[[float], float] = _BOUNDED.get(design.test, float)
    scale = np.log if family.info.effect.ratio else scale
    found = []
    with np.errstate(all="ignore"):
        for result in _in_each_site(family, design, question, columns, min_group, origins):
            low, high = result.interval or (None, None)
            if result.estimate is not None and low is not None and high is not None:
                error = (scale(high) - scale(low)) / (2 * Z_95)
                if 0 < error < math.inf:
                    found.append((scale(result.estimate), error))
    if len(found) < 2:
        return None
    estimates, errors = np.array(found).T
    gaps = (estimates - np.average(estimates, weights=(errors.min() / errors) ** 2)) / errors
    return log_chi2_tail(float(gaps @ gaps), len(found) - 1) < math.log(_LEVEL)


def _in_each_site(
    family: Family,
    design: Design,
    question: Question,
    columns: Mapping[str, Column],
    min_group: int,
    origins: Origins,
) -> Iterator[Result]:
    rows, _, strata, *_ = select(question, columns, origins, family.must_vary, min_group)
    large = np.flatnonzero(np.bincount(origins.sites[rows]) >= max(_LEAST_ROWS, min_group))
    for site in large if len(large) > 1 else ():
        own = rows & (origins.sites == site)
        sample = sample_of(question, columns, own, max(_LEAST_GROUP, min_group), strata)
        with suppress(Untestable, ArithmeticError, np.linalg.LinAlgError):
            yield family.run(design, question, sample)
