"""Simulated people to amend and erase, and ways to look at what is stored of them."""

import subprocess

import numpy as np
import pandas as pd

from qpd.custodian.store import SampleStore

EASY = {"effect": 0.5, "power": 0.8}


def people(prefix, rows, seed):
    """`change` has mean 0.5. `serial` tells each person by a value that nobody else has."""
    draw = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": [f"{prefix}{number:03}" for number in range(rows)],
            "serial": draw.normal(size=rows),
            "change": draw.normal(0.5, 1, rows).round(4),
            "noise": draw.normal(size=rows).round(4),
            "status": draw.choice(["case", "control"], rows),
            "rs1": draw.choice(["AA", "AG", "GG"], rows, p=[0.5, 0.4, 0.1]),
        }
    )


def founders():
    return people("f", 300, seed=1)


def northerners():
    return people("n", 200, seed=2)


def stored(home, *names):
    """The rows that remain, in their stored order and indexed by `serial`, with labels as text."""
    store = SampleStore(home / "data")
    digests = store.digests()
    rows = sum(store.deposit(digest).rows for digest in digests)
    frame = {}
    for name, column in store.columns(["serial", *names], digests, rows).items():
        values = pd.Series(column.values)
        is_labelled = column.variable.kind == "category"
        frame[name] = values.map(dict(enumerate(column.variable.levels))) if is_labelled else values
    return pd.DataFrame(frame).dropna(subset="serial").set_index("serial")


def every_byte(home):
    """Read by another process, as closing a file here would drop SQLite's locks on it."""
    command = ["find", home, "-type", "f", "-exec", "cat", "{}", "+"]
    return subprocess.run(command, capture_output=True).stdout


def not_recomputed(ledger, home):
    audit = ledger.audit(data=home)
    assert audit.ok, audit.findings
    return {test.id: test.cause for test in audit.data.not_recomputed}
