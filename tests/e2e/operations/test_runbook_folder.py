"""docs/runbook.md, for a ledger in one folder."""

import shutil
from contextlib import closing

import pytest

from qpd import Ledger
from tests.support.changes import founders
from tests.support.cli import qpd
from tests.support.pages import run_section
from tests.support.simulated import request_for, write_cohort


@pytest.fixture
def home(tmp_path):
    home = tmp_path / "my ledger"
    qpd("init", write_cohort(tmp_path / "cohort.csv"), "--initial", 300, "--home", home)
    return home


def test_a_backup_restores_the_ledger_and_a_stale_one_is_found_out(home, tmp_path):
    backup, later = tmp_path / "backup", tmp_path / "later.txt"

    def restore(name, checkpoint, expect):
        given = {"QPD_HOME": tmp_path / name, "BACKUP": backup, "CHECKPOINT": checkpoint}
        run_section("runbook.md", "Restore a folder", tmp_path, expect=expect, **given)

    # While a client is open, the latest events are only in SQLite's journal.
    with closing(Ledger.open(home)) as ledger:
        ledger.request("t", column="x0", effect=0.3, power=0.8)
        run_section("runbook.md", "Back up", tmp_path, QPD_HOME=home, BACKUP=backup)
        head = ledger.status().head
    original = qpd(*request_for("change"), "--home", home).json
    later.write_text(qpd("checkpoint", "--home", home).out)

    restore("stale", later, expect=1)
    restore("restored", backup / "checkpoint.txt", expect=0)
    assert qpd("status", "--json", "--home", tmp_path / "restored").json["head"] == head
    again = qpd(*request_for("change"), "--home", tmp_path / "restored").json
    assert (again["cost"], again["log_p_value"]) == (original["cost"], original["log_p_value"])
    assert not any(path.stat().st_mode & 0o077 for path in [backup, *backup.rglob("*")])


def test_every_key_can_be_replaced_in_one_step(home):
    old_keys = list((home / "keys").glob("*.pem"))
    for holder in ("processor", "custodian", "manager"):
        qpd("key", "rotate", holder, "--home", home)
    for path in old_keys:
        path.unlink()
    assert qpd(*request_for("change"), "--home", home).json["discovery"]
    assert qpd("audit", "--data", home, "--json", "--home", home).json["ok"]


def test_rows_from_before_an_erasure_catch_up(tmp_path):
    home, ids = tmp_path / "ledger", tmp_path / "ids.txt"
    ids.write_text("f007\n")
    with Ledger.create(home, founders()) as ledger:
        shutil.copytree(home / "data", tmp_path / "old")
        event = ledger.erase(ids).event
        shutil.rmtree(home / "data")
        (tmp_path / "old").rename(home / "data")
        assert not ledger.audit(data=home).ok
        run_section("runbook.md", "After an erasure", tmp_path, QPD_HOME=home, IDS=ids)
        assert ledger.status().events == event
