"""How many rewards `same_signal` takes from simulated true effects that are independent."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qpd.simulation.estimate import Estimate
from qpd.stats.design import Design
from tests.error_rates.columns import flag, genotype, number
from tests.error_rates.ledger import LedgerOnRows
from tests.error_rates.rates import ratio

DISCOVERIES = 50
MOST_LOST = 0.02

_RESERVE = 100
_SNP = Design(test="snp", effect=3.0, power=0.8, frequency=0.3)
_REGRESSION = Design(test="regression", effect=0.35, power=0.8)


class Population(NamedTuple):
    label: str
    rows: int
    draw: Callable
    """Gives the outcome's column, then one for each effect."""


class Losses(NamedTuple):
    discoveries: int
    lost: int
    share: Estimate


def case_control(random, rows, share, odds_ratio, frequencies=(0.1, 0.5)):
    """The SNPs are independent among cases and among controls."""
    status = random.permutation(rows) < share * rows
    yield flag("outcome", status)
    for place in range(2 * DISCOVERIES):
        controls = random.uniform(*frequencies)
        cases = odds_ratio * controls / (1 - controls + odds_ratio * controls)
        yield genotype(f"rs{place}", random.binomial(2, np.where(status, cases, controls)))


def causes(random, rows, effects):
    """Independent SNPs that share 90% of a trait's variance equally."""
    snps = random.binomial(2, 0.3, (effects, rows))
    total = snps.sum(axis=0)
    yield number("outcome", total + random.normal(0, total.std() / 3, rows))
    yield from (genotype(f"rs{place}", copies) for place, copies in enumerate(snps))


def markers(random, rows, correlation):
    """Measurements that follow a trait, and are correlated only through it."""
    trait = random.standard_normal(rows)
    yield number("outcome", trait)
    for place in range(DISCOVERIES):
        noise = random.normal(0, (1 - correlation**2) ** 0.5, rows)
        yield number(f"marker{place}", correlation * trait + noise)


def _cases(rows, share, odds_ratio, note="", **options):
    draw = partial(case_control, share=share, odds_ratio=odds_ratio, **options)
    return Population(f"{share:.0%} cases, odds ratio {odds_ratio:g}{note}", rows, draw)


POPULATIONS = {
    "half-small": _cases(2000, 0.5, 1.5),
    "half-large": _cases(20_000, 0.5, 1.2),
    "few-small": _cases(2000, 0.02, 3),
    "few-large": _cases(20_000, 0.02, 1.5),
    "rare-half": _cases(
        2000, 0.5, 10, ", allele frequency 0.1% to 0.5%", frequencies=(0.001, 0.005)
    ),
    "rare-few": _cases(2000, 0.02, 15, ", allele frequency 0.5% to 2%", frequencies=(0.005, 0.02)),
    "polygenic": Population("A trait, 50 SNPs with 1.8% each", 2000, partial(causes, effects=50)),
    "strong": Population("A trait, 5 SNPs with 18% each", 2000, partial(causes, effects=5)),
    "markers": Population(
        "A trait, 50 markers at r = 0.6", 2000, partial(markers, correlation=0.6)
    ),
}


def measure(population, runs, random, wanted=DISCOVERIES):
    """Each run tests effects in turn, until it has `wanted` discoveries or none is left."""
    counts = []
    for _ in range(runs):
        outcome, *effects = columns = list(population.draw(random, population.rows + _RESERVE))
        ledger = LedgerOnRows(columns, population.rows, random, outcomes=("outcome",))
        found = []
        for name in (effect.variable.name for effect in effects):
            if outcome.variable.levels:
                test = ledger.spend(1, _SNP, variant=name, phenotype="outcome")
            else:
                test = ledger.spend(1, _REGRESSION, column="outcome", predictor=name)
            found += [test] * test.discovery
            if len(found) == wanted:
                break
        counts.append((len(found), sum(test.unrewarded == "same_signal" for test in found)))
    discoveries, lost = np.array(counts).T
    return Losses(int(discoveries.sum()), int(lost.sum()), ratio(lost, discoveries))
