import json
import shutil
import sqlite3
import subprocess
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from qpd import IntegrityError, Ledger, Unavailable
from qpd.client.auditing import audits
from qpd.client.connection import Address, connect
from qpd.home import Home
from qpd.log.book import Book
from qpd.log.interface import Batch
from qpd.log.sqlite import SqliteLog
from qpd.messages.checkpoint import sign_checkpoint
from tests.support.audited import findings, tamper, write_folder
from tests.support.cli import QPD, qpd
from tests.support.forgery import changed, forge_turn, short_history
from tests.support.scenario import Scenario, key_of

ANOTHER_TEST = ("request", "t", "--column", "other", "--effect", "0.3", "--power", "0.8")


def test_a_folder_and_its_export_give_the_live_state(home):
    status = qpd("status", "--json").json
    qpd("export", "--output", "history.jsonl")
    Path("array.json").write_text(qpd("export", "--json").out)
    for source in ((), ("history.jsonl",), ("array.json",), (home.path,)):
        result = qpd("audit", *source, "--json", "--ledger", status["ledger"]).json
        assert (result["ok"], result["findings"]) == (True, [])
        for name in ("events", "head", "log_wealth", "samples", "balances", "discoveries"):
            assert result[name] == status[name]
        assert findings(*source, "--ledger", "0" * 32) == [(1, "ledger")]
    assert "The audit passes" in qpd("audit").out
    assert "manager" in qpd("audit", "--at", 4).out


@pytest.mark.parametrize(
    ("statement", "damaged"),
    [
        (
            "UPDATE events SET record = replace(record, 'noise', 'noisy') WHERE number = ?",
            "first_grant",
        ),
        ("UPDATE events SET record = replace(record, 'noise', 'noisy') WHERE number = ?", "facts"),
        ("UPDATE events SET record = 7 WHERE number = ?", "last"),
        ("DELETE FROM events WHERE number = ?", "hidden"),
        ("DELETE FROM events WHERE number >= ?", "after_found"),
        ("DELETE FROM events WHERE number >= ?", "opening"),
    ],
)
@pytest.mark.parametrize("has_cache", [True, False])
def test_a_damaged_log_names_its_event(home, at, statement, damaged, has_cache):
    expected = getattr(at, damaged)
    tamper(home.log, statement, expected)
    if not has_cache:
        shutil.rmtree(home.cache)
    assert [event for event, _ in findings()] == [expected]


@pytest.mark.parametrize("content", [b"", b"not a database" * 100])
def test_a_log_that_does_not_open_is_a_finding(home, content):
    home.log.write_bytes(content)
    assert findings() == [(1, "unreadable")]


def test_a_torn_page_names_the_first_event_on_it(tmp_path):
    ledger = short_history()
    home = write_folder(tmp_path / "home", ledger)
    content = bytearray(home.log.read_bytes())
    page = content.rindex(ledger.records[10]) // 4096 * 4096
    held = [n for n, record in enumerate(ledger.records, 1) if record in content[page:][:4096]]
    content[page : page + 8] = b"\xff" * 8
    home.log.write_bytes(content)
    assert findings(home.path) == [(held[0], "unreadable")]


@pytest.mark.parametrize("change", ["SET value = 'x' || value", "SET name = 'gone'"])
def test_the_stored_checkpoint_is_checked(home, at, change):
    tamper(home.log, f"UPDATE notes {change} WHERE name = 'checkpoint'")
    assert findings() == [(at.last + 1, "checkpoint")]


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("positions", b"<i>Study", b"<b>Study"),
        ("entries", b'"noise"', b'"other"'),
        ("entries", b'"decided"', b'"unheard"'),
    ],
)
def test_a_cache_that_was_edited_with_its_checksum_is_found(home, at, table, old, new):
    path = home.cache / "state.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        rows = connection.execute(f"SELECT content FROM {table}").fetchall()
    content = next(content for (content,) in rows if old in content)
    edited = content.replace(old, new)
    statement = f"UPDATE {table} SET content = ?, checksum = ? WHERE content = ?"
    tamper(path, statement, edited, zlib.crc32(edited), content)
    assert findings() == [(at.last, "cache")]
    shutil.rmtree(home.cache)
    qpd("audit")


def test_a_cache_that_forgot_a_discovery_is_found(home):
    tamper(home.cache / "state.sqlite", "DELETE FROM entries WHERE name = 'known'")
    assert "'shifted' of its known" in qpd("audit", expect=1).out


def test_a_folder_remembers_the_history_that_it_has_seen(home, at, tmp_path):
    shutil.copy(home.log, tmp_path / "older.sqlite")
    shutil.copytree(home.path, tmp_path / "fork")
    qpd(*ANOTHER_TEST)
    qpd("checkpoint", "--output", "seen.txt")
    qpd(*ANOTHER_TEST, "--home", "fork")
    seen = at.last + 3
    for log, found in (
        ("older.sqlite", (at.last + 1, "cut")),
        ("fork/events.sqlite", (seen, "chain")),
    ):
        shutil.copy(log, home.log)
        assert f"lost or changed event {seen}" in qpd("status", expect=1).err
        assert findings() == [found]
    shutil.rmtree(home.cache)
    qpd("audit")
    assert findings("--checkpoint", "seen.txt") == [(seen, "checkpoint")]


def test_a_copy_stores_only_a_checkpoint_that_fits(tmp_path):
    ledger, fork, home = short_history(), Scenario(), Home(tmp_path)
    home.bind(ledger.ledger)
    shorter = fork.checkpoint()
    for number in range(3):
        fork.tested(f"x{number}")
    unsigned = sign_checkpoint(ledger.position.checkpoint, key_of("stranger"))
    with closing(Book(home, create=True)) as book, book.locked():
        for note in (shorter, fork.checkpoint(), unsigned, "nonsense"):
            with pytest.raises(IntegrityError, match="checkpoint"):
                book.copy(Batch(ledger.ledger, 1, tuple(ledger.records), note))
        assert book.log.size() == 0
        book.copy(Batch(ledger.ledger, 1, tuple(ledger.records), ledger.checkpoint()))
        assert book.log.size() == 16


def leave_a_test_open(home, at):
    with Ledger.open(home.path) as ledger:
        ledger.request("t", effect=0.3, power=0.8, column="other", wait=False)
    with closing(SqliteLog(home.log)) as log:
        assert log.size() == at.last + 2


def test_an_audit_finishes_what_a_crash_left_open(home, at):
    leave_a_test_open(home, at)
    result = qpd("audit", "--json").json
    assert (result["events"], result["open"]) == (at.last + 3, 0)


def test_an_audit_adds_nothing_to_a_history_that_is_wrong(home, at):
    leave_a_test_open(home, at)
    tamper(home.log, "UPDATE events SET record = record || ' ' WHERE number = 5")
    assert findings() == [(5, "unreadable")]
    with closing(SqliteLog(home.log)) as log:
        assert log.size() == at.last + 2


def test_others_can_write_during_an_audit(home, at):
    def write(done, total):
        if done == total == at.last:
            qpd(*ANOTHER_TEST)

    with Ledger.open(home.path) as ledger:
        result = ledger.audit(progress=write)
    assert (result.findings, result.events) == ((), at.last + 3)


def test_following_notices_a_past_that_changes(home, at):
    with closing(audits(home, Address(), {})) as results:
        assert next(results).ok
        tamper(home.log, "DELETE FROM events WHERE number = ?", at.last)
        assert [finding.event for finding in next(results).findings] == [at.last]
        assert next(results, None) is None


def test_following_waits_out_an_outage_and_says_so(home, at, monkeypatch, caplog):
    def fail_once():
        monkeypatch.delattr(connection, "sync")
        qpd(*ANOTHER_TEST)
        raise Unavailable("The broker is down.")

    with closing(connect(home, Address())) as connection:
        results = audits(home, connection, {})
        assert next(results).events == at.last
        connection.sync = fail_once
        assert next(results).events == at.last + 3
    assert "The broker is down." in caplog.text


def test_follow_prints_each_advance_and_stops_at_a_wrong_event(tmp_path):
    ledger = short_history()
    home = write_folder(tmp_path / "home", ledger)

    def publish():
        with closing(SqliteLog(home.log)) as log:
            size = log.size()
            log.append(Batch("", size + 1, tuple(ledger.records[size:]), ledger.checkpoint()))

    command = [*QPD, "audit", "--follow", "--json", "--home", home.path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert json.loads(process.stdout.readline())["events"] == 16
            ledger.tested("x8")
            publish()
            assert json.loads(process.stdout.readline())["events"] == 19
            number = forge_turn(ledger, lambda grant: changed(grant, log_level=-1.0))
            publish()
            assert json.loads(process.stdout.readline())["findings"][0]["event"] == number
            assert process.wait(120) == 1
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("absent.jsonl",), "Cannot read absent.jsonl"),
        (("--at", 99), "ends at {last}"),
        (("--ledger", "nope"), "32 hex digits"),
        (("--checkpoint", "home/ledger.json"), "not a checkpoint"),
        (("--data", "absent"), "holds no deposits"),
        (("--report", "absent/report.html"), "Cannot write"),
        (("--report", "home/ledger.json"), "is not a report"),
        (("--home", "absent"), "no ledger"),
        (("history.jsonl", "--follow"), "live ledger"),
    ],
)
def test_bad_input_is_named(home, at, arguments, cause):
    assert cause.format(last=at.last) in qpd("audit", *arguments, expect=2).err
