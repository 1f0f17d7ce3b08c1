"""Ledgers in folders for the audit's tests, and ways to damage them."""

import sqlite3
from contextlib import closing

from qpd.home import Home
from qpd.log.interface import Batch
from qpd.log.sqlite import SqliteLog
from tests.support.cli import qpd

NOISE = [(-1) ** row * (1 + row % 7) for row in range(400)]


def write_rows(path):
    """Simulated: `noise` and `other` have mean 0, `shifted` has mean 9 and `flat` is constant."""
    lines = [f"{x + 0.5 * (-1) ** n},{-x / 3},{x + 9.5},1.5" for n, x in enumerate(NOISE)]
    path.write_text("\n".join(["noise,other,shifted,flat", *lines]) + "\n")
    return path


def write_folder(path, scenario):
    """A folder that holds a scenario's history, and no keys or data."""
    home = Home(path)
    home.bind(scenario.ledger)
    with closing(SqliteLog(home.log, create=True)) as log:
        log.append(Batch(scenario.ledger, 1, tuple(scenario.records), scenario.checkpoint()))
    return home


def tamper(path, statement, *values):
    with closing(sqlite3.connect(path)) as connection, connection:
        for trigger in ("no_update", "no_delete"):
            connection.execute(f"DROP TRIGGER IF EXISTS {trigger}")
        assert connection.execute(statement, values).rowcount > 0


def findings(*arguments):
    """The event and the code of each finding of an audit that must fail."""
    result = qpd("audit", "--json", *arguments, expect=1).json
    assert result["ok"] is False
    return [(finding["event"], finding["code"]) for finding in result["findings"]]
