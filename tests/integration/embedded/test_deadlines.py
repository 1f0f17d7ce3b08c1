"""Deadlines in a folder, where each command is the processor and the custodian."""

import pytest

from qpd.errors import IntegrityError, Unavailable
from qpd.processor.step import now_ms
from tests.support.tables import small_ledger

EASY = {"effect": 0.8, "power": 0.8}
HOUR_MS = 3_600_000


@pytest.fixture
def set_clock(monkeypatch):
    def ahead_by(ms):
        for module in ("client", "processor"):
            monkeypatch.setattr(f"qpd.{module}.embedded.now_ms", lambda: now_ms() + ms)

    return ahead_by


def test_a_test_that_is_dated_a_year_ahead_expires_on_time(home, set_clock, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    with small_ledger(home) as ledger:
        set_clock(365 * 24 * HOUR_MS)
        ledger.request("t", column="x1", **EASY)
        set_clock(0)
        monkeypatch.setattr("qpd.custodian.runner.run_test", exhausted)
        with pytest.raises(Unavailable, match="out of memory"):
            ledger.request("t", column="x0", id="huge", **EASY)
        set_clock(HOUR_MS - 300_000)
        assert [ledger.result("huge").status for _ in range(3)] == ["queued"] * 3
        set_clock(HOUR_MS)
        assert [ledger.result("huge").status for _ in range(2)] == ["queued", "void"]
        assert ledger.audit().ok


def test_one_command_with_the_clock_behind_does_not_end_a_test_early(home, set_clock):
    with small_ledger(home) as ledger:
        ledger.request("t", column="x0", wait=False, **EASY)
        (home / "data").rename(home / "unmounted")
        for ms in (-24 * HOUR_MS, 0, 0, 0):
            set_clock(ms)
            assert ledger.status().open == 1


def test_lost_rows_cost_one_test_and_the_queue_goes_on_when_they_are_back(home, set_clock):
    with small_ledger(home) as ledger:
        for number in range(3):
            ledger.request("t", column=f"x{number}", id=f"r{number}", wait=False, **EASY)
        (home / "data").rename(home / "unmounted")
        for hours in range(1, 11):
            set_clock(hours * HOUR_MS)
            status = ledger.status()
        assert (status.paused_by, status.void, status.queued) == ("custodian", 1, 2)
        with pytest.raises(IntegrityError, match="missing"):
            ledger.result("r2", wait=True)
        (home / "unmounted").rename(home / "data")
        status = ledger.status()
        assert (status.state, status.void, status.tests) == ("open", 1, 3)
        assert ledger.audit(data=home).ok


def test_a_pause_is_not_ended_on_rows_that_cannot_be_read(home):
    with small_ledger(home) as ledger:
        ledger.pause()
        ledger.request("t", column="x0", wait=False, **EASY)
        (home / "data").rename(home / "unmounted")
        with pytest.raises(IntegrityError, match="missing"):
            ledger.resume()
        assert (ledger.status().state, ledger.status().open) == ("paused", 0)
