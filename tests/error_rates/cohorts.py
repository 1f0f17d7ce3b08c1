"""Simulated cohorts in which no candidate SNP has an effect of its own on the outcome.

Each has a `lead` SNP. A candidate copies each of its alleles with probability `linkage`, which is
then their correlation.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from qpd.stats.column import Column
from qpd.stats.design import Design
from tests.error_rates.columns import flag, genotype, number

INITIAL, ROWS = 2000, 5100
FREQUENCY, CASE_SHARE = 0.2, 0.2
BORDERLINE_P, BORDERLINE_ROWS = 0.0025, 2100

REGRESSION = Design(test="regression", effect=0.35, power=0.8)
SNP = Design(test="snp", effect=3.0, power=0.8, frequency=FREQUENCY, share=CASE_SHARE)


class Cohort(NamedTuple):
    columns: list[Column]
    outcome: str
    snps: list[str]
    strengths: np.ndarray
    """Each candidate's absolute correlation with the outcome on the first rows. It is hidden."""

    def test_of(self, snp):
        """The design and variables of a candidate's own test, whose null is true."""
        if self.outcome == "status":
            return SNP, {"variant": snp, "phenotype": "status"}
        return REGRESSION, {"column": "trait", "predictor": snp, "covariates": ("lead",)}


def with_trait(random, candidates, linkage=0.0, borderline=False):
    """The lead SNP raises `trait`: surely, or by just enough to have `BORDERLINE_P`."""
    lead, snps = _genotypes(random, candidates, linkage)
    noise = random.standard_normal(ROWS)
    slope = _borderline_slope(lead, noise) if borderline else 0.4
    columns = [number("trait", slope * lead + noise), genotype("lead", lead)]
    first = slice(INITIAL)
    strengths = _strengths(_apart(snps[:, first], lead[first]), _apart(noise[first], lead[first]))
    return _cohort(columns, snps, strengths)


def with_status(random, candidates, linkage=0.0, share=CASE_SHARE):
    """Cases have a higher `marker`, and only they have an `onset`. No SNP bears on `status`."""
    lead, snps = _genotypes(random, candidates, linkage)
    status = random.random(ROWS) < share
    columns = [
        flag("status", status),
        genotype("lead", lead),
        number("marker", status + random.standard_normal(ROWS)),
        number("onset", np.where(status, random.normal(40, 10, ROWS), np.nan)),
        *(flag(f"carries_rs{place}", copies > 0) for place, copies in enumerate(snps)),
    ]
    return _cohort(columns, snps, _strengths(snps[:, :INITIAL], status[:INITIAL]))


def _cohort(columns, snps, strengths):
    names = [f"rs{place}" for place in range(len(snps))]
    outcome = columns[0].variable.name
    return Cohort([*columns, *map(genotype, names, snps)], outcome, names, strengths)


def _genotypes(random, candidates, linkage):
    lead = random.random((2, ROWS)) < FREQUENCY
    chance = linkage * lead + (1 - linkage) * FREQUENCY
    return lead.sum(axis=0), (random.random((candidates, 2, ROWS)) < chance).sum(axis=1)


def _apart(values, lead):
    centred = lead - lead.mean()
    return values - np.multiply.outer(values @ centred / (centred @ centred), centred)


def _strengths(snps, outcome):
    return np.abs(np.corrcoef(outcome, snps)[0, 1:])


def _borderline_slope(lead, noise):
    lead, noise = lead[:BORDERLINE_ROWS], noise[:BORDERLINE_ROWS]
    error = _apart(noise, lead).std() / (lead.std() * math.sqrt(BORDERLINE_ROWS))
    return -ndtri(BORDERLINE_P / 2) * error - np.polyfit(lead, noise, 1)[0]
