import shutil
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing

import pytest

from qpd.errors import Unavailable
from qpd.log.interface import Batch
from qpd.log.sqlite import SqliteLog
from qpd.messages.events import TestRequested
from qpd.projections import projector
from qpd.projections.folder_source import FolderSource
from tests.integration.projections.reading import built, following, tables
from tests.support.forgery import forge, short_history
from tests.support.histories import busy_history, commit_ends
from tests.support.needs import ROOT
from tests.support.scenario import Scenario, key_of
from tests.support.serving import store


@pytest.fixture(scope="module")
def history():
    return busy_history()


def test_the_head_is_the_processors_state(tmp_path, history):
    heads, _ = built(store(tmp_path, history))
    head = heads[history.ledger]
    assert (head.core, head.chain, head.halt) == (history.core, history.position.chain, None)


def test_a_projection_killed_at_any_moment_ends_equal_to_one_rebuilt(tmp_path):
    history = busy_history(tests=80)
    home = store(tmp_path, history)
    killer = [sys.executable, "-m", "tests.integration.projections.killer"]
    arguments = [home.path, "1", str(len(history.records))]
    done = subprocess.run([*killer, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    left_behind = [int(line) for line in done.stdout.split()]
    assert len(set(left_behind)) > 3
    assert left_behind == sorted(left_behind)
    assert set(left_behind) <= commit_ends(history)
    assert built(home) == built(home, rebuild=True)


def test_every_step_of_a_catch_up_ends_on_a_whole_commit(tmp_path, history):
    home, sizes = store(tmp_path, history), set()
    with following(home, FolderSource(home, chunk_events=1)) as follower:
        while not follower.has_caught_up:
            follower.step()
            sizes.add(follower.models.heads[history.ledger].chain.size)
    assert sizes == commit_ends(history) - {0}
    assert len(sizes) < len(history.records)


def test_a_transaction_that_is_open_or_rolled_back_is_never_shown(tmp_path):
    ledger = short_history()
    home, size = store(tmp_path, ledger), len(ledger.records)
    ledger.request("x9")
    with following(home) as follower, closing(sqlite3.connect(home.log)) as writer:
        rows = enumerate(ledger.records[size:], size + 1)
        writer.executemany("INSERT INTO events VALUES (?, ?)", rows)
        follower.catch_up()
        assert follower.models.heads[ledger.ledger].chain.size == size
        writer.rollback()
        follower.catch_up()
        assert follower.models.heads[ledger.ledger].chain.size == size
        store(tmp_path, ledger)
        follower.catch_up()
        assert follower.models.heads[ledger.ledger].chain.size == size + 2


def test_a_failed_write_stores_nothing_and_is_done_again(tmp_path, history, monkeypatch):
    home, record_effects = store(tmp_path, history), projector.record_effects

    def fill_the_disk(connection, step):
        if step.event.number == 20:
            raise sqlite3.OperationalError("database or disk is full")
        record_effects(connection, step)

    with following(home) as follower:
        empty = tables(follower.models.path)
        with monkeypatch.context() as patch, pytest.raises(Unavailable, match="disk is full"):
            patch.setattr(projector, "record_effects", fill_the_disk)
            follower.step()
        assert tables(follower.models.path) == empty
        follower.catch_up()
        after = tables(follower.models.path)
    assert after == built(home, rebuild=True)[1]


def test_a_view_stays_at_its_commit(tmp_path):
    ledger = short_history()
    with following(store(tmp_path, ledger)) as follower:
        follower.catch_up()
        size = len(ledger.records)
        with follower.models.view(ledger.ledger) as view:
            ledger.tested("x9")
            store(tmp_path, ledger)
            follower.catch_up()
            assert (view.event, view.record(size + 1), len(view.points(100))) == (size, None, 3)


@pytest.mark.parametrize("harm", ["deleted", "garbage", "version", "position"])
def test_read_models_that_cannot_be_used_are_built_again(tmp_path, history, harm):
    home = store(tmp_path, history)
    expected = built(home)
    [path] = home.cache.glob("projections/*/models.sqlite")
    if harm == "deleted":
        shutil.rmtree(home.cache)
    elif harm == "garbage":
        path.write_bytes(b"not a database" * 1000)
    else:
        change = {
            "version": "UPDATE marks SET value = '999.1 folder'; DELETE FROM lines",
            "position": "UPDATE positions SET checksum = 1",
        }
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(change[harm])
    assert built(home) == expected


def test_two_servers_share_a_home_and_only_its_owner_reads_them(tmp_path, history):
    home = store(tmp_path, history)
    with following(home) as first:
        first.catch_up()
        assert built(home, rebuild=True)[1] == tables(first.models.path)
        assert len(list(home.cache.glob("projections/*"))) == 2
        assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in home.cache.rglob("*"))


@pytest.mark.parametrize("chunk_events", [1, 1000])
@pytest.mark.parametrize("old", [b'"cost":', b'{"event":'])
def test_a_changed_grant_halts_before_the_command_that_caused_it(tmp_path, chunk_events, old):
    ledger = short_history()
    records, grant = list(ledger.records), len(ledger.records) - 1
    records[grant - 1] = records[grant - 1].replace(old, old + b"1")
    home = store(tmp_path, ledger, records, ledger.checkpoint())
    heads, _ = built(home, FolderSource(home, chunk_events))
    head = heads[ledger.ledger]
    assert (head.halt.event, head.chain.size) == (grant, grant - 2)
    assert f"Event {grant} is wrong" in head.halt.cause
    assert built(home)[0] == heads


def test_an_event_that_the_processor_did_not_sign_halts(tmp_path):
    ledger = short_history()
    number = forge(ledger, TestRequested(), ledger.asking("x9"), key=key_of("stranger"))
    head = built(store(tmp_path, ledger))[0][ledger.ledger]
    assert head.chain.size == number - 1
    assert "did not sign" in head.halt.cause


def test_a_log_that_is_shorter_than_its_checkpoint_halts(tmp_path):
    ledger = short_history()
    home = store(tmp_path, ledger, ledger.records[:-3], ledger.checkpoint())
    assert "checkpoint covers" in built(home)[0][ledger.ledger].halt.cause


def test_a_log_that_lost_what_was_served_halts_until_a_rebuild(tmp_path):
    ledger, earlier = short_history(), Scenario()
    home = store(tmp_path, ledger)
    built(home)
    home.log.unlink()
    with closing(SqliteLog(home.log, create=True)) as log:
        log.append(Batch(earlier.ledger, 1, tuple(earlier.records), earlier.checkpoint()))
    assert "has lost or changed" in built(home)[0][ledger.ledger].halt.cause
    head = built(home, rebuild=True)[0][ledger.ledger]
    assert (head.halt, head.chain) == (None, earlier.position.chain)
