"""Plain simulations of null X variants, and of how often sites that agree are said to disagree."""

import math

import numpy as np

from qpd.stats.column import Column
from qpd.stats.design import Design, Question
from qpd.stats.registry import run_test, sites_disagree
from qpd.stats.sample import Origins
from qpd.stats.variables import Variable
from tests.calibration.laws import Lean
from tests.calibration.measure import MIN_GROUP, STANDARD_ERRORS, samples_for

_ROWS = np.arange(2000)
_CASES = _ROWS < 400
_MEN = np.where(_CASES, _ROWS % 5 > 0, _ROWS % 2 > 0)
_X_LEVELS = (0.05, 0.01)
_FALSE_ALARMS = 0.01


def _column(name, values):
    return Column(Variable(name=name, kind="number"), values.astype(float))


def _holds(rate, level, runs):
    return rate <= level + STANDARD_ERRORS * math.sqrt(level * (1 - level) / runs)


def x_rows(runs, random):
    """400 cases, of whom 80% are men, and 1,600 controls, of whom half are."""
    design = Design(test="snp", effect=1.5, power=0.8, frequency=0.3)
    question = Question(variant="g", phenotype="y")
    for coded, frequency, has_sex in ((2, 0.3, 1), (2, 0.03, 1), (1, 0.3, 1), (1, 0.03, 1), (2, 0.3, 0)):
        origins = Origins(0 * _ROWS, _column("sex", _MEN) if has_sex else None)
        logs = []
        for _ in range(runs):
            first, second = random.random((2, len(_ROWS))) < frequency
            copies = np.where(_MEN, coded * first, 1 * first + second)
            columns = {"g": _column("g", copies), "y": _column("y", _CASES)}
            result = run_test(design, question, columns, MIN_GROUP, 2, origins)
            z = np.corrcoef(copies, _CASES)[0, 1] * math.sqrt(len(_ROWS))
            logs.append((math.exp(result.log_p_value), math.erfc(abs(z) / math.sqrt(2))))
        rates, pooled = np.mean(np.array(logs)[:, :, None] <= _X_LEVELS, 0)
        cells = [f"0 and {coded}", f"{frequency:.0%}", "yes" if has_sex else "no"]
        passed = all(_holds(*pair, runs) for pair in zip(rates, _X_LEVELS, strict=True))
        yield [*cells, *(f"{rate:.3f}" for rate in (*rates, pooled[0]))], passed


def disagreement_row(scenario, runs, random):
    """With the effect the same in every site, on the rows that find it at level 1e-6."""
    n, answers = samples_for(scenario.design, 1e-6), []
    for _ in range(runs):
        rows = scenario.law.draw(random, n, Lean(1.0))
        asked = scenario.design, scenario.question, scenario.columns(rows)
        answers.append(sites_disagree(*asked, MIN_GROUP, Origins(rows["site"])))
    rate = answers.count(True) / runs
    cells = [scenario.name, scenario.population.label, f"{1 - answers.count(None) / runs:.2f}"]
    return [*cells, f"{rate:.3f}"], _holds(rate, 2 * _FALSE_ALARMS, runs)
