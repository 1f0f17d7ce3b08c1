"""Results and levels on seeded rows. With the release of rules 1 (commit 64225ba) on PYTHONPATH:

python tests/unit/stats/peers/release.py > tests/unit/stats/peers/release.jsonl
"""

import itertools
import json

import numpy as np

from qpd.stats.column import Column
from qpd.stats.design import Design, Question
from qpd.stats.registry import log_level, run_test
from qpd.stats.result import Untestable
from qpd.stats.variables import Variable

DESIGNS = [
    ("z", {}, {"column": "y", "sigma": 0.5, "mu": 0.3}),
    ("t", {}, {"column": "y", "mu": 0.9}),
    ("paired-t", {}, {"column": "y", "other": "x"}),
    ("two-sample-t", {"share": 0.25}, {"column": "y", "by": "group"}),
    ("two-sample-t", {"share": 0.1}, {"column": "y", "by": "rare"}),
    ("correlation", {}, {"column": "y", "other": "x"}),
    ("correlation", {}, {"column": "rare", "other": "y"}),
    ("regression", {}, {"column": "y", "predictor": "rare"}),
    ("regression", {}, {"column": "y", "predictor": "copies", "covariates": ("x", "group")}),
    ("anova", {"groups": 3}, {"column": "y", "by": "copies"}),
]


def populations(seed, n):
    """A skewed outcome, a yes-or-no one, and one whose spread grows with the predictors."""
    random = np.random.RandomState(seed)  # Its stream never changes between NumPy's versions.
    rows = {"x": random.normal(size=n), "copies": random.binomial(2, 0.35, n)}
    rows |= {"group": random.rand(n) < 0.25, "rare": random.rand(n) < 0.1}
    mean, noise = sum(rows.values()) / 4, random.normal(size=n)
    for y in (mean + np.exp(noise), mean + noise > 1.2, mean + noise * np.exp(2 * mean)):
        yield {
            name: Column(Variable(name=name, kind="number"), values.astype(float))
            for name, values in {**rows, "y": y}.items()
        }


def figures(seed=1, n=150):
    for test, options, roles in DESIGNS:
        design = Design(test=test, effect=0.4, power=0.8, **options)
        for columns in populations(seed, n):
            try:
                result = run_test(design, Question(**roles), columns, 5)
            except Untestable as reason:
                yield [test, reason.code, str(reason)]
            else:
                figures = result.log_p_value, result.estimate, *(result.interval or ())
                yield [test, result.method, result.measure, *figures]
        yield [test] + [
            log_level(design.model_copy(update={"power": power}), size)
            for power, size in itertools.product((0.3, 0.8), (25, 900, 10**6))
        ]


if __name__ == "__main__":
    for line in figures():
        print(json.dumps(line))
