"""The tables of docs/stratified-tests.md. Each row is its cells, and whether it passed."""

import math
import tempfile
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from qpd.stats.column import Column
from qpd.stats.design import Design, Question
from qpd.stats.registry import run_test, sites_disagree
from qpd.stats.sample import Origins
from qpd.stats.variables import Variable
from tests.calibration.laws import Lean
from tests.calibration.measure import (
    MIN_GROUP,
    MOST_SHORTFALL,
    STANDARD_ERRORS,
    exceeds_level,
    false_positive_ratios,
    samples_for,
)
from tests.calibration.sites import POPULATIONS, scenarios_in
from tests.support.planned import ledger_of, plan_in

_ROWS = np.arange(2000)
_CASES = _ROWS < 400
_MEN = np.where(_CASES, _ROWS % 5 > 0, _ROWS % 2 > 0)
_X_LEVELS = (0.05, 0.01)
_X_CASES = (
    *((2, 0.3, True), (2, 0.03, True)),
    *((1, 0.3, True), (1, 0.1, True), (1, 0.03, True)),
    (2, 0.3, False),
)
_LEDGERS = 5
_NOT_COMPARED = ("chi2", "anova", "correlation", "two-proportions")
"""The first two give no answer. The others' estimates truly differ between the simulated sites."""
_FALSE_ALARMS = 0.01


def _column(name, values):
    return Column(Variable(name=name, kind="number"), values.astype(float))


def _holds(rate, level, runs):
    return rate <= level + STANDARD_ERRORS * math.sqrt(level * (1 - level) / runs)


def level_row(scenario, runs, random):
    ratios = false_positive_ratios(scenario, runs, random, scenario.log_p)
    figures = [f"{ratio.value:.2f} ± {ratio.error:.2f}" for ratio in ratios]
    return [scenario.name, scenario.population.label, *figures], not any(map(exceeds_level, ratios))


def _planned_level(scenario, rows):
    """The log level that a ledger of these rows sets, given only the effect and the power."""
    question = scenario.question.model_dump(exclude_defaults=True)
    kinds = dict(zip("xy", scenario.kinds, strict=True))
    names = {
        name: f"rs_{name}" if kinds.get(name) == "genotype" else name
        for name in scenario.question.names()
    }
    frame = pd.DataFrame({names[name]: rows[name] for name in names})
    frame.insert(0, "id", [f"person-{number}" for number in range(len(frame))])
    asked = {role: names[name] for role, name in scenario.question.tested().items()}
    design = scenario.design.model_dump(include={"test", "effect", "power"})
    sites = [site for _, site in frame.groupby(rows["site"])]
    with (
        tempfile.TemporaryDirectory() as folder,
        ledger_of(Path(folder) / "ledger", sites) as ledger,
    ):
        return plan_in(ledger, **design, **question | asked).log_level(len(frame))


def power_row(scenario, runs, random):
    """Ledgers are filled with simulated rows, and fresh rows are tested at the levels they set."""
    n = round(1.2 * samples_for(scenario.design, 1e-4))
    levels = [
        _planned_level(scenario, scenario.law.draw(random, n, Lean(1.0))) for _ in range(_LEDGERS)
    ]
    least, logs = scenario.design.power - MOST_SHORTFALL, []
    for _ in range(8):  # An estimate under the pass mark is refined, so that noise excuses little.
        logs += [scenario.log_p(scenario.law.draw(random, n, Lean(1.0))) for _ in range(runs)]
        if (power := np.mean(np.array(logs)[:, None] <= levels)) >= least:
            break
    cells = [scenario.name, scenario.population.label, str(n), f"{math.exp(np.median(levels)):.0e}"]
    return [*cells, f"{power:.2f}"], _holds(1 - power, 1 - least, len(logs))


def x_row(case, runs, random):
    """400 cases, of whom 80% are men, and 1,600 controls, of whom half are."""
    coded, frequency, has_sex = case
    design = Design(test="snp", effect=1.5, power=0.8, frequency=0.3)
    question = Question(variant="g", phenotype="y")
    origins = Origins(0 * _ROWS, _column("sex", _MEN) if has_sex else None)
    p_values = []
    for _ in range(runs):
        first, second = random.random((2, len(_ROWS))) < frequency
        copies = np.where(_MEN, coded * first, 1 * first + second)
        columns = {"g": _column("g", copies), "y": _column("y", _CASES)}
        result = run_test(design, question, columns, MIN_GROUP, 2, origins)
        z = np.corrcoef(copies, _CASES)[0, 1] * math.sqrt(len(_ROWS))
        p_values.append((math.exp(result.log_p_value), math.erfc(abs(z) / math.sqrt(2))))
    rates, pooled = np.mean(np.array(p_values)[:, :, None] <= _X_LEVELS, 0)
    cells = [f"0 and {coded}", f"{frequency:.0%}", "yes" if has_sex else "no"]
    passed = all(_holds(*pair, runs) for pair in zip(rates, _X_LEVELS, strict=True))
    return [*cells, *(f"{rate:.3f}" for rate in (*rates, pooled[0]))], passed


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


def tables(runs, seed, only):
    """The headings and rows of each table that has a row whose name holds `only`."""
    named = {
        f"{each.population.label}: {each.name}": each
        for population in POPULATIONS
        for each in scenarios_in(population)
    }
    usual = {name: each for name, each in named.items() if each.population.is_priced}
    alike = {name: each for name, each in usual.items() if each.name not in _NOT_COMPARED}
    on_x = {str(case): case for case in _X_CASES}
    found = []

    def add(kind, row, cases, count, *headings):
        chosen = {
            f"{kind} {name}": each for name, each in cases.items() if only in f"{kind} {name}"
        }
        rows = (
            row(each, max(count, 1), np.random.default_rng([seed, zlib.crc32(name.encode())]))
            for name, each in chosen.items()
        )
        found.extend([(headings, rows)] if chosen else [])

    first = ("Test", "Population")
    add("level in", level_row, named, runs, *first, "At 1e-2", "At 1e-3", "At 1e-4")
    add("power in", power_row, usual, runs // 2, *first, "Rows", "Level", "Power")
    add("agreement in", disagreement_row, alike, runs // 4, *first, "Judged", "Said to disagree")
    add(
        "X chromosome",
        x_row,
        on_x,
        2 * runs,
        "Men coded",
        "Allele",
        "Sex known",
        "At 0.05",
        "At 0.01",
        "Pooled, at 0.05",
    )
    return found
