"""`qpd backup` and `qpd restore BACKUP`, for a ledger in one folder."""

import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from qpd import InputError, IntegrityError, Ledger, Refused, restore_backup
from qpd.client.backup_history import Seen, check_not_in_a_folder
from qpd.custodian.service.folders import Folders
from qpd.custodian.store import SampleStore
from qpd.home import Home
from qpd.log.sqlite import COPY_OF, SqliteLog
from tests.support.audited import tamper
from tests.support.changes import EASY, every_byte, founders, people
from tests.support.cli import qpd
from tests.support.kills import after_each_kill, killed_at
from tests.support.pages import run_script
from tests.support.stored import unpack

RELEASED_SCRIPT = """
umask 077
mkdir "$BACKUP"
qpd checkpoint >"$BACKUP/checkpoint.txt"
python3 -c 'import sqlite3, sys
sqlite3.connect(sys.argv[1]).backup(sqlite3.connect(sys.argv[2]))' \
  "$QPD_HOME/events.sqlite" "$BACKUP/events.sqlite"
cp -R "$QPD_HOME/ledger.json" "$QPD_HOME/keys" "$QPD_HOME/data" "$BACKUP"
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backed-up")
    with Ledger.create(folder / "home", founders(), initial=200) as ledger:
        ledger.request("t", column="noise", **EASY)
        ledger.backup(folder / "backup")
    return folder


@pytest.fixture
def home(original, tmp_path):
    return shutil.copytree(original / "home", tmp_path / "home")


@pytest.fixture
def backup(original, tmp_path):
    return shutil.copytree(original / "backup", tmp_path / "backup")


def head_of(home):
    with Ledger.open(home) as ledger:
        assert ledger.audit(data=home).ok
        return ledger.status().head


def back_up(home, folder):
    with Ledger.open(home) as ledger:
        return ledger.backup(folder)


def test_backups_made_during_tests_deposits_and_changes_all_restore(home, tmp_path):
    stop = threading.Event()

    def keep_changing():
        with Ledger.open(home) as ledger:
            for step in range(200):
                rows = people(f"d{step}-", 30, seed=10 + step)
                ledger.deposit(rows)
                ledger.request("t", column="noise", mu=step / 1000, **EASY)
                ledger.amend(rows[["id"]][:2].assign(noise=9.5), deposit=step + 2)
                ledger.erase([f"f{step:03}"])
                if stop.is_set():
                    return

    with ThreadPoolExecutor(1) as pool:
        changing, made = pool.submit(keep_changing), {}
        try:
            while len(made) < 4 and not changing.done():
                backed_up = back_up(home, tmp_path / f"backup-{len(list(tmp_path.iterdir()))}")
                made[backed_up.events] = backed_up
        finally:
            stop.set()
        changing.result()
    assert len(made) == 4
    for events, backed_up in made.items():
        assert backed_up.warnings == []
        restored = restore_backup(backed_up.folder, tmp_path / f"restored-{events}")
        assert (restored.events, restored.warnings) == (events, [])
        with Ledger.open(home) as ledger:
            assert ledger.audit(at=events).head == restored.head


def test_a_killed_backup_is_whole_or_absent_and_the_next_clears_up(home, tmp_path):
    shelf, head, outcomes = tmp_path / "shelf", head_of(home), set()
    shelf.mkdir()
    for step in range(0, 100, 2):
        was_killed = killed_at(step, lambda: back_up(home, shelf / "backup"))
        outcomes.add((shelf / "backup").exists())
        if (shelf / "backup").exists():
            assert restore_backup(shelf / "backup", tmp_path / f"restored-{step}").head == head
            shutil.rmtree(shelf / "backup")
        if not was_killed:
            break
    assert (outcomes, was_killed, list(shelf.iterdir())) == ({False, True}, False, [])


def test_a_killed_restore_is_whole_or_can_be_run_again(original, tmp_path):
    home, head = tmp_path / "home", head_of(original / "home")
    for _ in after_each_kill(None, home, lambda: restore_backup(original / "backup", home), 3):
        if not (home / "ledger.json").exists():
            restore_backup(original / "backup", home)
        assert head_of(home) == head


def test_a_backup_of_an_erasure_that_was_cut_short_says_so(home, tmp_path, monkeypatch):
    def fail(*_):
        raise IntegrityError("the disk failed")

    erased = founders().serial[7].tobytes()
    with monkeypatch.context() as patch, Ledger.open(home) as ledger:
        patch.setattr(SampleStore, "apply_change", fail)
        with pytest.raises(IntegrityError):
            ledger.erase(["f007"])
        [warning] = ledger.backup(tmp_path / "backup").warnings
    assert "holds the old values" in warning
    [warning] = restore_backup(tmp_path / "backup", tmp_path / "restored").warnings
    assert "old values are back" in warning
    assert head_of(tmp_path / "restored") == head_of(home)
    assert erased not in every_byte(tmp_path / "restored")


def test_any_damaged_or_missing_file_stops_a_restore(original, tmp_path):
    files = [path for path in (original / "backup").rglob("*") if path.is_file()]
    assert len(files) > 10
    for number, path in enumerate(each for each in files if each.name != "checkpoint.txt"):
        backup = shutil.copytree(original / "backup", tmp_path / f"backup-{number}")
        victim, content = backup / path.relative_to(original / "backup"), path.read_bytes()
        for damage in (content[: len(content) // 2], *[None] * (path.name != "backup.json")):
            victim.unlink() if damage is None else victim.write_bytes(damage)
            run = qpd("restore", backup, "--home", tmp_path / "home", expect=None)
            assert run.code in (1, 2), path
            assert str(backup) in run.err
            assert not (tmp_path / "home").exists()


def test_a_backup_that_has_lost_its_last_events_is_damaged(backup, tmp_path):
    tamper(backup / "events.sqlite", "DELETE FROM notes")
    tamper(backup / "events.sqlite", "DELETE FROM events WHERE number > 4")
    with pytest.raises(IntegrityError, match="history is not the"):
        restore_backup(backup, tmp_path / "home", despite_findings=True)


def test_a_failed_audit_is_loud_at_both_ends(home, tmp_path):
    secret = home / "keys" / "commitments.secret"
    secret.write_bytes(secret.read_bytes()[:-65] + b"0" * 64 + b"\n")
    run = qpd("backup", tmp_path / "backup", "--home", home, expect=1)
    assert "secret does not open" in run.err
    restore = ["restore", tmp_path / "backup", "--home", tmp_path / "restored"]
    assert "--despite-findings" in qpd(*restore, expect=1).err
    assert "audit fails" in qpd(*restore, "--despite-findings", "--json").json["warnings"][0]


def test_a_key_that_is_kept_apart_is_missed_and_can_be_added(home, tmp_path):
    [key] = (home / "keys").glob("manager.*")
    safe = key.rename(tmp_path / "safe.pem")
    lacking = qpd("backup", tmp_path / "lacking", "--home", home, "--json").json
    assert lacking["missing"] == ["manager"]
    assert "--keys" in lacking["warnings"][0]
    assert "INCOMPLETE" in qpd("backup", tmp_path / "again", "--home", home).out
    slip = qpd("backup", tmp_path / "whole", "--home", home, "--keys", tmp_path / "no", expect=2)
    assert "no current key" in slip.err
    assert "complete" in qpd("backup", tmp_path / "whole", "--home", home, "--keys", safe).out

    with pytest.raises(InputError, match="lacks the manager's"):
        restore_backup(tmp_path / "lacking", tmp_path / "new", manager_home=tmp_path / "manager")
    restore_backup(tmp_path / "whole", tmp_path / "new", manager_home=tmp_path / "manager")
    assert [each.read_bytes() for each in tmp_path.glob("manager/keys/*")] == [safe.read_bytes()]
    assert not list(tmp_path.glob("new/keys/manager.*"))


def test_later_events_are_recovered_and_a_later_deposit_or_a_fork_is_named(home, backup, tmp_path):
    with Ledger.open(home) as ledger:
        ledger.request("t", column="change", **EASY)
        seen = ledger.checkpoint()
        restored = restore_backup(backup, tmp_path / "new", history=home, checkpoints=seen)
        assert restored.events == restored.backup_events + 3
        assert head_of(tmp_path / "new") == head_of(home)
        event = ledger.deposit(people("n", 30, seed=2)).event
    restore = ["restore", backup, "--home", tmp_path / "other"]
    assert f"the deposit of event {event}" in qpd(*restore, "--history", home, expect=1).err

    with Ledger.open(tmp_path / "new") as ledger:
        ledger.add_member("north")
        (tmp_path / "fork.txt").write_text(ledger.checkpoint())
    for evidence in (["--checkpoint", tmp_path / "fork.txt"], ["--history", tmp_path / "new"]):
        assert "forked" in qpd(*restore, "--history", home, *evidence, expect=1).err


def test_a_backup_takes_no_events_and_is_not_served(home, backup, tmp_path):
    before = qpd("audit", backup, "--data", backup, "--json").json["head"]
    for command in (["price", "none"], ["member", "add", "x"], ["backup", tmp_path / "second"]):
        assert "is a backup" in qpd(*command, "--home", backup, expect=2).err
    assert not list(backup.glob("keys/x.*"))
    folders = Folders([tmp_path])
    folders.look()
    assert [each.path for each in folders.homes.values()] == [home]
    assert restore_backup(backup, tmp_path / "new").head == before


def test_nothing_is_overwritten_and_slips_are_named(home, backup, tmp_path):
    head, new = head_of(home), tmp_path / "new"
    for arguments, cause in [
        (["backup", backup, "--home", home], "exists already"),
        (["backup", home / "inside", "--home", home], "lost with it"),
        (["backup", new / "deeper", "--home", home], "no folder"),
        (["restore", backup, "--home", home], "never overwrites"),
        (["restore", backup, "--home", backup / "inside"], "outside the backup"),
        (["restore", home, "--home", new], "not a backup"),
        (["restore", backup, "--home", new, "--ledger", "0" * 32], "not of"),
        (["restore", "--home", home], "Name a backup"),
        (["restore", "--home", home, "--old-rows"], "qpd restore BACKUP"),
    ]:
        assert cause in qpd(*arguments, expect=2).err
    manifest = json.loads((backup / "backup.json").read_text())
    (backup / "backup.json").write_text(json.dumps(manifest | {"version": 2}))
    assert "newer qpd" in qpd("restore", backup, "--home", new, expect=2).err
    assert (head_of(home), new.exists()) == (head, False)


@pytest.mark.parametrize("stored", ["format-1", "format-2"])
def test_a_backup_by_the_released_script_of_a_released_ledger_is_restored(stored, tmp_path):
    home = min(unpack(stored, tmp_path / "released").rglob("ledger.json")).parent
    run_script(RELEASED_SCRIPT, tmp_path, QPD_HOME=home, BACKUP=tmp_path / "backup")
    assert restore_backup(tmp_path / "backup", tmp_path / "new").head == head_of(home)
    assert head_of(tmp_path / "new") == head_of(home)


def test_a_history_from_a_broker_does_not_become_a_second_ledger(home, backup, tmp_path):
    def restore(place, name, *more, expect=0):
        with closing(SqliteLog(home / "events.sqlite")) as log:
            log.set_note(COPY_OF, place)
        given = ["--history", home, "--home", tmp_path / name, "--json", *more]
        return qpd("restore", backup, *given, expect=expect).json

    assert restore("kafka://127.0.0.1:9092/qpd", "new", expect=1)["reason"] == "moved"
    assert not (tmp_path / "new").exists()
    assert restore("kafka://127.0.0.1:9092/qpd", "new", "--even-if-moved")["warnings"] == []
    [warning] = restore("http://127.0.0.1:8000", "served")["warnings"]
    assert "has moved to Kafka" in warning


def test_a_broker_is_not_given_a_ledger_that_has_moved_to_a_folder(home):
    check_not_in_a_folder([Seen(Home(home), 9, "kafka://127.0.0.1"), Seen(Home(home), 6, None)], 7)
    with pytest.raises(Refused, match="holds the ledger itself"):
        check_not_in_a_folder([Seen(Home(home), 7, None)], 7)


def test_a_ledger_whose_secret_was_replaced_is_backed_up_and_restored(home, tmp_path):
    (home / "keys" / "commitments.secret").unlink()
    with Ledger.open(home) as ledger:
        ledger.request("t", column="change", **EASY)
        ledger.backup(tmp_path / "later")
    assert restore_backup(tmp_path / "later", tmp_path / "new").warnings == []
    with Ledger.open(tmp_path / "new") as ledger:
        checks = ledger.audit(data=tmp_path / "new").data
    assert (checks.p_values, checks.commitments, len(checks.left_closed)) == (2, 1, 1)


def test_a_managers_newer_key_is_placed_when_it_is_given(home, backup, tmp_path):
    qpd("key", "rotate", "manager", "--home", home)
    [warning] = restore_backup(backup, tmp_path / "lacking", history=home).warnings
    assert "lacks the manager's current key" in warning
    assert restore_backup(backup, tmp_path / "new", history=home, keys=home).warnings == []
    qpd("pause", "--home", tmp_path / "new")


def test_rows_from_which_nobody_could_be_erased_are_not_restored(home, backup, tmp_path):
    with Ledger.open(home) as ledger:
        ledger.deposit(people("n", 30, seed=2))
        ledger.erase(["f007"])
    new, erased = tmp_path / "new", founders().serial[7].tobytes()
    [warning] = restore_backup(backup, new, history=home, old_rows=True).warnings
    assert "no rows at all" in warning
    assert erased in every_byte(backup)
    assert erased not in every_byte(new)
    qpd("close", "--yes", "--home", new)
    assert back_up(new, tmp_path / "last").missing == ["rows"]
