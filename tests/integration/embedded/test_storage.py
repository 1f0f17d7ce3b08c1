"""The log, its cache, and what happens when either is damaged."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from qpd import InputError, IntegrityError, Ledger, QpdError, Unavailable
from qpd.home import Home
from qpd.log.book import Book
from qpd.log.interface import Batch
from qpd.log.sqlite import MAX_DEAD_LETTERS, SqliteLog
from qpd.messages.signing import DeadLetter
from qpd.processor.embedded import submit
from qpd.processor.step import now_ms
from tests.support.cli import qpd
from tests.support.scenario import Scenario
from tests.support.tables import small_ledger

EASY = {"effect": 0.3, "power": 0.8}


@pytest.fixture
def closed(ledger):
    """The status of a ledger with one discovery, which is then closed."""
    ledger.request("t", column="shifted", id="first", **EASY)
    status = ledger.status()
    ledger.close()
    return status


def change(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        for statement in statements:
            connection.execute(statement)


@pytest.mark.parametrize(
    "damage",
    [
        lambda cache: shutil.rmtree(cache.parent),
        lambda cache: cache.write_bytes(b"not a database" * 100),
        lambda cache: change(cache, "PRAGMA user_version = 99"),
        lambda cache: change(
            cache, "UPDATE positions SET content = replace(content, '100', '900')"
        ),
    ],
    ids=["deleted", "garbage", "another version", "edited"],
)
def test_the_log_rebuilds_the_cache(home, closed, damage):
    damage(home / "cache" / "state.sqlite")
    with Ledger.open(home) as ledger:
        assert ledger.status() == closed
        assert ledger.request("t", column="shifted", **EASY).reason == "already_tested"
        assert ledger.request("t", column="shifted", id="first", **EASY).discovery


def test_a_cache_that_is_behind_catches_up(home, closed, tmp_path):
    shutil.copytree(home / "cache", tmp_path / "old")
    with Ledger.open(home) as ledger:
        ledger.request("t", column="x0", **EASY)
        latest = ledger.status()
    shutil.rmtree(home / "cache")
    shutil.copytree(tmp_path / "old", home / "cache")
    with Ledger.open(home) as ledger:
        assert ledger.status() == latest != closed


def test_deleting_the_cache_under_an_open_ledger_forks_nothing(ledger, home):
    ledger.request("t", column="x0", **EASY)
    shutil.rmtree(home / "cache")
    with Ledger.open(home) as other:
        for number, each in enumerate([other, ledger, other, ledger], 1):
            each.request("t", column=f"x{number}", **EASY)
        assert other.status() == ledger.status()
        assert other.audit().ok


@pytest.mark.parametrize("keep_cache", [True, False])
def test_a_log_that_lost_its_tail_takes_no_more_events(home, closed, keep_cache):
    cut = f"DELETE FROM events WHERE number > {closed.events - 3}"
    change(home / "events.sqlite", "DROP TRIGGER no_delete", cut)
    if not keep_cache:
        shutil.rmtree(home / "cache")
    for _ in range(2):
        with pytest.raises(IntegrityError), Ledger.open(home) as ledger:
            ledger.request("t", column="x0", **EASY)


def test_a_missing_log_is_not_made_anew(home, closed):
    (home / "events.sqlite").unlink()
    with pytest.raises(IntegrityError, match="missing"):
        Ledger.open(home)
    assert not (home / "events.sqlite").exists()


def test_stored_events_cannot_be_changed_by_a_slip(home, closed):
    for statement in ("DELETE FROM events", "UPDATE events SET record = x''"):
        with pytest.raises(sqlite3.IntegrityError, match="immutable"):
            change(home / "events.sqlite", statement)


@pytest.mark.parametrize(
    "upgrade",
    [
        lambda home: change(home / "events.sqlite", "PRAGMA user_version = 2"),
        lambda home: (home / "ledger.json").write_text('{"version": 2}'),
    ],
)
def test_a_newer_format_is_left_alone(home, closed, upgrade):
    upgrade(home)
    with pytest.raises(InputError, match="newer qpd"):
        Ledger.open(home)


@pytest.mark.parametrize("lost", ["data", "keys/custodian.*"])
def test_nothing_is_charged_for_a_test_that_could_not_be_run(home, closed, lost):
    next(home.glob(lost)).rename(home / "aside")
    with Ledger.open(home) as ledger:
        with pytest.raises(QpdError):
            ledger.request("t", column="x0", **EASY)
        assert ledger.status() == closed


def test_two_writers_cannot_both_append_at_one_place(tmp_path):
    ledger = Scenario()
    first, second = (SqliteLog(tmp_path / "log", create=True) for _ in range(2))
    with closing(first), closing(second):
        first.append(Batch(ledger.ledger, 1, tuple(ledger.records[:2]), None))
        with pytest.raises(IntegrityError, match="cannot follow"):
            second.append(Batch(ledger.ledger, 2, tuple(ledger.records[1:]), None))
        assert list(second.read()) == ledger.records[:2]


def test_dead_letters_are_kept_apart_and_bounded(home, closed):
    with closing(Book(Home(home))) as book:
        with pytest.raises(DeadLetter):
            submit(book, Scenario().asking())
        assert [letter.code for letter in book.log.dead_letters()] == ["wrong_ledger"]
        for number in range(MAX_DEAD_LETTERS):
            book.log.add_dead_letter(number, "malformed", "", b"x" * 5000)
        letters = book.log.dead_letters()
        assert (len(letters), letters[0].code, len(letters[0].start)) == (1000, "malformed", 1024)
        assert book.log.size() == closed.events


def test_a_test_that_cannot_be_run_blocks_nothing_past_its_deadline(home, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("qpd.custodian.runner.run_test", exhausted)
    with small_ledger(home) as ledger:
        with pytest.raises(Unavailable, match="out of memory"):
            ledger.request("t", column="x0", id="huge", **EASY)
        assert ledger.status().open == 1
        monkeypatch.setattr("qpd.client.embedded.now_ms", lambda: now_ms() + 3_600_000)
        monkeypatch.setattr("qpd.processor.embedded.now_ms", lambda: now_ms() + 3_600_000)
        assert ledger.result("huge").status == "queued"  # Its last try.
        assert ledger.result("huge").reason == "deadline"
        assert ledger.audit().ok


def test_auditing_a_backup_adds_nothing_to_it(ledger, home, tmp_path):
    ledger.request("t", column="x0", wait=False, **EASY)
    ledger.close()
    backup = shutil.copytree(home, tmp_path / "backup")
    audits = [qpd("audit", backup, "--json").json for _ in range(2)]
    assert [(each["ok"], each["tests"]) for each in audits] == [(True, 0), (True, 0)]
