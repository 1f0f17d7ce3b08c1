"""What the custodian's service tells a ledger that an expiry has paused."""

import time
from contextlib import closing, suppress

import pytest
from prometheus_client import CollectorRegistry

from qpd import Ledger
from qpd.client.embedded import EmbeddedConnection
from qpd.custodian import runner
from qpd.custodian.service.readiness import Readiness
from qpd.custodian.service.row_check import Unsure
from qpd.custodian.service.tasks import Tasks
from qpd.home import Home
from qpd.ledger.holds import after_silence
from qpd.log.book import Book
from tests.support.changes import EASY, founders


@pytest.fixture
def folder(tmp_path):
    with Ledger.create(tmp_path / "home", founders(), initial=200, window=2) as ledger:
        ledger.request("t", column="noise", **EASY)
    return Home(tmp_path / "home")


def reported(folder, crashes=0):
    sent = []
    readiness = Readiness(folder, sent.append)
    with closing(Book(folder)) as book, book.locked():
        state = book.position.state
        for _ in range(100):
            with suppress(Unsure):
                readiness.look(state.with_core(after_silence(state.core, 9)), crashes)
                return [each.command.problem for each in sent]
            time.sleep(0.05)
    raise AssertionError("the rows were never read through")


def test_a_missing_secret_is_reported_unless_one_can_be_made(folder, tmp_path, monkeypatch):
    def read_only(*_):
        raise OSError(30, "Read-only file system")

    folder.commitment_secret.unlink()
    keys = set(folder.keyring.folder.iterdir())
    assert reported(folder) == [None]
    with monkeypatch.context() as patch:
        patch.setattr("os.link", read_only)  # Permissions would not stop root.
        assert reported(folder) == ["secret"]
    assert set(folder.keyring.folder.iterdir()) == keys
    folder.commitment_secret.symlink_to(tmp_path / "unmounted" / "secret")
    assert reported(folder) == ["secret"]


def test_a_custodian_whose_tests_keep_crashing_does_not_say_it_is_ready(folder, monkeypatch):
    def too_large(*_):
        raise MemoryError

    class Nowhere:
        def start(self, signed):
            raise AssertionError("no test ran")

    monkeypatch.setattr(EmbeddedConnection, "_run_open_tests", lambda _: None)
    monkeypatch.setattr(runner, "compute", too_large)
    with Ledger.open(folder.path) as ledger:
        for column in ("change", "serial"):
            ledger.request("t", column=column, wait=False, **EASY)
    tasks = Tasks(Nowhere(), 1, CollectorRegistry())
    with closing(tasks), closing(Book(folder)) as book, book.locked():
        tasks.update(book.ledger, folder, book.position.state)
        give_up = time.monotonic() + 5
        while tasks.crashes(book.ledger) < 2 and time.monotonic() < give_up:
            time.sleep(0.01)
    assert reported(folder, tasks.crashes(book.ledger)) == []
    assert reported(folder, crashes=1) == [None]
