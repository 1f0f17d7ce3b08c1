"""Hits as a threshold selects them, from several spreads of true effects in standard errors."""

import numpy as np
from scipy.stats import norm

from qpd import Ledger
from qpd.replication.shrinkage import shrink_factors
from tests.support.studies import Variant, genotypes, study, write_bed

LEAST_Z = norm.isf(2.5e-8)
SPREADS = {
    "normal, SD 1.5": lambda draw, size: abs(draw.normal(0, 1.5, size)),
    "normal, SD 3": lambda draw, size: abs(draw.normal(0, 3, size)),
    "normal, SD 6": lambda draw, size: abs(draw.normal(0, 6, size)),
    "exponential, mean 1": lambda draw, size: draw.exponential(1, size),
    "t, 3 degrees of freedom": lambda draw, size: abs(draw.standard_t(3, size)),
    "all 4": lambda draw, size: np.full(size, 4.0),
    "all 6": lambda draw, size: np.full(size, 6.0),
}


def winners(spread, count, draw):
    """The true effects and the z of so many hits."""
    true, z = np.empty(0), np.empty(0)
    while len(z) < count:
        effects = SPREADS[spread](draw, 50_000)
        observed = draw.normal(effects)
        passed = observed > LEAST_Z
        true, z = np.append(true, effects[passed]), np.append(z, observed[passed])
    return true[:count], z[:count]


def mean_power(true, z, in_a_file, power, level=1e-3, shrink=True):
    """Of one-sided z-tests, each just large enough to have the power for its planned effect."""
    files = (z[start : start + in_a_file] for start in range(0, len(z), in_a_file))
    planned = (
        z * np.concatenate([shrink_factors(f, LEAST_Z, power) for f in files]) if shrink else z
    )
    critical = norm.isf(level)
    return norm.cdf((critical + norm.ppf(power)) * true / planned - critical).mean()


def replicated_on_rows(folder, spread, hits, draw, study_size=6000, **terms):
    """The outcomes of one simulated study's true hits, at power 0.8 on a ledger of simulated rows.

    The study's estimates are drawn from their normal law. The ledger starts small and grows as the
    tests need it to, since on a large one every test has more power than it asked for.
    """
    true, z = winners(spread, hits, draw)
    frequencies, signs = draw.uniform(0.15, 0.5, hits), draw.choice([-1, 1], hits)
    errors = signs / np.sqrt(study_size * 0.25 * 2 * frequencies * (1 - frequencies))
    variants, rows = [], []
    for number, frequency in enumerate(frequencies):
        name, ratio = f"rs{number}", np.exp(true[number] * errors[number])
        variants.append(Variant(name, "1", 10**6 * (number + 1), "G", "A", frequency, ratio))
        rows.append((name, None, "A", "G", frequency, z[number] * errors[number], z[number]))
    is_case = np.arange(4 * study_size) % 2 == 0
    write_bed(folder / "rows.bed", variants, genotypes(variants, is_case, draw), is_case)
    with Ledger.create(folder / "ledger", folder / "rows.bed", initial=200, **terms) as ledger:
        return ledger.replicate(study(*rows), phenotype="phenotype", power=0.8, yes=True)
