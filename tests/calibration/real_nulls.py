"""False-positive rates on skewed rows and under unequal variance, by plain simulation.

Most populations are built from the serum free light chain study (flchain, in R's survival package).
"""

import csv
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from qpd.stats.design import Design, Question
from tests.calibration.measure import Estimate, runner
from tests.support.needs import SHARED

LEVELS = (1e-3, 1e-4)
FLCHAIN = SHARED / "data" / "flchain.csv"
ROWS = 2000
_BATCH = 250
_SCREEN = 1.3 * max(LEVELS)
"""No reported p-value is under the textbook's, so only draws that pass this need the real test."""

SLOPES = ("correlation", "regression")
GROUPS = ("two-sample-t", "mann-whitney", "anova", *SLOPES)
VARIANTS = ("snp", "anova", *SLOPES)
MEANS = ("t", "z")


@dataclass(frozen=True)
class Null:
    label: str
    draw: Callable
    """From a generator and a shape: `x` and `y`, with one sample in each row."""
    tests: tuple
    classes: int = 0
    """The number of values of `x`, if it has only a few."""
    most: tuple = (1.5, 2.0)
    """The highest rate allowed, over each level. Empty where nothing is promised."""
    rows: int = ROWS
    costliness: int = 1
    """It gets this many times fewer samples than the others."""

    @property
    def name(self):
        return f"null: {self.label}"


@dataclass(frozen=True)
class Asked:
    design: Design
    question: Question
    classes: dict


def _asked(test, classes):
    options, roles = {
        "snp": ({"trait": "measured", "frequency": 0.1}, {"phenotype": "y", "variant": "x"}),
        "anova": ({"groups": classes}, {"column": "y", "by": "x"}),
        "correlation": ({}, {"column": "y", "other": "x"}),
        "regression": ({}, {"column": "y", "predictor": "x"}),
        "t": ({}, {"column": "y"}),
        "z": ({}, {"column": "y", "sigma": 1.0}),
    }.get(test, ({}, {"column": "y", "by": "x"}))
    design = Design(test=test, effect=0.6, power=0.8, **options)
    return Asked(design, Question(**roles), {"x": classes})


def _group(share):
    return lambda random, shape: (random.random(shape, np.float32) < share).astype(float)


def _allele(frequency):
    def draw(random, shape):
        chance = random.random(shape, np.float32)
        return (chance < 1 - (1 - frequency) ** 2) + (chance < frequency**2).astype(float)

    return draw


def _resampled(values):
    return lambda random, shape: values[random.integers(len(values), size=shape)]


def _unrelated(x, y):
    return lambda random, shape: (x(random, shape), y(random, shape))


def _wider_group(random, shape):
    x = _group(0.1)(random, shape)
    return x, random.standard_normal(shape) * (1 + x / 2)


def _wider_skewed_group(random, shape):
    x = _group(0.1)(random, shape)
    return x, (random.standard_exponential(shape) - 1) * (1 + x / 2)


def _normal(spread):
    return lambda random, shape: (None, spread * random.standard_normal(shape))


def simulated_nulls():
    def exponential(random, shape):
        return None, random.standard_exponential(shape) - 1

    return [
        Null("a 10% group with 1.5 times the spread", _wider_group, GROUPS, 2),
        Null(
            "exponential, a 10% group with 1.5 times the spread",
            _wider_skewed_group,
            ("two-sample-t", "regression"),
            2,
            (),
            300,
        ),
        *(Null("exponential", exponential, MEANS, most=(), rows=n) for n in (30, 200)),
        *(
            Null(f"normal, with {spread} times sigma", _normal(spread), ("z",), most=(), rows=100)
            for spread in (1.15, 1.5)
        ),
    ]


def flchain_nulls():
    with FLCHAIN.open() as file:
        people = [row for row in csv.DictReader(file) if row["creatinine"] not in ("", "NA")]
    creatinine, kappa = (
        np.array([float(row[k]) for row in people]) for k in ("creatinine", "kappa")
    )
    residuals = creatinine - np.polyval(np.polyfit(kappa, creatinine, 1), kappa)
    y, centred = _resampled(creatinine), _resampled(stats.zscore(creatinine))

    def flipped(random, shape):
        signs = 2.0 * random.integers(2, size=shape, dtype=np.int8) - 1
        return np.broadcast_to(kappa, shape), signs * residuals

    def alone(random, shape):
        return None, centred(random, shape)

    return [
        Null("creatinine, a 1% allele", _unrelated(_allele(0.01), y), VARIANTS, 3),
        Null("creatinine, a 5% allele", _unrelated(_allele(0.05), y), VARIANTS, 3),
        Null("creatinine, a 1.5% group", _unrelated(_group(0.015), y), GROUPS, 2),
        Null("creatinine, a 10% group", _unrelated(_group(0.1), y), GROUPS, 2),
        Null("creatinine, resampled kappa", _unrelated(_resampled(kappa), y), SLOPES),
        Null(
            "creatinine's residuals on kappa, flipped",
            flipped,
            SLOPES,
            0,
            (2.5, 2.5),
            len(kappa),
            2,
        ),
        *(Null("creatinine alone", alone, MEANS, most=(), rows=n) for n in (200, 2000)),
    ]


def _textbook(test, x, y):
    """The two-sided p-value of each sample, by the usual formula."""
    n = y.shape[1]
    if test in MEANS:
        mean = np.abs(y.mean(1)) * math.sqrt(n)
        return 2 * (
            stats.norm.sf(mean) if test == "z" else stats.t.sf(mean / y.std(1, ddof=1), n - 1)
        )
    if test == "mann-whitney":
        y = stats.rankdata(y, axis=1)
    y = y - y.mean(1, keepdims=True)
    total = np.vecdot(y, y)
    if test == "two-sample-t":
        size, part, squares = x.sum(1), np.vecdot(x, y), np.vecdot(x * y, y)
        groups = [
            (sums / k, np.sqrt((each - sums**2 / k) / (k - 1)), k)
            for k, sums, each in ((size, part, squares), (n - size, -part, total - squares))
        ]
        return stats.ttest_ind_from_stats(*groups[0], *groups[1], equal_var=False).pvalue
    if test == "anova":
        masks = [x == value for value in range(3)]
        df = sum(mask.any(1) for mask in masks) - 1
        between = sum(np.vecdot(mask, y) ** 2 / np.maximum(mask.sum(1), 1) for mask in masks)
    else:
        df, between = 1, np.vecdot(x, y) ** 2 / (np.vecdot(x, x) - x.sum(1) ** 2 / n)
    p_values = stats.f.sf(between / df / (total - between) * (n - df - 1), df, n - df - 1)
    # The exact rank test, unlike the others, can give a little less than the textbook.
    return p_values / 3 if test == "mann-whitney" else p_values


def ratios(null, draws, random):
    """For each test: its rate over each level, and the textbook's rate over the last."""
    runners = {test: runner(_asked(test, null.classes)) for test in null.tests}
    found = {test: np.zeros(len(LEVELS)) for test in null.tests}
    by_textbook = dict.fromkeys(null.tests, 0)
    batches = math.ceil(draws / _BATCH)
    for _ in range(batches):
        x, y = null.draw(random, (_BATCH, null.rows))
        screens = {}
        for test, log_p in runners.items():
            formula = "regression" if test in ("snp", "correlation") else test
            if formula not in screens:
                screens[formula] = _textbook(formula, x, y)
            for index in np.flatnonzero(screens[formula] <= _SCREEN):
                rows = {"x": None if x is None else x[index], "y": y[index]}
                found[test] += log_p(rows) <= np.log(LEVELS)
            by_textbook[test] += np.count_nonzero(screens[formula] <= LEVELS[-1])
    expected = batches * _BATCH * np.array(LEVELS)
    return {
        test: (
            [
                Estimate(k / e, math.sqrt(max(k, 1)) / e)
                for k, e in zip(counts, expected, strict=True)
            ],
            by_textbook[test] / expected[-1],
        )
        for test, counts in found.items()
    }
