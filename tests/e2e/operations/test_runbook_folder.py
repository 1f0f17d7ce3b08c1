"""docs/runbook.md, for a ledger in one folder."""

from contextlib import closing

import pytest

from qpd import Ledger
from tests.support.changes import every_byte, founders
from tests.support.cli import qpd
from tests.support.pages import examples, run_script, run_section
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
        return run_section("runbook.md", "Restore a folder", tmp_path, expect=expect, **given)

    # While a client is open, the latest events are only in SQLite's journal.
    with closing(Ledger.open(home)) as ledger:
        ledger.request("t", column="x0", effect=0.3, power=0.8)
        run_section("runbook.md", "Back up", tmp_path, QPD_HOME=home, BACKUP=backup)
        status = ledger.status()
    original = qpd(*request_for("change"), "--home", home).json
    later.write_text(qpd("checkpoint", "--home", home).out)

    restore("stale", later, expect=1)
    assert not (tmp_path / "stale").exists()
    assert f"ends at event {status.events}," in restore("restored", backup / "checkpoint.txt", 0)
    assert qpd("status", "--json", "--home", tmp_path / "restored").json["head"] == status.head
    again = qpd(*request_for("change"), "--home", tmp_path / "restored").json
    assert (again["cost"], again["log_p_value"]) == (original["cost"], original["log_p_value"])
    for folder in (backup, tmp_path / "restored"):
        assert not any(path.stat().st_mode & 0o077 for path in [folder, *folder.rglob("*")])


def test_a_ledger_whose_later_events_are_lost_is_restored_and_closed(home, tmp_path):
    given = {"QPD_HOME": tmp_path / "new", "BACKUP": tmp_path / "backup"}
    qpd("backup", given["BACKUP"], "--home", home)
    run_section("runbook.md", "If the later events are lost", tmp_path, **given)
    assert qpd("status", "--json", "--home", given["QPD_HOME"]).json["state"] == "closed"


def test_the_python_example_and_a_pause_and_a_closed_ledgers_backup(home, tmp_path):
    given = {"QPD_HOME": home, "BACKUP": tmp_path / "backup"}
    assert "paused" in run_section("runbook.md", "Pause and close", tmp_path, **given).lower()
    assert qpd(*request_for("change"), "--home", home).json["discovery"]
    qpd("close", "--yes", "--home", home)
    [example] = examples("runbook.md", "Backups in Python", "python")
    assert run_script('python -c "$CODE"', tmp_path, CODE=example, **given) == "[] True\n"
    assert qpd("status", "--json", "--home", tmp_path / "restored").json["state"] == "closed"


def test_every_key_can_be_replaced_in_one_step(home):
    old_keys = list((home / "keys").glob("*.pem"))
    for holder in ("processor", "custodian", "manager"):
        qpd("key", "rotate", holder, "--home", home)
    for path in old_keys:
        path.unlink()
    assert qpd(*request_for("change"), "--home", home).json["discovery"]
    assert qpd("audit", "--data", home, "--json", "--home", home).json["ok"]


def test_a_members_stolen_key_is_replaced_in_the_order_given(home, tmp_path):
    qpd("member", "add", "north", "--home", home)
    qpd("transfer", 200, "--to", "north", "--home", home)
    given = {"QPD_HOME": home, "HOLDER": "north", "HOLDER_HOME": tmp_path / "north"}
    run_section("runbook.md", "A stolen key", tmp_path, **given)
    as_north = [*request_for("change"), "--as", "north", "--home", home]
    assert "does not hold the key" in qpd(*as_north, expect=2).err
    [new_key] = (tmp_path / "north" / "keys").iterdir()
    new_key.rename(home / "keys" / new_key.name)
    cost = qpd(*as_north).json["cost"]
    assert qpd("status", "--json", "--home", home).json["balances"]["north"] == 200 - cost

    qpd("member", "revoke", "north", "--home", home)
    assert "qpd member add north" in qpd("key", "rotate", "north", "--home", home, expect=1).err


def test_a_backup_from_before_an_erasure_does_not_bring_people_back(tmp_path):
    old, home, backup = tmp_path / "old", tmp_path / "ledger", tmp_path / "backup"
    ids, people = tmp_path / "ids.txt", founders()
    ids.write_text("f007\n")
    with Ledger.create(old, people) as ledger:
        ledger.backup(backup)
        event, after = ledger.erase(ids).event, ledger.checkpoint()
        head = ledger.status().head
    (tmp_path / "after.txt").write_text(after)
    erased = people.serial[7].tobytes()
    assert erased in every_byte(backup)

    restore = ["restore", backup, "--home", home, "--json"]
    refusal = qpd(*restore, "--checkpoint", tmp_path / "after.txt", "--old-rows", expect=1).json
    assert refusal["reason"] == "would_drop_events"
    refusal = qpd(*restore, "--history", old, expect=1).json
    assert (refusal["reason"], refusal["facts"]) == ("old_rows", {"events": [event]})
    assert not home.exists()

    given = {"QPD_HOME": home, "BACKUP": backup, "COPY": old, "IDS": ids}
    run_section("runbook.md", "After an erasure", tmp_path, **given)
    assert qpd("status", "--json", "--home", home).json["head"] == head
    assert erased not in every_byte(home)
