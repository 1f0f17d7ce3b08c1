"""Whatever the deposits are like, a request is charged its quote and L(n) never rises."""

import itertools

import numpy as np
import pandas as pd
import pytest

from qpd import InputError, Ledger, ReadOptions, Refused
from tests.support.planned import plan_in

READING = ReadOptions(kinds={"rs1": "genotype", "group": "category"}, counts="same")
REQUESTS = [
    ("snp", 2.0, {"variant": "rs1", "phenotype": "case", "covariates": "x"}),
    ("snp", -0.5, {"variant": "rs1", "phenotype": "x", "where": "event=1"}),
    ("two-sample-t", 0.6, {"column": "x", "by": "case"}),
    ("mann-whitney", 0.3, {"column": "time", "by": "case"}),
    ("two-proportions", -0.6, {"column": "event", "by": "case"}),
    ("logrank", 0.4, {"column": "time", "event": "event", "by": "case"}),
    ("chi2", 0.3, {"column": "group", "by": "rs1"}),
    ("anova", 0.3, {"column": "x", "by": "group"}),
    ("correlation", 0.3, {"column": "event", "other": "rs1"}),
    ("regression", 0.1, {"column": "time", "predictor": "rs1", "covariates": "group"}),
    ("proportion", 0.4, {"column": "case", "p0": 0.04}),
    ("paired-t", 0.3, {"column": "x", "other": "time"}),
]


def odd_rows(random, number, rows):
    def share():
        return random.choice([0, 0.02, 0.3, 0.5, 0.97, 1], p=[0.1, 0.1, 0.3, 0.3, 0.1, 0.1])

    frame = pd.DataFrame(
        {
            "case": random.binomial(1, share() if number else 0.4, rows),
            "event": random.binomial(1, share() if number else 0.6, rows),
            "rs1": random.binomial(2, share(), rows),
            "group": random.choice(list("abc"), rows, p=random.dirichlet([3, 3, 3])),
            "time": random.exponential(size=rows),
            "x": random.normal(size=rows),
        }
    )
    for name in ("rs1", "time", "case") if number else ():
        frame[name] = frame[name].mask(random.random(rows) < random.choice([0, 0, 0.3, 1]))
    return frame.assign(id=[f"{number}-{row}" for row in range(rows)])


@pytest.mark.parametrize("seed", range(4))
def test_random_consortia(tmp_path, seed):
    random = np.random.default_rng(seed)
    with Ledger.create(tmp_path / "ledger", odd_rows(random, 0, 150), reading=READING) as ledger:
        ledger.add_member("north")
        for number, rows in enumerate([*random.choice([3, 12, 40, 300], 6), 2000], 1):
            member, site = random.choice(["north", "manager"]), random.choice(["a", "b", None])
            ledger.deposit(
                odd_rows(random, number, rows), member=member, site=site, reading=READING
            )
        granted = 0
        for (test, effect, named), member in zip(REQUESTS, itertools.cycle(["north", "manager"])):
            asked = {"effect": effect, "power": 0.8, "member": member, **named}
            asked["independent"] = bool(random.integers(2))
            try:
                quote, plan = ledger.quote(test, **asked), plan_in(ledger, test, **asked)
            except Refused as refusal:
                assert ledger.request(test, **asked).reason == refusal.reason
                continue
            except InputError:
                pytest.fail(f"{test} with its design left out is invalid")
            levels = [plan.log_level(n) for n in range(1, 4000, 13)]
            assert levels == sorted(levels, reverse=True)
            assert quote.independent or quote.cost <= quote.ceiling
            outcome = ledger.request(test, **asked)
            assert outcome.facts.get("cost", outcome.cost) == quote.cost
            granted += outcome.cost is not None
        assert granted >= 3
        assert ledger.audit(data=tmp_path / "ledger").ok
