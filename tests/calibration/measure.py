"""False-positive rates and delivered power, measured through `run_test`."""

import bisect
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from qpd.stats.column import Column
from qpd.stats.design import MAX_SAMPLES
from qpd.stats.registry import check_question, log_level, run_test
from qpd.stats.result import Untestable
from qpd.stats.variables import Variable
from tests.calibration.laws import Lean

LEVELS = (1e-2, 1e-3, 1e-4)
RULES = 2
MIN_GROUP = 5
MOST_SHORTFALL = 0.03
STANDARD_ERRORS = 3


class Estimate(NamedTuple):
    value: float
    error: float


def samples_for(design, level, rules=RULES):
    """The fewest rows at which the design is promised its power at this level."""
    return bisect.bisect_left(
        range(MAX_SAMPLES), True, key=lambda n: log_level(design, n, rules) <= math.log(level)
    )


def runner(scenario):
    """A function from rows to their log p-value. An untestable sample is no discovery."""
    variables = {
        name: Variable(
            name=name,
            kind="category" if name == "site" else "number",
            levels=tuple(map(str, range(scenario.classes.get(name, 0)))),
        )
        for name in scenario.question.names()
    }
    check_question(scenario.design, scenario.question, variables)

    def log_p(rows):
        columns = {name: Column(variable, rows[name]) for name, variable in variables.items()}
        try:
            return run_test(
                scenario.design, scenario.question, columns, MIN_GROUP, RULES
            ).log_p_value
        except Untestable as reason:
            if reason.code == "not_computable":
                raise
            return 0.0

    return log_p


def false_positive_ratios(scenario, runs, random, log_p=None):
    """The chance of a discovery under the null over the level, at each level.

    Plain simulation would see a level of 1e-4 passed once in 10,000 runs. So samples are drawn
    from an even mixture of the null and of effects, and each is weighted by its null likelihood
    over the mixture's. That is unbiased, and as precise as about a million plain runs.
    """
    log_p = log_p or runner(scenario)
    n = samples_for(scenario.design, LEVELS[0])
    signs = (1, -1) if scenario.design.alternative == "two-sided" else (1,)
    sizes = (0.8, 1.2) if scenario.directions > 1 else (0.7, 1.0, 1.3)
    leans = [Lean(0.0)] + [
        Lean(sign * size, direction)
        for sign in signs
        for size in sizes
        for direction in range(scenario.directions)
    ]
    weighted = np.empty((runs, len(LEVELS)))
    for run in range(runs):
        rows = scenario.law.draw(random, n, leans[random.integers(len(leans))])
        passed = log_p(rows) <= np.log(LEVELS)
        weighted[run] = 0
        if passed.any():
            logs = np.array([scenario.law.log_likelihood(rows, lean) for lean in leans])
            weighted[run] = passed * len(leans) * special.softmax(logs)[0] / LEVELS
    errors = weighted.std(0) / math.sqrt(runs)
    return [Estimate(*pair) for pair in zip(weighted.mean(0), errors, strict=True)]


def delivered_power(scenario, level, runs, random):
    """The chance of a discovery at the level that the ledger would grant, under the effect."""
    log_p = runner(scenario)
    n = samples_for(scenario.design, level)
    granted = log_level(scenario.design, n, RULES)
    found = []
    # An estimate too near the pass mark to tell is refined, with up to eight times the runs.
    for _ in range(8):
        draws = (scenario.law.draw(random, n, Lean(1.0)) for _ in range(runs))
        found += [log_p(rows) <= granted for rows in draws]
        power = Estimate(np.mean(found), np.std(found) / math.sqrt(len(found)))
        if abs(power.value - (scenario.design.power - MOST_SHORTFALL)) > 1.5 * power.error:
            break
    return power


def exceeds_level(ratio):
    return ratio.value > 1 + STANDARD_ERRORS * ratio.error
