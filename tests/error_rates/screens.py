"""Members who rank null SNPs without testing them, from nothing but what the ledger publishes.

Each takes a ledger and the SNPs' names, and scores every SNP. Each starts with a real discovery,
whose reward makes the later looks free, so that they all read the same rows.
"""

import itertools
import math

import numpy as np
from scipy.special import stdtr, stdtrit

from qpd.stats.design import Design
from qpd.stats.result import Result
from tests.error_rates.cohorts import BORDERLINE_ROWS, REGRESSION

MEAN = Design(test="t", effect=1.0, power=0.8)
LEAD = {"column": "trait", "predictor": "lead"}
MARKER = {"column": "marker", "predictor": "status"}
POOLED_LOOKS = 40
"""With five covariates each, these are all that one member is shown the figures of."""


def blind(ledger, snps, random):
    ledger.ask(REGRESSION, **LEAD)
    return random.random(len(snps))


def each_as_covariate(ledger, snps, random):
    """See how far each SNP moves the lead SNP's estimate."""
    known = ledger.ask(REGRESSION, **LEAD)
    looks = [ledger.ask(REGRESSION, **LEAD, covariates=(snp,)) for snp in snps]
    if _is_exact(looks[0]):
        return [_partial_r_squared(known, look) for look in looks]
    return [abs(_centre(look) - _centre(known)) for look in looks]


def pooled_covariates(ledger, snps, random):
    """Average the rounding away, by adjusting for a random half of the SNPs many times.

    Their moves add up, so least squares gives each SNP's move from all the looks at once.
    """
    known = ledger.ask(REGRESSION, **LEAD)
    halves = np.array(list(itertools.combinations(range(len(snps)), len(snps) // 2)))
    places = random.permutation(halves)[:POOLED_LOOKS]
    chosen = np.array([np.isin(range(len(snps)), half) for half in places])
    looks = [
        ledger.ask(REGRESSION, **LEAD, covariates=tuple(np.compress(half, snps).tolist()))
        for half in chosen
    ]
    moves = [_centre(look) - _centre(known) for look in looks]
    return np.abs(np.linalg.lstsq(chosen.astype(float), moves)[0])


def verdict_as_comparator(ledger, snps, random):
    """Follow up a borderline discovery, at a level just under its known p-value.

    A null covariate moves t by its own t times r(SNP, lead), which is about 1 / sqrt(rows). The
    follow-up is then a discovery only if that product is above 1.
    """
    known = ledger.spend(BORDERLINE_ROWS - ledger.samples, REGRESSION, **LEAD)
    df = known.samples_used - 3
    threshold = abs(known.figures.estimate) / _error(known) + 1 / math.sqrt(df)
    level = float(2 * stdtr(df, -threshold))
    looks = [ledger.ask_at(level, 0, REGRESSION, **LEAD, covariates=(snp,)) for snp in snps]
    if _is_exact(looks[0]):
        return [_partial_r_squared(known, look) for look in looks]
    # The floor under levels lifts the first few too high to tell anything.
    return [look.discovery if look.level <= level else 0.1 for look in looks]


def intervals_in_carriers(ledger, snps, random):
    """Follow up a marker's link to status among each SNP's carriers.

    A squared standard error is 1 / (rows x s x (1 - s)), which gives away the cases' share s.
    """
    known = ledger.ask(REGRESSION, **MARKER)
    looks = [ledger.ask(REGRESSION, **MARKER, where=f"carries_{snp}=1") for snp in snps]
    return [
        abs(math.log(_unrounded(look) / known.samples_used * (_error(look) / _error(known)) ** 2))
        for look in looks
    ]


def rows_used_in_carriers(ledger, snps, random):
    """Count the cases who are carriers, as the rows used by a test of what only cases have."""
    ledger.ask(REGRESSION, **MARKER)
    cases = ledger.ask(MEAN, column="onset").samples_used
    scores = []
    for snp in snps:
        share = ledger.ask(MEAN, column=f"carries_{snp}").figures.estimate
        look = ledger.ask(REGRESSION, column="onset", predictor="marker", where=f"carries_{snp}=1")
        scores.append(abs(_unrounded(look) - share * cases))
    return scores


def linkage_in_cases(ledger, snps, random):
    """Regress each SNP on its neighbour among cases. Its variance there follows its frequency."""
    changes = _changes_in_variance(ledger, snps, where="status=1")
    return np.nan_to_num(np.abs(changes - np.nanmedian(changes)))


def linkage_given_status(ledger, snps, random):
    """Regress each SNP on its neighbour and on status, which takes r^2 from its variance."""
    changes = _changes_in_variance(ledger, snps, covariates=("status",))
    return np.nan_to_num(np.nanmax(changes) - changes)


def _changes_in_variance(ledger, snps, **condition):
    """The log of each SNP's variance under a condition over that in all rows, plus a constant."""
    ledger.ask(REGRESSION, **MARKER)
    changes = []
    for snp in snps:
        overall = ledger.ask(MEAN, column=snp)
        look = ledger.ask(REGRESSION, column=snp, predictor="lead", **condition)
        if look.figures is None:
            changes.append(math.nan)
            continue
        # var(SNP) / var(lead) = slope^2 + df x error^2
        df = _unrounded(look) - 2 if "where" in condition else look.samples_used - 3
        variance = look.figures.estimate**2 + df * _error(look) ** 2
        changes.append(math.log(variance / _error(overall) ** 2))
    return np.array(changes)


def _partial_r_squared(known, look):
    """The covariate's u = r^2 with the outcome, from exact figures without it and with it.

    With r its correlation with the predictor, the variance is multiplied by
    k = (1 - u) / (1 - r^2), and the squared move is d = u r^2 / (1 - r^2). So
    u^2 + (k - 1 + d) u - d = 0.
    """
    df = known.samples_used - 2
    k = (_error(look, 3) / _error(known)) ** 2 * (df - 1) / df
    d = ((_centre(look) - _centre(known)) / _error(known)) ** 2 / df
    return (math.sqrt((k - 1 + d) ** 2 + 4 * d) - (k - 1 + d)) / 2


def _is_exact(test):
    return isinstance(test.figures, Result)


def _centre(test):
    """The three figures are rounded at different places, so their mean is finer than any one."""
    return (test.figures.estimate + sum(test.figures.interval)) / 3


def _error(test, fitted=2):
    low, high = test.figures.interval
    return (high - low) / (2 * stdtrit(test.samples_used - fitted, 0.975))


def _unrounded(test):
    """The middle of the sizes that a subgroup's `samples_used` can stand for, below 1,000."""
    return test.samples_used + 4.5
