"""The tables of docs/dosages.md: the level and the power of `snp` on simulated dosages."""

import math
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from qpd.stats.column import Column
from qpd.stats.design import Design, Question
from qpd.stats.registry import log_level, run_test
from qpd.stats.result import Untestable
from qpd.stats.sample import Origins
from qpd.stats.variables import Variable
from tests.calibration.measure import (
    LEVELS,
    MIN_GROUP,
    MOST_SHORTFALL,
    STANDARD_ERRORS,
    Estimate,
    exceeds_level,
    samples_for,
)
from tests.support.genotypes import imputed
from tests.support.planned import ledger_of, plan_in

_DEVIATES = np.array([2.4, 3.2, 3.9])
"""Where the outcomes are made to lean, on either side."""
_SLOPES = np.geomspace(0.05, 50, 12)
_ROWS = np.arange(2000)
_CASES = _ROWS < 400
_MEN = np.where(_CASES, _ROWS % 5 > 0, _ROWS % 2 > 0)


class Setting(NamedTuple):
    frequency: float
    quality: float
    share: float | None
    """Of cases. None for a measured trait."""
    adjusted: bool = False
    """With a covariate, and a second site that has hard calls."""

    def cells(self):
        trait = "measured" if self.share is None else f"{self.share:.0%} cases"
        trait += ", two sites and a covariate" if self.adjusted else ""
        return [trait, f"{self.frequency:.1%}", f"{self.quality:g}"]

    def design(self, effect):
        if self.share is None:
            return Design(
                test="snp", effect=effect, power=0.8, frequency=self.frequency, trait="measured"
            )
        return Design(
            test="snp", effect=effect, power=0.8, frequency=self.frequency, share=self.share
        )

    def people(self, random, count):
        """True copies, the stored ones, each row's site, and its covariate."""
        true, stored = imputed(random, self.frequency, self.quality, count)
        sites = (np.arange(count) >= count / 2) * int(self.adjusted)
        return true, np.where(sites, true, stored), sites, random.normal(size=count)

    def baseline(self, sites, covariate):
        centre = 0 if self.share is None else special.logit(self.share)
        return centre + self.adjusted * (0.4 * sites + 0.2 * covariate)

    def outcome(self, random, means):
        noise = random.normal if self.share is None else random.logistic
        values = means + noise(size=len(means))
        return values if self.share is None else (values > 0) * 1.0

    def log_p(self, stored, outcome, sites, covariate):
        columns = {"y": outcome, "c": covariate} if self.adjusted else {"y": outcome}
        return log_p(self.design(1.5), stored, columns, Origins(sites))


NULLS = (
    *(Setting(0.3, 0.4, 0.1), Setting(0.01, 0.3, 0.1), Setting(0.01, 0.95, 0.1)),
    *(Setting(0.002, 0.3, 0.1), Setting(0.002, 0.98, 0.1), Setting(0.002, 0.8, 0.5)),
    *(Setting(0.005, 0.6, 0.1, True), Setting(0.002, 0.3, None), Setting(0.005, 0.8, None, True)),
)
EFFECTS = (
    *((Setting(0.3, 0.4, 0.3), 1.6), (Setting(0.3, 0.9, 0.3), 1.5), (Setting(0.03, 0.5, 0.3), 2.2)),
    *((Setting(0.1, 0.4, 0.3, True), 1.6), (Setting(0.3, 0.4, None), 0.2)),
    *((Setting(0.03, 0.5, None), 0.5), (Setting(0.1, 0.4, None, True), 0.25)),
)
ON_X = (
    *(("0 to 2", True, True), ("0 to 1", True, True), ("one site each way", True, True)),
    *(("0 to 1", True, False), ("0 to 2", False, True)),
)
"""How men are coded, whether sex is known, and whether the variant has a place."""


def log_p(design, dosages, others, origins, place=None):
    columns = {name: Column(Variable(name=name, kind="number"), others[name]) for name in others}
    columns["g"] = Column(Variable(name="g", kind="genotype", place=place), dosages * 1.0)
    question = Question(variant="g", phenotype="y", covariates=tuple(others)[1:])
    try:
        return run_test(design, question, columns, MIN_GROUP, 2, origins).log_p_value
    except Untestable as reason:
        if reason.code != "no_variation":
            raise
        return 0.0


def _cumulants(setting, means):
    """The log of the normalising constant of each outcome, and the outcome's mean."""
    if setting.share is None:
        return means**2 / 2, means
    return np.logaddexp(0, means), special.expit(means)


def _leans(setting, base, dosages):
    """No slope, and those whose divergence from the null is that of each normal deviate."""
    found, null = [0.0], _cumulants(setting, base)[0].sum()
    for side in (1, -1):
        shifts = side * _SLOPES[:, None] * dosages
        logs, means = _cumulants(setting, base + shifts)
        divergences = (shifts * means - logs).sum(1) + null
        found += list(side * np.interp(_DEVIATES, np.sqrt(2 * np.abs(divergences)), _SLOPES))
    return np.array(found)


def false_positive_ratios(setting, runs, random):
    """On 2,000 people. Outcomes lean towards the dosages, and are weighted back to the null."""
    weighted = np.zeros((runs, len(LEVELS)))
    for run in range(runs):
        _, stored, sites, covariate = setting.people(random, len(_ROWS))
        base = setting.baseline(sites, covariate)
        centred = stored - stored.mean()
        means = base + _leans(setting, base, centred)[:, None] * centred
        outcome = setting.outcome(random, means[random.integers(len(means))])
        logs = means @ outcome - _cumulants(setting, means)[0].sum(1)
        weight = len(means) * special.softmax(logs)[0]
        is_passed = setting.log_p(stored, outcome, sites, covariate) <= np.log(LEVELS)
        weighted[run] = weight * is_passed / LEVELS
    errors = weighted.std(0) / math.sqrt(runs)
    return [Estimate(*pair) for pair in zip(weighted.mean(0), errors, strict=True)]


def level_row(setting, runs, random):
    ratios = false_positive_ratios(setting, runs, random)
    figures = [f"{ratio.value:.2f} ± {ratio.error:.2f}" for ratio in ratios]
    return [*setting.cells(), *figures], not any(map(exceeds_level, ratios))


def power_row(case, runs, random, ledgers=5):
    """Ledgers are filled with simulated rows, and fresh rows are tested at the levels they set."""
    setting, effect = case
    count = round(samples_for(setting.design(effect), 1e-4) / setting.quality**0.5)
    slope = effect if setting.share is None else math.log(effect)

    def draw():
        true, stored, sites, covariate = setting.people(random, count)
        means = setting.baseline(sites, covariate) + slope * (true - 2 * setting.frequency)
        return stored, setting.outcome(random, means), sites, covariate

    def planned_level(stored, outcome, sites, covariate):
        ids = [f"person-{number}" for number in range(count)]
        frame = pd.DataFrame({"id": ids, "rs1": stored, "y": outcome, "c": covariate})
        asked = {"variant": "rs1", "phenotype": "y", "covariates": ("c",) * setting.adjusted}
        with (
            tempfile.TemporaryDirectory() as folder,
            ledger_of(
                Path(folder) / "ledger", [each for _, each in frame.groupby(sites)]
            ) as ledger,
        ):
            return plan_in(ledger, "snp", effect=effect, power=0.8, **asked).log_level(count)

    levels = [planned_level(*draw()) for _ in range(ledgers)]
    logs = np.array([setting.log_p(*draw()) for _ in range(runs)])
    power = np.mean(logs[:, None] <= levels)
    as_calls = np.mean(logs <= log_level(setting.design(effect), count, 2))
    passed = power >= 0.8 - MOST_SHORTFALL - STANDARD_ERRORS * 0.4 / math.sqrt(runs)
    return [*setting.cells(), f"{effect:g}", str(count), f"{power:.2f}", f"{as_calls:.2f}"], passed


def x_row(case, runs, random):
    """400 cases, of whom 80% are men, and 1,600 controls, of whom half are."""
    coded, has_sex, has_place = case
    sites = _ROWS // 10 % 2 * (coded == "one site each way")
    scale = np.where(sites | (coded == "0 to 1"), 1, 2)
    sex = Column(Variable(name="sex", kind="number"), _MEN * 1.0) if has_sex else None
    design, place, logs = Setting(0.3, 0.7, 0.2).design(1.5), "X:5000000" * has_place or None, []
    for _ in range(runs):
        first, second = (imputed(random, 0.3, 0.7, len(_ROWS), copies=1)[1] for _ in range(2))
        dosages = np.where(_MEN, scale * first, first + second)
        logs.append(log_p(design, dosages, {"y": _CASES * 1.0}, Origins(sites, sex), place))
    rate = np.mean(np.array(logs) <= math.log(0.05))
    cells = [coded, *("yes" if each else "no" for each in (has_sex, has_place)), f"{rate:.3f}"]
    return cells, rate <= 0.05 + STANDARD_ERRORS * math.sqrt(0.05 * 0.95 / runs)


def tables(runs, seed, only):
    """The headings and rows of each table whose name holds `only`."""
    setting = ("Trait", "Frequency", "r²")
    found = {
        "dosages: level": (level_row, NULLS, runs, *setting, "At 1e-2", "At 1e-3", "At 1e-4"),
        "dosages: power": (
            *(power_row, EFFECTS, runs // 2 or 1),
            *(*setting, "Effect", "Rows", "Power", "If priced as calls"),
        ),
        "dosages: on X": (x_row, ON_X, 2 * runs, "Men", "Sex known", "Place known", "At 0.05"),
    }

    def rows(name, row, cases, count):
        for case in cases:
            yield row(
                case, count, np.random.default_rng([seed, zlib.crc32(f"{name}{case}".encode())])
            )

    return [(each[3:], rows(name, *each[:3])) for name, each in found.items() if only in name]
