"""Small simulated tables, and a ledger on one."""

import numpy as np
import pandas as pd

from qpd import Ledger

NULLS = 40


def people(rows, seed=0, first_id=0):
    """`shifted` has mean 1. `x0`, `x1`, ... have mean 0."""
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": [f"p{number}" for number in range(first_id, first_id + rows)],
            "arm": random.choice(["control", "treated"], rows),
            "shifted": random.normal(1, 1, rows),
            **{f"x{number}": random.normal(0, 1, rows) for number in range(NULLS)},
        }
    )


def small_ledger(home, rows=600, **terms):
    """200 samples, and a member north with 100 of the remaining credits."""
    ledger = Ledger.create(home, people(rows), **{"initial": 200} | terms)
    ledger.add_member("north")
    ledger.transfer(100, to="north")
    return ledger
