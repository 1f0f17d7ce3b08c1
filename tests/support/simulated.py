"""A simulated table for the operators' pages: `change` has mean 0.5, and x0 to x7 have mean 0."""

import numpy as np
import pandas as pd


def write_cohort(path, rows=600, seed=0):
    draw = np.random.default_rng(seed)
    columns = {f"x{number}": draw.normal(0, 1, rows) for number in range(8)}
    pd.DataFrame({"change": draw.normal(0.5, 1, rows), **columns}).to_csv(path, index=False)
    return path


def request_for(column):
    return ["request", "t", "--column", column, "--effect", 0.3, "--power", 0.8, "--json"]


def case_control(rows=3000, seed=0):
    """Simulated. rs1 and rs3 raise the risk, and rs2 is in linkage with rs1. The rest are null.

    Age raises the risk too, and `grey` follows age alone, so its association is confounded.
    """
    draw = np.random.default_rng(seed)
    snps = {f"rs{number}": draw.binomial(2, 0.3, rows) for number in range(1, 9)}
    snps["rs2"] = np.where(draw.random(rows) < 0.85, snps["rs1"], snps["rs2"])
    age = draw.normal(55, 10, rows)
    odds = np.exp(0.6 * (snps["rs1"] + snps["rs3"] - 1.2) + 0.06 * (age - 55))
    return pd.DataFrame(
        {
            "status": (draw.random(rows) < odds / (1 + odds)).astype(int),
            "sex": draw.choice(["female", "male"], rows),
            "rare": (np.arange(rows) < 3).astype(int),
            "age": age.round(1),
            "grey": (age + draw.normal(0, 5, rows)).round(1),
            **snps,
        }
    )


def clinic(rows, seed, cases=0.2, missing=0.2):
    """One site's simulated people. Nothing is associated, and `missing` of them lack a height."""
    draw = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": [f"{seed}-{number}" for number in range(rows)],
            "case": (draw.random(rows) < cases).astype(int),
            "height": np.where(draw.random(rows) < missing, np.nan, draw.normal(size=rows)),
            "weight": draw.normal(size=rows),
            "rs1": draw.choice(["G/G", "A/G", "A/A"], rows, p=[0.49, 0.42, 0.09]),
        }
    )


def add_clinics(ledger, key=None):
    """North deposits 300 rows, then south 4,000 with more cases, and south pays north 2,000."""
    ledger.add_member("north", key=key)
    ledger.add_member("south")
    ledger.deposit(clinic(300, seed=2, missing=0), member="north")
    ledger.deposit(clinic(4000, seed=3, cases=0.3), member="south")
    ledger.transfer(2000, to="north", member="south")
    return ledger
