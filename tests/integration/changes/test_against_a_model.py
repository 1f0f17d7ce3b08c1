"""Random deposits, amendments, erasures and tests, beside a DataFrame that gets the same edits."""

import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qpd import Ledger, ReadOptions
from tests.support.changes import EASY, stored

ARMS = ["drug", "placebo", "sham", "surgery"]
SEEDS = int(os.environ.get("QPD_SEEDS", 4))


class Model:
    def __init__(self, seed):
        self.draw, self.rows, self.deposits = np.random.default_rng(seed), pd.DataFrame(), 0

    def values(self, name, count):
        if name == "arm":
            return self.draw.choice(self.draw.choice(ARMS, 3, replace=False), count)
        if name == "ill":
            return self.draw.permutation(np.resize([0.0, 1.0], count))
        return self.draw.normal(0.3, 1, count).round(3)

    def new_people(self, count):
        self.deposits += 1
        names = ["x", "ill", "arm", *(name for name in "yz" if self.draw.random() < 0.4)]
        frame = pd.DataFrame({name: self.values(name, count) for name in names})
        frame["id"] = [f"p{self.deposits}-{number}" for number in range(count)]
        frame["serial"] = self.draw.normal(size=count)
        frame["centre"] = self.draw.choice(["Oslo", "Bern", "Graz"], count)
        self.rows = pd.concat([self.rows, frame.assign(deposit=self.deposits).set_index("id")])
        return frame

    def some(self, ids):
        count = min(self.draw.choice([1, 4, 30, 1000], p=[0.3, 0.3, 0.3, 0.1]), len(ids))
        return self.draw.choice(ids, count, replace=False)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_store_prices_and_audit_follow_every_change(home, seed):
    model = Model(seed)
    draw, rules = model.draw, 1 + seed % 2
    kinds = {"arm": "category"}
    reading = ReadOptions(kinds=kinds, site_column="centre" if seed % 4 == 1 else None)
    founding = model.new_people(400)
    with Ledger.create(home, founding, initial=150, rules=rules, reading=reading) as ledger:
        for step in range(25):
            action = draw.choice(["deposit", "amend", "erase", "test"], p=[0.2, 0.3, 0.2, 0.3])
            if step == 15 and rules == 1:
                ledger.adopt()
            if action == "deposit" or len(model.rows) < 50:
                ledger.deposit(model.new_people(draw.choice([8, 60, 150])), reading=reading)
            elif action == "erase":
                ids = model.some(model.rows.index)
                assert ledger.erase(ids).rows == len(ids)
                model.rows = model.rows.drop(ids)
            elif action == "amend":
                deposit = draw.choice(model.rows.deposit.unique())
                ids = model.some(model.rows.index[model.rows.deposit == deposit])
                name = draw.choice(["x", "y", "z", "arm"])
                model.rows.loc[ids, name] = values = model.values(name, len(ids))
                file = pd.DataFrame({"id": ids, name: values})
                options = ReadOptions(kinds={name: kinds.get(name, "number")})
                ledger.amend(file, deposit=int(deposit), reading=options)
            else:
                check_a_test(ledger, home, draw.choice(list("xyz")), mu=step / 100)
            names = sorted(set(model.rows) - {"deposit", "serial"})
            expected = model.rows.set_index("serial")[names].sort_index()
            found = stored(home, *names).sort_index()
            pd.testing.assert_frame_equal(found, expected, check_dtype=False)
        audit = ledger.audit(data=home)
    assert audit.ok, audit.findings


def check_a_test(ledger, home, name, mu):
    outcome = ledger.request("t", column=name, mu=mu, **EASY)
    if outcome.textbook_p_value:
        values = stored(home, name)[name].dropna()[: outcome.samples_used]
        assert outcome.textbook_p_value == pytest.approx(stats.ttest_1samp(values, mu).pvalue)
