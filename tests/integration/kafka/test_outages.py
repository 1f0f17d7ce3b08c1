"""A custodian that is away or cannot read, and a processor whose clock is wrong."""

import shutil
import time

import pytest

from qpd import Ledger
from qpd.processor.step import now_ms
from tests.support.cli import qpd
from tests.support.stack import Stack, eventually, write_table

pytestmark = pytest.mark.kafka

ASKED = {"effect": 0.25, "power": 0.8}
YEAR_SECONDS = 365 * 86_400


@pytest.fixture(scope="module")
def own(bootstrap, tmp_path_factory):
    folder = tmp_path_factory.mktemp("outages")
    with Stack(bootstrap, folder, 1, processor_module="tests.support.wrong_clock") as stack:
        yield stack.start()


@pytest.fixture(scope="module", autouse=True)
def outage(own):
    """Six requests and no custodian. It begins first, so that the other tests fill its time."""
    ledger = out_of_reach(own, "away", deadline_seconds=1)
    for number in range(6):
        ledger.request("t", column=f"x{number}", id=f"r{number}", wait=False, **ASKED)
    eventually(lambda: bodies(ledger, "TestGranted"))
    return ledger, time.monotonic() + 10


def out_of_reach(stack, name, **terms):
    """A ledger whose folder the custodian passes over, as its name starts with a dot."""
    return stack.open_ledger(f".{name}", **terms)


def bring_back(ledger):
    folder = ledger.home.path
    folder.with_name(folder.name.lstrip(".")).symlink_to(folder)


def bodies(ledger, kind):
    return [event for event in ledger.events() if event.body.type == kind]


def lose_rows(home):
    home.data.rename(home.path / "unmounted")
    return lambda: (home.path / "unmounted").rename(home.data)


def spoil(path):
    content = path.read_bytes()
    path.write_bytes(bytes([content[0] ^ 1]) + content[1:])
    return lambda: path.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "part", "harm"),
    [
        ("lost", "rows", lose_rows),
        ("spoiled", "rows", lambda home: spoil(next(home.data.glob("*/values.bin")))),
        ("secret", "secret", lambda home: spoil(home.commitment_secret)),
    ],
)
def test_a_custodian_that_cannot_read_says_so_before_any_grant(own, name, part, harm):
    ledger = out_of_reach(own, name)
    if name == "spoiled":  # While it is served. The others are harmed before it first looks.
        bring_back(ledger)
        ledger.request("t", column="x1", **ASKED)
    grants, mend = len(bodies(ledger, "TestGranted")), harm(ledger.home)
    if name != "spoiled":
        bring_back(ledger)
    eventually(lambda: ledger.status().state == "paused", seconds=60)
    assert not own.custodian.get("/ready")
    assert any(ledger.id == line.get("ledger") for line in errors_of(own.custodian))

    ledger.request("t", column="shifted", id="a", wait=False, **ASKED)
    eventually(lambda: ledger.status().queued)
    assert f"cannot read its {part}" in ledger.result("a").message
    assert len(bodies(ledger, "TestGranted")) == grants

    mend()
    assert ledger.result("a", wait=True).discovery
    assert ledger.status().void == 0
    own.custodian.await_ready()


def errors_of(service):
    return [line for line in service.log_lines() if line["level"] == "error"]


def test_a_custodian_that_lacks_its_key_says_so_with_no_test_asked(own):
    ledger = out_of_reach(own, "keyless")
    [key] = ledger.home.keyring.folder.glob("custodian.*")
    key.rename(ledger.home.path / "key")
    bring_back(ledger)
    eventually(lambda: not own.custodian.get("/ready"), seconds=60)
    assert "lacks the custodian's key" in errors_of(own.custodian)[-1]["problem"]
    (ledger.home.path / "key").rename(key)
    own.custodian.await_ready()


def test_a_clock_that_is_a_year_ahead_dates_nothing_ahead_and_expires_nothing(own):
    ledger, waiting = own.open_ledger(), out_of_reach(own, "waiting")
    waiting.request("t", column="x0", wait=False, **ASKED)
    eventually(lambda: waiting.status().open)
    own.processor.trigger.write_text(str(YEAR_SECONDS))
    try:
        ledger.request("t", column="x0", **ASKED)
        time.sleep(1.2)  # Deadlines are looked at twice a second.
    finally:
        own.processor.trigger.unlink()
    ledger.request("t", column="x1", **ASKED)
    assert abs(max(event.time_ms for event in ledger.events()) - now_ms()) < 600_000
    assert waiting.status().open == 1
    assert any("ahead of the broker's" in line["message"] for line in own.processor.log_lines())
    assert qpd("dead-letters", *own.flag, "--json").json == []


def test_deadlines_work_on_a_ledger_that_is_already_dated_a_year_ahead(own, tmp_path, monkeypatch):
    home, table = tmp_path / "ledger", write_table(tmp_path / "rows.csv")
    monkeypatch.setattr("qpd.processor.embedded.now_ms", lambda: now_ms() + 1000 * YEAR_SECONDS)
    with Ledger.create(home, table, initial=300, deadline_seconds=2, window=2) as ledger:
        ledger.request("t", column="x0", id="inherited", wait=False, **ASKED)
    monkeypatch.setattr("qpd.client.embedded.EmbeddedConnection.finish", lambda _: None)
    shutil.copy(next((home / "keys").glob("processor.*")), own.home.keyring.folder)
    began = time.monotonic()
    qpd("move", "--to-broker", *own.flag, "--home", home)
    with Ledger.open(home, broker=own.address) as ledger:
        time.sleep(1)
        asked = time.monotonic()
        ledger.request("t", column="x1", id="later", wait=False, **ASKED)
        for id, start in (("inherited", began), ("later", asked)):
            assert ledger.result(id, wait=True).reason == "deadline"
            assert time.monotonic() - start >= 2
        assert ledger.audit().ok


def test_a_custodian_that_is_away_for_ten_deadlines_costs_one_test(own, outage):
    ledger, away_until = outage
    label = f'{{ledger="{ledger.id}"}}'
    eventually(lambda: ledger.status().paused_by == "custodian", seconds=60)
    run = qpd("result", "r5", "--wait", "--timeout", 1.5, *ledger.place, expect=3)
    assert "until the custodian is heard from" in run.err
    time.sleep(max(away_until - time.monotonic(), 0))

    status = ledger.status()
    assert (status.state, status.void, status.queued) == ("paused", 1, 5)
    assert status.balances["manager"] == 300 - ledger.result("r0").cost
    assert [own.processor.metric(f"qpd_{name}{label}") for name in ("paused", "void_tests")] == [
        1,
        1,
    ]

    bring_back(ledger)
    assert ledger.result("r1", wait=True).status == "decided"
    assert ledger.result("r5", wait=True).status == "decided"
    eventually(lambda: f"qpd_paused{label} 0.0" in own.processor.get("/metrics"))
    assert ledger.audit(data=ledger.home.path).ok
